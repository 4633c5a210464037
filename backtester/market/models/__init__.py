"""Stochastic models and estimators as sources of volatility."""
