"""Many paths through one strategy: the distribution of its P&L."""

from backtester.simulation.running import simulate, simulate_file

__all__ = ["simulate", "simulate_file"]
