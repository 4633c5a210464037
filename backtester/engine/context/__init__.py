"""All that a strategy can see and do. Nothing here reaches past the present instant."""

from backtester.engine.context.currencies import CurrenciesContext
from backtester.engine.context.greeks import GreeksContext
from backtester.engine.context.holdings import HoldingsContext
from backtester.engine.context.orders import OrdersContext
from backtester.engine.context.output import OutputContext
from backtester.engine.context.prices import PricesContext
from backtester.engine.context.rates import RatesContext
from backtester.engine.context.risk import RiskContext


class Context(
    PricesContext,
    HoldingsContext,
    GreeksContext,
    RatesContext,
    CurrenciesContext,
    RiskContext,
    OrdersContext,
    OutputContext,
):
    """The first argument of every handler.

    `state` is a dict for what the strategy must remember. Keep to JSON values in it, and the same
    strategy object can serve many runs, on paper too.
    """
