"""The ready strategies. Each is frozen settings, and keeps what it learns in `context.state`."""

from .currency_hedge import CurrencyHedge
from .delta_hedge import DeltaHedge
from .delta_race import race_deltas
from .futures_hedge import FuturesHedge
from .futures_roll import FuturesRoll
from .greek_hedge import GreekHedge
from .hold_structure import HoldStructure
from .index_arbitrage import IndexArbitrage
from .portfolio_insurance import PortfolioInsurance
from .rate_hedge import RateHedge
from .spread_trade import SpreadTrade
from .static_hedge import StaticHedge
from .static_replication import StaticReplication
from .variance_replication import VarianceReplication
from .volatility_trade import VolatilityTrade

__all__ = [
    "CurrencyHedge",
    "DeltaHedge",
    "FuturesHedge",
    "FuturesRoll",
    "GreekHedge",
    "HoldStructure",
    "IndexArbitrage",
    "PortfolioInsurance",
    "RateHedge",
    "SpreadTrade",
    "StaticHedge",
    "StaticReplication",
    "VarianceReplication",
    "VolatilityTrade",
    "race_deltas",
]
