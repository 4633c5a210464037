"""European options under the processes of `backtester.pricing.processes`, and their calibration."""

# Importing a model's module registers its formula.
from backtester.pricing.models import cev, mixtures  # noqa: F401
from backtester.pricing.models.base import european, model_volatility
from backtester.pricing.models.calibration import calibrate
from backtester.pricing.models.dupire import dupire_process, grid_local_volatility
from backtester.pricing.models.heston import heston_minimum_variance

__all__ = [
    "calibrate",
    "dupire_process",
    "european",
    "grid_local_volatility",
    "heston_minimum_variance",
    "model_volatility",
]
