"""Refusing a series of rates whose unit is not stated."""

from typing import TYPE_CHECKING

from backtester.errors import InputError

if TYPE_CHECKING:
    from backtester.market.market import Market


def check_is_decimal(market: "Market", series: str) -> None:
    """No size tells the two apart: 0.23 has been a rate of 0.23%, and elsewhere one of 23%."""
    if series not in market.decimal_symbols:
        raise InputError(
            f'{series} is used as a rate, but its unit is not stated. Set unit = "percent" or '
            '"decimal" on its data.'
        )
