"""Series from FRED, the Federal Reserve, the US Treasury, the ECB and the EIA."""

import re
from collections.abc import Iterator
from datetime import time
from typing import Any

from backtester.feeds.cells import Cells
from backtester.feeds.layouts.base import Layout, headed
from backtester.feeds.layouts.columns import column_at
from backtester.feeds.layouts.futures import with_ranks
from backtester.feeds.layouts.plain import by_headings, read_series, series_headings
from backtester.feeds.records import Labels, Records
from backtester.feeds.source import Source, with_defaults
from backtester.feeds.tables.sheet import Sheet


def _published(lag_days: int, at: time, zone: str) -> dict[str, Any]:
    return {"publication_lag_days": lag_days, "publication_time": at, "time_zone": zone}


_H15 = _published(1, time(16, 15), "America/New_York")
_TREASURY = _published(0, time(18), "America/New_York")
_ECB = _published(0, time(16), "Europe/Berlin")

# FRED's files carry no unit, so only the rates named here are known to be in percent.
_FRED_RATES = {
    r"[A-Z]{3}(ONT|\dWK|\dMT|1\dM)D156N": _published(0, time(11, 55), "Europe/London"),
    r"DGS\d+(MO)?|DTB(\d|4WK|1YR)|DSWP\d+|DFII\d+|DED\d|DFF|DPRIME": _H15,
    r"SOFR|EFFR|OBFR": _published(1, time(9), "America/New_York"),
    r"IUDSOIA": {**_published(1, time(9), "Europe/London"), "calendar": "XLON"},
}
_TENOR = re.compile(r"(?i)(\d+(?:\.\d+)?)\W*(?:(w)(?:k|eeks?)|(m)o(?:nths?)?|(y)(?:r|ears?))")


def _fred_rate(series: str) -> dict[str, Any]:
    for pattern, publication in _FRED_RATES.items():
        if re.fullmatch(pattern, series.upper()):
            return {"unit": "percent", **publication}
    return {}


def _is_fred(sheet: Sheet, source: Source) -> bool:
    names = series_headings(sheet, source)
    is_headed = sheet.has("observationdate") or (
        "DATE" in sheet.header and all(re.fullmatch(r"[A-Z][A-Z0-9]{2,}", name) for name in names)
    )
    return bool(names) and (is_headed or any(map(_fred_rate, names)))


def _read_fred(cells: Cells) -> Iterator[Records]:
    for records in read_series(cells, lambda column: cells.sheet.header[column].upper()):
        records.source = with_defaults(cells.source, **_fred_rate(records.labels["symbol"].at(0)))
        yield records


def _read_federal_reserve(cells: Cells) -> Iterator[Records]:
    header = [heading.upper() for heading in cells.sheet.header]
    units = dict(zip(header, cells.sheet.title("unit") or (), strict=False))
    for records in read_series(cells, header.__getitem__):
        if units.get(records.labels["symbol"].at(0), "").lower().startswith("percent"):
            records.source = with_defaults(cells.source, unit="percent", **_H15)
        yield records


def _is_treasury(sheet: Sheet, source: Source) -> bool:
    return sheet.has("date", "3mo", "10yr")


def _read_treasury(cells: Cells) -> Iterator[Records]:
    def name(column: int) -> str:
        tenor = _TENOR.fullmatch(heading := cells.sheet.header[column])
        return "UST" + "".join(filter(None, tenor.groups())).upper() if tenor else heading

    return read_series(cells, name)


def _is_ecb(sheet: Sheet, source: Source) -> bool:
    if not (
        sheet.has("date", "usd", "jpy", "gbp", "chf", "czk") or "eurofxref" in sheet.stem.lower()
    ):
        return False
    codes = [name.upper() for name in series_headings(sheet, source)]
    return bool(codes) and "EUR" not in codes and all(len(code) == 3 for code in codes)


def _read_ecb_portal(cells: Cells) -> list[Records]:
    (records,) = by_headings(time="timeperiod", close="obsvalue")(cells)
    quoted = cells.labels(column_at(cells.sheet, "currency"))
    base = cells.labels(column_at(cells.sheet, "currencydenom"))
    codes = base.codes * len(quoted.names) + quoted.codes
    records.labels = {"symbol": Labels(codes, [a + b for a in base.names for b in quoted.names])}
    return [records]


def _read_eia(cells: Cells) -> Iterator[Records]:
    names = cells.sheet.title("sourcekey") or cells.sheet.header
    return with_ranks(cells, read_series(cells, names.__getitem__))


LAYOUTS = (
    Layout(
        "federal_reserve",
        lambda sheet, _: sheet.has("timeperiod") and sheet.title("unit"),
        _read_federal_reserve,
    ),
    Layout(
        "treasury", _is_treasury, _read_treasury, lambda _: {"unit": "percent", **_TREASURY}, "mdy"
    ),
    Layout(
        "ecb",
        _is_ecb,
        lambda cells: read_series(cells, lambda column: f"EUR{cells.sheet.keys[column].upper()}"),
        lambda _: _ECB,
    ),
    Layout(
        "ecb_portal",
        headed("currency", "currencydenom", "obsvalue"),
        _read_ecb_portal,
        lambda _: _ECB,
    ),
    Layout("eia", lambda sheet, _: sheet.title("sourcekey"), _read_eia),
    Layout("fred", _is_fred, _read_fred),
)
