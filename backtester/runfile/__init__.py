"""Run files: TOML into a strategy and its settings."""

from backtester.runfile.loading import RunFile, run_file

__all__ = ["RunFile", "run_file"]
