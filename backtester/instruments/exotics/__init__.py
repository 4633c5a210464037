"""Exotic options and volatility products: their terms."""
