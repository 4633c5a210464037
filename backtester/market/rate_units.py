"""Refusing a series of rates that is in percent and does not say so."""

from typing import TYPE_CHECKING

from backtester.errors import InputError

if TYPE_CHECKING:
    from backtester.events import Bar
    from backtester.market.market import Market

_LOWEST_UNSTATED, _HIGHEST_UNSTATED = -0.05, 0.25


def check_is_decimal(market: "Market", series: str) -> None:
    """Near zero a percentage looks like a decimal, so the series' history is asked too."""
    if series in market.decimal_symbols or not (bars := market.bars.get(series)):
        return

    def check(bar: "Bar") -> None:
        if bar.price is not None and not _LOWEST_UNSTATED <= bar.price <= _HIGHEST_UNSTATED:
            raise InputError(
                f"{series} of {bar.day} is {bar.price:g}, which as a decimal is {bar.price:.0%}. "
                'Set unit = "percent" on its data (or "decimal" if this is meant).'
            )

    def check_history() -> None:
        for bar in reversed(bars):
            check(bar)

    market.cached(("rate_unit", series), None, check_history)
    check(bars[-1])
