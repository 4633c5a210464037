"""Volatility surfaces and implied yields, built from the quotes known now."""
