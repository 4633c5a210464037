"""Many runs of one run file, on local processes or a cluster."""

from backtester.sweep.running import sweep_file

__all__ = ["sweep_file"]
