"""A sweep's tables as people read them: the terminal and the report share these."""

from typing import Any

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.metrics import DAYS_PER_YEAR
from backtester.results.summary import figure, label

_BESIDE = ("pnl", "standard_error", "pnl_deviation", "sharpe", "max_drawdown_money", "fills")
_SAMPLES = {"in_sample": "train", "out_of_sample": "test"}


class Sweep:
    """Each frame is of text."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        facts = analysis.manifest.get("sweep") or {}
        self.runs = analysis.result.table("sweep")
        self.parameters: list[str] = facts.get("parameters", [])
        self.objective: str = facts.get("objective", "pnl")
        self.is_lowest_best = facts.get("goal") == "minimise"
        self.criterion = f"by {'lowest' if self.is_lowest_best else 'highest'} {self.objective}"

    def best_runs(self, most: int) -> pd.DataFrame:
        ranked = self.runs.dropna(subset=self.objective).sort_values(
            self.objective, ascending=self.is_lowest_best, kind="stable"
        )[:most]
        columns = self.settings(ranked)
        for name in dict.fromkeys((self.objective, *_BESIDE)):
            if name in ranked and ranked[name].notna().any():
                columns[label(name)] = [figure(name, each) for each in ranked[name]]
        return pd.DataFrame(columns)

    def settings(self, runs: pd.DataFrame) -> dict[str, list[str]]:
        names = {"run": "Run", **{key: key for key in self.parameters}}
        return {heading: list(map(value_text, runs[key])) for key, heading in names.items()}

    def windows(self) -> pd.DataFrame:
        table = self._analysis.result.table("walk_forward")
        columns = {
            heading: [
                f"{start} to {end}"
                for start, end in zip(table[f"{part}_start"], table[f"{part}_end"], strict=True)
            ]
            for heading, part in (("Trained on", "train"), ("Tested on", "test"))
        }
        columns |= {"Tried": list(map(wording.whole, table["tried"])), **self.settings(table)}
        for name in dict.fromkeys((self.objective, "pnl")):
            for sample in _SAMPLES:
                heading = f"{label(name)} {sample.replace('_', ' ')}"
                columns[heading] = [figure(name, each) for each in table[f"{sample}_{name}"]]
        return pd.DataFrame(columns)

    def tested_windows(self) -> pd.DataFrame:
        """For each window that was tested, as numbers: with the years in and out of sample."""
        table = self._analysis.result.table("walk_forward").dropna(subset="out_of_sample_pnl")
        for sample, part in _SAMPLES.items():
            start, end = (pd.to_datetime(table[f"{part}_{each}"]) for each in ("start", "end"))
            table[f"{sample}_years"] = ((end - start).dt.days + 1) / DAYS_PER_YEAR
        return table

    def totals(self) -> pd.DataFrame:
        table, rows = self.tested_windows(), []
        for sample in _SAMPLES if len(table) else ():
            pnl, years = table[f"{sample}_pnl"], table[f"{sample}_years"].sum()
            row = {"": wording.words(sample), "P&L a year": wording.money(pnl.sum() / years)}
            # Training windows overlap, so their sum is no one's P&L.
            row["P&L in all"] = wording.money(pnl.sum()) if sample == "out_of_sample" else ""
            row["Windows with a gain"] = f"{(pnl > 0).sum():,} of {len(pnl):,}"
            if self.objective != "pnl":
                mean = table[f"{sample}_{self.objective}"].mean()
                row[f"{label(self.objective)}, mean"] = figure(self.objective, mean)
            rows.append(row)
        return pd.DataFrame(rows, columns=list(rows[0]) if rows else [""])


def value_text(value: Any) -> str:
    return "" if pd.isna(value) else wording.setting(value)
