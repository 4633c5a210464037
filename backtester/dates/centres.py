"""The days on which each financial centre makes no payments."""

from datetime import date, timedelta
from functools import cache
from typing import Any

from backtester.errors import InputError

_FIRST_YEAR, _LAST_YEAR_ON_RECORD = 1800, 2099
# A centre is one calendar of the holidays package: its code, and its options.
CENTRES: dict[str, tuple[str, dict[str, Any]]] = {
    "new_york": ("XFED", {}),
    "us_government_securities": ("XSIF", {}),
    "target": ("XECB", {}),
    "london": ("GB", {"subdiv": "ENG"}),
    "johannesburg": ("ZA", {}),
    "tokyo": ("JP", {"categories": ("public", "bank")}),
    "zurich": ("XSWX", {}),
    "toronto": ("CA", {"subdiv": "ON", "categories": ("public", "government", "optional")}),
    "sydney": ("AU", {"subdiv": "NSW", "categories": ("public", "bank")}),
    "wellington": ("NZ", {}),
    "stockholm": ("SE", {"categories": ("public", "de_facto")}),
    "oslo": ("NO", {}),
    "copenhagen": ("DK", {"categories": ("public", "optional")}),
    "warsaw": ("PL", {}),
    "prague": ("CZ", {}),
    "budapest": ("HU", {}),
    "istanbul": ("TR", {}),
    "hong_kong": ("HK", {"categories": ("public", "optional")}),
    "singapore": ("SG", {}),
    "beijing": ("CN", {}),
    "seoul": ("KR", {"categories": ("public", "bank")}),
    "mumbai": ("XNSE", {}),
    "mexico_city": ("XMEX", {}),
    "sao_paulo": ("BVMF", {}),
}
# The country whose public holidays stand in for the years before a centre's own record starts.
_EARLY_YEARS: dict[str, tuple[str, dict[str, Any]]] = {
    "XFED": ("US", {"categories": "government"}),
    "XSIF": ("US", {"categories": "government"}),
    "XECB": ("DE", {}),
    "XSWX": ("CH", {"subdiv": "ZH"}),
    "XNSE": ("IN", {}),
    "XMEX": ("MX", {}),
}
# Weekend holidays that New South Wales moved by proclamation, before it had a rule for them.
_PROCLAIMED_IN_SYDNEY = (
    date(1999, 12, 28), date(2000, 1, 3), date(2002, 1, 28), date(2004, 12, 28), date(2005, 1, 3),
    date(2008, 1, 28), date(2009, 12, 28), date(2010, 12, 28),
)  # fmt: skip


@cache
def holidays_of(centre: str, year: int) -> frozenset[date]:
    import holidays

    if year > _LAST_YEAR_ON_RECORD:
        raise InputError(f"holidays of {centre} are known to {_LAST_YEAR_ON_RECORD}, not {year}")
    if year < _FIRST_YEAR:
        raise InputError(f"{centre} has no business days as early as the year {year}")
    code, options = CENTRES[centre]
    if code in _EARLY_YEARS and year < getattr(holidays, code).start_year:
        code, options = _EARLY_YEARS[code]
    return frozenset(_of_banks(centre, year, set(getattr(holidays, code)(years=year, **options))))


def _of_banks(centre: str, year: int, listed: set[date]) -> set[date]:
    """The package has the holidays of exchanges and workers, which differ from those of banks."""
    import pandas as pd

    easter: date = (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date()

    def after_easter(days: int) -> date:
        return easter + timedelta(days=days)

    match centre:
        case "us_government_securities":
            # Bonds trade for a morning on some Good Fridays, but SOFR is never set on one.
            return listed | {after_easter(-2)}
        case "toronto":
            return listed - {after_easter(1)}
        case "zurich":
            return listed - {date(year, 12, 24), date(year, 12, 31)} | {date(year, 1, 2)}
        case "oslo" if year >= 2002:
            return listed | {date(year, 12, 24)}
        case "copenhagen":
            day_after_ascension = {after_easter(40)} if year >= 2009 else set()
            # The first of May is a working day, unless it is Prayer Day or Ascension.
            feasts = {after_easter(39), *([after_easter(26)] if year < 2024 else [])}
            return listed - {date(year, 5, 1)} | feasts | day_after_ascension
        case "sao_paulo":
            # The exchange also closes on Christmas Eve and the last weekday, when banks still pay.
            return {day for day in listed if day.month < 12 or day.day == 25}
        case "mexico_city":
            return listed | {after_easter(-3), after_easter(-2), date(year, 12, 12)}
        case "sydney":
            return listed | {day for day in _PROCLAIMED_IN_SYDNEY if day.year == year}
    return listed
