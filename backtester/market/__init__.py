"""What is known now: prices, rates, volatilities, and scenarios on them."""

# Importing a kind of market input lets run files name it by `type`.
from backtester.market import curves, fx_smiles, models, surfaces

__all__ = ["curves", "fx_smiles", "models", "surfaces"]
