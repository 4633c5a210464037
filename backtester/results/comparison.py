"""Several runs side by side."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtester.errors import InputError
from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.overview import Overview
from backtester.results.summary import FiguresByRun, side_by_side

if TYPE_CHECKING:
    from backtester.results.result import Result

_MOST_SETTINGS = 20


class Results(Mapping[str, "Result"]):
    """Results by name, which is as much of each folder's path as tells it from the others.

    A folder is opened when it is first needed.
    """

    def __init__(
        self, folders: Iterable[str | os.PathLike[str]], open_one: Callable[[Path], "Result"]
    ) -> None:
        self._folders = _named([Path(os.path.abspath(Path(each).expanduser())) for each in folders])
        self._open_one = open_one
        self._opened: dict[str, Result] = {}

    def __getitem__(self, name: str) -> "Result":
        if name not in self._opened:
            self._opened[name] = self._open_one(self._folders[name])
        return self._opened[name]

    def __contains__(self, name: object) -> bool:
        return name in self._folders

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders)

    def __len__(self) -> int:
        return len(self._folders)

    def __repr__(self) -> str:
        return f"Results({list(self)})"

    def summary(self, *, risk_free_rate: float = 0.0) -> pd.DataFrame:
        """Each run's `summary` as a column, in that run's own currency."""
        columns = {name: run.summary(risk_free_rate=risk_free_rate) for name, run in self.items()}
        return FiguresByRun(pd.concat(columns, axis=1, sort=False))

    def differences(self) -> pd.DataFrame:
        """A row for each setting or input that is not the same in every run. None is unset."""
        given = {
            name: {**wording.settings_of(run.manifest), **_input_hashes(run.manifest)}
            for name, run in self.items()
        }
        keys = dict.fromkeys(key for each in given.values() for key in each)
        rows = {key: [each.get(key) for each in given.values()] for key in keys}
        differing = {key: row for key, row in rows.items() if any(each != row[0] for each in row)}
        return pd.DataFrame(list(differing.values()), list(differing), list(self), dtype=object)

    def table(self, name: str) -> pd.DataFrame:
        """That table of every run, one under another, indexed by the run's name."""
        frames = {run: result.table(name) for run, result in self.items()}
        return pd.concat(frames, names=["run", "row"]).droplevel("row")

    def plot(self) -> Any:
        """Each run's P&L through time, as a plotly figure."""
        from backtester.results.report.comparing import pnl_charts
        from backtester.results.report.page import as_plotly

        charts = pnl_charts(self)
        if len(charts) != 1:
            raise InputError("runs plot together only if they have equity in one currency")
        return as_plotly(charts[0])


def readable(results: Results) -> dict[str, pd.DataFrame]:
    """The comparison as tables of text, by title."""
    currencies = {name: run.manifest.get("currency", "") for name, run in results.items()}
    overviews = {name: Overview(Analysis(run)) for name, run in results.items()}
    figures = pd.concat(
        {name: each.summary for name, each in overviews.items()}, axis=1, sort=False
    )
    sources = pd.DataFrame({name: each.sources for name, each in overviews.items()}, dtype=float)
    # A source that a run lacks gave it nothing, but a simulation or a sweep has no attribution.
    sources = sources.fillna({name: 0.0 for name, run in results.items() if _is_attributed(run)})
    cautions = pd.DataFrame(
        {name: {topic: "yes" for topic, _ in each.cautions} for name, each in overviews.items()}
    )
    periods = pd.DataFrame({name: {"Period": each.period} for name, each in overviews.items()})
    periods.loc["Currency"] = currencies
    return {
        "Runs": _labelled(periods),
        "Results": side_by_side(figures, currencies),
        "P&L by source": _labelled(sources.map(wording.money).rename(wording.words)),
        "What to distrust": _labelled(cautions.astype(object).fillna("")),
        "Settings that differ": _labelled(_in_brief(results.differences())),
    }


def _in_brief(differences: pd.DataFrame) -> pd.DataFrame:
    """In a long list, settings that only one run has are counted, a row for each table of them."""
    shown = differences.map(lambda each: "" if each is None else wording.setting(each))
    if len(shown) <= _MOST_SETTINGS:
        return shown
    given = differences.notna()
    is_lone = (given.sum(axis=1) == 1) & differences.index.str.contains(".", regex=False)
    counts = given[is_lone].groupby(lambda key: f"{key.partition('.')[0]}.*", sort=False).sum()
    return pd.concat([shown[~is_lone], counts.map(lambda each: f"{each:,} more" if each else "")])


def _is_attributed(result: "Result") -> bool:
    return "attribution" in result.manifest["tables"]


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(names="")


def _input_hashes(manifest: Mapping[str, Any]) -> dict[str, Any]:
    inputs = enumerate(manifest.get("inputs") or (), 1)
    return {f"inputs.{number}.sha256": str(each.get("sha256"))[:16] for number, each in inputs}


def _named(folders: list[Path]) -> dict[str, Path]:
    if not folders:
        raise InputError("there are no result folders to open")
    if twice := [each for number, each in enumerate(folders) if each in folders[:number]]:
        raise InputError(f"{twice[0]} is given twice")
    for depth in count(1):
        named = {Path(*each.parts[-depth:]).as_posix(): each for each in folders}
        if len(named) == len(folders):
            break
    return named
