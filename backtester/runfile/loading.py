"""Reading a run file."""

import dataclasses
import os
import re
import sys
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from backtester.engine.run import Progress, run_settings
from backtester.engine.settings import Settings
from backtester.engine.strategy import Strategy
from backtester.errors import InputError, suggestion
from backtester.feeds import Source, decode_text
from backtester.feeds.replay import OpenData, Replay
from backtester.instruments import Instrument
from backtester.results.result import Result
from backtester.runfile.strategies import build_strategy
from backtester.validation import by_type, check_size

# Settings that have a table of their own. The others are keys of [run].
_SETTINGS_TABLES = ("positions", "market", "execution", "financing", "margin", "risk", "closures")
_LISTS = ("data", "instrument", "booking")
TABLES = ("run", "strategy", "simulation", "sweep", "paper", *_LISTS, *_SETTINGS_TABLES)
_RUN_KEYS = {each.name for each in dataclasses.fields(Settings)} - {
    "data",
    "instruments",
    "bookings",
    *_SETTINGS_TABLES,
}
_DEEPEST = 50
# A key carries its unit in its name. Longer spans than these overflow dates.
_LONGEST = {"days": 73_000, "months": 2400, "years": 200}
PATH_KEYS = ("path", "expiries", "specification_file")


@dataclass(frozen=True)
class RunFile:
    """A run file's tables, with their shape checked. Every error names the file and the table."""

    path: Path
    tables: dict[str, Any]
    open_data: OpenData = Replay

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        path = Path(path)
        try:
            text = decode_text(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        try:
            tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path}: not valid TOML: {error}{_line_at_fault(text, error)}"
            ) from None
        return cls(path, tables)

    def __post_init__(self) -> None:
        with self.blame():
            for name, table in self.tables.items():
                if name not in TABLES:
                    hint = (
                        "It belongs under [run]." if name in _RUN_KEYS else suggestion(name, TABLES)
                    )
                    raise InputError(f"unknown table or key {name!r}. {hint}")
                if name in _LISTS:
                    if not (
                        isinstance(table, list) and all(isinstance(each, dict) for each in table)
                    ):
                        raise InputError(
                            f"write each {name} table as [[{name}]], with double brackets"
                        )
                elif not isinstance(table, dict):
                    raise InputError(f"write {name} as one table, [{name}]")
                _check_values(table, name)

    def strategy(self) -> Strategy:
        """With no [strategy], the opening positions are simply held."""
        if "strategy" not in self.tables:
            return Strategy()
        with self.blame("[strategy]"), self.importing():
            return build_strategy(self.tables["strategy"])

    def settings(self, **overrides: Any) -> Settings:
        run_keys = self.tables.get("run", {})
        with self.blame("[run]"):
            for key in run_keys:
                if key not in _RUN_KEYS:
                    raise InputError(f"unknown key {key!r}. {suggestion(key, _RUN_KEYS)}")
        data, instruments = [], []
        for number, table in enumerate(self.tables.get("data", ()), 1):
            with self.blame(f"[[data]] number {number}"):
                data.append(Source(**self.with_full_paths(table)))
        build_instrument: Any = by_type(Instrument).func
        for number, table in enumerate(self.tables.get("instrument", ()), 1):
            with self.blame(f"[[instrument]] number {number}"), self.importing():
                instruments.append(build_instrument(self.with_full_paths(table)))
        tables = {name: self.tables[name] for name in _SETTINGS_TABLES if name in self.tables}
        tables["bookings"] = self.tables.get("booking", ())
        with self.blame(), self.importing():
            return Settings(
                **{**run_keys, **tables, "data": data, "instruments": instruments, **overrides}
            )

    @contextmanager
    def blame(self, table: str | None = None) -> Iterator[None]:
        """Put the file's name, and the table's, in front of any bad input found inside."""
        try:
            yield
        except InputError as error:
            cause = str(error).removeprefix("Settings: ")
            error.args = (": ".join(filter(None, (str(self.path), table, cause))),)
            raise

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Let "module:Class" find a module that lies beside the run file."""
        folder = str(self.path.parent.absolute())
        sys.path.insert(0, folder)
        try:
            yield
        finally:
            sys.path.remove(folder)

    def with_full_paths(self, table: Mapping[str, Any]) -> dict[str, Any]:
        folder = self.path.parent.absolute()
        return {
            key: folder / os.path.expanduser(value)
            if key in PATH_KEYS and isinstance(value, str)
            else value
            for key, value in table.items()
        }


def _check_values(value: Any, place: str) -> None:
    """Refuse what no key can use, so that each setting need not."""
    if place.count(".") > _DEEPEST:
        raise InputError(f"{place[:60]}...: is nested too deeply")
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            _check_values(item, f"{place}.{key}")
    elif isinstance(value, str) and "\0" in value:
        raise InputError(f"{place}: has a null character")
    else:
        try:
            check_size(value)
            if isinstance(value, int | float):
                _check_span(value, place)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def _check_span(length: float, place: str) -> None:
    words = place.rstrip("0123456789.").rpartition(".")[2].split("_")
    for unit, longest in _LONGEST.items():
        if unit in words and abs(length) > longest:
            raise InputError(f"should be at most {longest:,} {unit}")


def _line_at_fault(text: str, error: Exception) -> str:
    found = re.search(r"at line (\d+)", str(error))
    if found is None:
        return ""
    line = text.split("\n")[int(found[1]) - 1][:200]
    hint = " Write a path with / or in single quotes." if "\\" in line else ""
    if re.search(r"= *-?\d{1,3}(,\d{3})+", line):
        hint = " Write thousands as 5_000_000."
    return f". The line is {line!r}.{hint}"


def run_file(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run the backtest that a TOML file describes. `out` and `progress` are those of `run`."""
    file = RunFile.read(path)
    if "simulation" in file.tables and "data" not in file.tables:
        raise InputError(f"{file.path} has a [simulation] table: use `backtester simulate`")
    strategy, settings = file.strategy(), file.settings()
    with file.blame():
        return run_settings(strategy, settings, out, progress=progress)
