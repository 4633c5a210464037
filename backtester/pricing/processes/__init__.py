"""Random paths of prices: one process a file, all driven by the same seeded draws."""

from backtester.pricing.processes.base import Process
from backtester.pricing.processes.bootstrap import BootstrapProcess
from backtester.pricing.processes.cev import CevProcess
from backtester.pricing.processes.estimating import monte_carlo
from backtester.pricing.processes.garch import GarchProcess
from backtester.pricing.processes.gbm import GbmProcess
from backtester.pricing.processes.heston import HestonProcess
from backtester.pricing.processes.local_volatility import LocalVolatilityProcess
from backtester.pricing.processes.merton import MertonProcess
from backtester.pricing.processes.mixture import MixtureProcess
from backtester.pricing.processes.sabr import SabrProcess

__all__ = [
    "BootstrapProcess",
    "CevProcess",
    "GarchProcess",
    "GbmProcess",
    "HestonProcess",
    "LocalVolatilityProcess",
    "MertonProcess",
    "MixtureProcess",
    "Process",
    "SabrProcess",
    "monte_carlo",
]
