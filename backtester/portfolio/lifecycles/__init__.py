"""What happens to each kind of contract while it is held. Importing a module registers its kind."""

from backtester.portfolio.lifecycles import (
    currencies,
    equity_swaps,
    exotics,
    futures,
    options,
    physical,
    rates,
)
from backtester.portfolio.lifecycles.base import Lifecycle, lifecycle_for
from backtester.portfolio.lifecycles.schedule import Lifecycles

__all__ = [
    "Lifecycle",
    "Lifecycles",
    "currencies",
    "equity_swaps",
    "exotics",
    "futures",
    "lifecycle_for",
    "options",
    "physical",
    "rates",
]
