"""Percent and cents into decimals and whole currency."""

import numpy as np

from backtester.errors import InputError
from backtester.feeds.fields import PRICES
from backtester.feeds.records import Input, Labels, Records
from backtester.feeds.tables.numbers import shift_point

_RATE_PLACES = {"decimal": 0, "percent": 2, "basis_points": 4}
_CENTS = ("cents", "ZAc", "ZAC", "GBp", "GBX", "GBx", "ILA", "USc", "USX")
_SPELLINGS = {"%": "percent", "pct": "percent", "bp": "basis_points", "bps": "basis_points"}
_SPELLINGS |= {"cent": "cents", "pence": "cents"}
_SCALED = (*PRICES, "rate", "strike", "underlying_price", "dividend")


def in_whole_units(records: Records, origin: Input) -> Records:
    """Scale by each row's unit. Afterwards its `unit` label is "decimal", or blank for a price."""
    units = Labels.constant(_unit(records.source.unit or ""), len(records))
    _refuse_rates_among_prices(records, origin)
    if "currency" in records.labels:
        units = records.labels.pop("currency").renamed(_unit).otherwise(units)
    if "unit" in records.labels:
        units = records.labels["unit"].renamed(_unit).otherwise(units)
    numbers = records.numbers
    if "rate" in numbers:
        is_open = records.has_any("rate") & ~units.lookup(_RATE_PLACES.__contains__, bool)
        if is_open.any():
            raise InputError(
                f"{origin.name}: the rate {numbers['rate'][is_open][0]:g} could be in percent or "
                'a decimal. Set unit = "percent" or unit = "decimal". If it is a price, such as an '
                'exchange rate, set columns = { close = "rate" }.'
            )
    for unit in units.used():
        if places := 2 if unit == "cents" else _RATE_PLACES.get(unit, 0):
            rows = units.lookup(unit.__eq__, bool)
            for name in set(_SCALED) & set(numbers):
                numbers[name] = np.where(rows, shift_point(numbers[name], places), numbers[name])
    if (rates := numbers.pop("rate", None)) is not None:
        numbers["close"] = np.where(np.isnan(rates), numbers.get("close", rates), rates)
    records.labels["unit"] = units.renamed(lambda unit: "decimal" * (unit in _RATE_PLACES))
    return records


def _refuse_rates_among_prices(records: Records, origin: Input) -> None:
    if not (is_rate := records.has_any("rate")).any():
        return
    if (is_rate & records.has_any("close")).any():
        raise InputError(
            f"{origin.name}: a row has both a close and a rate, and can hold only one. Leave the "
            'other out, as in columns = { rate = "" }.'
        )
    is_price = records.has_any(*_SCALED) & ~is_rate
    if "unit" in records.labels:
        is_price &= ~records.labels["unit"].renamed(_unit).lookup(bool, bool)
    if _RATE_PLACES.get(records.source.unit or "") and is_price.any():
        symbol = records.labels["symbol"].at(int(is_price.argmax()))
        raise InputError(
            f'{origin.name}: unit = "{records.source.unit}" would divide the prices of {symbol} as '
            "well as the rates. Give each kind a [[data]] table, and choose with `symbols`."
        )


def _unit(text: str) -> str:
    if text in _CENTS:
        return "cents"
    text = _SPELLINGS.get(text.lower(), text.lower().replace(" ", "_"))
    return text if text in (*_RATE_PLACES, "cents") else ""
