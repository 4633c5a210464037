"""`backtester data`: see how a file is read, and write it as native data."""

import json
import tomllib
from collections.abc import Iterable
from datetime import date, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtester.errors import InputError, counted
from backtester.results.wording import printable

if TYPE_CHECKING:
    from backtester.feeds import Source
    from backtester.feeds.inspection import Inspection
    from backtester.market.catalog import Catalog

app = typer.Typer(help="See how a data file is read, or convert it.", no_args_is_help=True)

File = Annotated[Path, typer.Argument(metavar="FILE", help="A file, a folder or a quoted glob.")]
Keys = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A key of a run file's data table, such as date_order=dmy. May be repeated.",
    ),
]

_MAX_SYMBOLS_SHOWN = 60


@app.command()
def inspect(file: File, keys: Keys = None) -> None:
    """Print what is understood of a file, and a data table to paste into a run file."""
    from backtester.feeds import inspection

    given = _parse_keys(keys or ())
    found = inspection.inspect(*_open(file, given))
    _print([*_summary(found), "", *_symbols(found), "", *_notices(found), ""])
    _print(_data_table(file, given, found))


@app.command()
def convert(
    file: File,
    out: Annotated[Path, typer.Option(help="The .csv or .parquet file to write.")],
    keys: Keys = None,
) -> None:
    """Write a file as native CSV or Parquet."""
    from backtester.feeds import conversion, inspection

    source, catalog = _open(file, _parse_keys(keys or ()))
    conversion.check_destination(source, out)
    found = inspection.inspect(source, catalog)
    table = conversion.native_table(source, catalog)
    conversion.write_native(table, out)
    _print([*_notices(found), f"Wrote {table.num_rows:,} rows to {out}"])


def _open(file: Path, keys: dict[str, Any]) -> "tuple[Source, Catalog]":
    from backtester.dates import Calendars
    from backtester.feeds import Source
    from backtester.market.catalog import Catalog

    if "path" in keys:
        raise InputError("--set cannot change the path: give it as FILE")
    return Source(file, **keys), Catalog((), "USD", Calendars())


def _parse_keys(settings: Iterable[str]) -> dict[str, Any]:
    """Values are TOML, but a plain word needs no quotes."""
    keys: dict[str, Any] = {}
    for setting in settings:
        key, is_pair, text = (part.strip() for part in setting.partition("="))
        if not is_pair:
            raise InputError(f"--set takes KEY=VALUE, such as date_order=dmy, not {setting!r}")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError as error:
            if text.startswith(("{", "[")):
                raise InputError(f"--set {key}: {text!r} is not a TOML value: {error}") from None
            value = text
        keys[key] = text if key in ("symbol", "sheet") and not isinstance(value, str) else value
    return keys


def _summary(found: "Inspection") -> list[str]:
    def distinct(name: str) -> str:
        return "; ".join(dict.fromkeys(filter(None, (getattr(i, name) for i in found.inputs))))

    facts = {
        "Files": f"{len(found.inputs):,}",
        "Layout": distinct("layout"),
        "Encoding": distinct("form"),
        "Date order": distinct("date_order"),
        "Rows": f"{sum(each.rows for each in found.inputs):,}",
        "Known": "; ".join(found.timing),
    }
    return _aligned([[name, fact] for name, fact in facts.items() if fact])


def _symbols(found: "Inspection") -> list[str]:
    rows = [["Symbol", "Rows", "First", "Last", "Longest gap", "Unit", "Fields"]]
    for symbol, series in sorted(found.series.items())[:_MAX_SYMBOLS_SHOWN]:
        first, last = (str(date(1970, 1, 1) + timedelta(end(series.days))) for end in (min, max))
        gap = f"{series.longest_gap_days} days"
        rows.append(
            [symbol, f"{series.rows:,}", first, last, gap, series.unit, ", ".join(series.fields)]
        )
    more = len(found.series) - _MAX_SYMBOLS_SHOWN
    return _aligned(rows) + [f"and {more:,} more symbols"] * (more > 0)


def _notices(found: "Inspection") -> list[str]:
    lines = []
    for kind, count in sorted(found.notice_counts.items()):
        lines.append(f"{kind}: {counted(count, 'notice')}")
        for notice in found.notice_examples[kind]:
            place = f"{notice.time:%Y-%m-%d %H:%M} {notice.symbol}: " * bool(notice.symbol)
            lines.append(f"  {place}{notice.message}")
    return lines or ["No suspect rows."]


def _data_table(file: Path, given: dict[str, Any], found: "Inspection") -> list[str]:
    """What was detected is written out, so that the reading holds as the file changes."""
    keys: dict[str, Any] = {"path": file.as_posix()}
    files = [each for each in found.inputs if each.layout != "expiries"]
    for name in ("layout", "date_order"):
        values = {getattr(each, name) for each in files}
        if len(values) == 1 and None not in values:
            keys[name] = values.pop()
    if len(found.series) == 1 and not {"symbols", "expiries"} & set(given):
        keys["symbol"] = next(iter(found.series))
    return ["[[data]]", *(f"{key} = {_toml(value)}" for key, value in (keys | given).items())]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        typer.echo(printable(line).replace("\n", "\\n"))
