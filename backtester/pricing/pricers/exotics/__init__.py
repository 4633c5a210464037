"""Exotic options and volatility products: their pricers."""
