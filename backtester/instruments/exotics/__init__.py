"""Exotic options and volatility products: their terms."""

from backtester.instruments.exotics.barriers import (
    BarrierOption,
    CappedOption,
    DoubleNoTouch,
    LadderOption,
    LookbackOption,
    NoTouch,
    OneTouch,
    RollDownCall,
    RollUpPut,
)
from backtester.instruments.exotics.european import (
    ChooserOption,
    CompoundOption,
    DigitalOption,
    ForwardStartOption,
    PayLaterOption,
    PowerOption,
)
from backtester.instruments.exotics.fixings import (
    AsianOption,
    Cliquet,
    RangeAccrual,
    VarianceSwap,
    VolatilitySwap,
)
from backtester.instruments.exotics.two_assets import (
    BestOfOption,
    CompoOption,
    ExchangeOption,
    QuantoOption,
    SpreadOption,
    WorstOfOption,
)

__all__ = [
    "AsianOption",
    "BarrierOption",
    "BestOfOption",
    "CappedOption",
    "ChooserOption",
    "Cliquet",
    "CompoOption",
    "CompoundOption",
    "DigitalOption",
    "DoubleNoTouch",
    "ExchangeOption",
    "ForwardStartOption",
    "LadderOption",
    "LookbackOption",
    "NoTouch",
    "OneTouch",
    "PayLaterOption",
    "PowerOption",
    "QuantoOption",
    "RangeAccrual",
    "RollDownCall",
    "RollUpPut",
    "SpreadOption",
    "VarianceSwap",
    "VolatilitySwap",
    "WorstOfOption",
]
