"""The report: one offline HTML page."""

from html import escape

from backtester.results.result import Result


def render_report(result: Result) -> str:
    """The whole page as text."""
    title = escape(f"P&L {result.pnl:,.2f} {result.manifest['currency']}")
    table = result.equity.tail(20).to_html(index=False)
    return f'<!doctype html><meta charset="utf-8"><title>{title}</title><h1>{title}</h1>{table}'
