"""Zero curves and caplet volatilities from the quotes known now."""

from backtester.market.curves.caplets import CapVolatilities, NormalCapVolatilities
from backtester.market.curves.curve import Curve

__all__ = ["CapVolatilities", "Curve", "NormalCapVolatilities"]
