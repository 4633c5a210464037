"""Exotic options and volatility products: their lifecycles."""
