"""Settings that can be run, and are more likely to be slips."""

from backtester.engine.settings import Settings
from backtester.market.inputs import Rate
from backtester.market.market import Market

_LIKELY_RATES = (-0.03, 0.20)


def notice_doubts(settings: Settings, market: Market) -> None:
    lowest, highest = _LIKELY_RATES
    for name, rate in settings.market.rate.items():
        value = (rate.value or 0.0) if isinstance(rate, Rate) and rate.unit is None else 0.0
        if not lowest <= value <= highest:
            message = (
                f"the {name} rate of {value:g} is {value:.0%} a year. If it is a percentage, set "
                'unit = "percent"; if it is meant, set unit = "decimal".'
            )
            market.notify("caveat", name, message)
    held = {*settings.positions, *(each.symbol for each in settings.bookings)}
    for symbol, contract in market.catalog.declared.items():
        if contract.brought_in and symbol not in held:
            message = f"{symbol} is declared but not held: give its amount under positions"
            market.notify("caveat", symbol, message)
