"""The report: one HTML page that needs no network. Its sections are the modules of `sections`."""

from backtester.results.report.page import render_report

__all__ = ["render_report"]
