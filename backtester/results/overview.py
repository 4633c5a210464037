"""What was run, what it made, why, and what to distrust: the terminal and the report share it."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.desk_units import UNITS
from backtester.results.summary import Line, lines, summarise

_MOST_NAMES = 6
_LARGE_SHARE = 0.1
_FILL_CONVENTIONS = {
    "next": "at the next real price",
    "close": "at once, at the price just seen",
}


class Caution(NamedTuple):
    """A reason to distrust the figures."""

    topic: str
    text: str


class Overview:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.summary = summarise(analysis)
        self.lines = lines(self.summary, analysis.currency)
        self._strategy = dict(analysis.manifest.get("strategy") or {})
        self._fill = (analysis.settings.get("execution") or {}).get("fill")

    @property
    def title(self) -> str:
        kind, name = self._analysis.kind, str(self._strategy.get("type", "strategy"))
        title = "Positions held" if name == "strategy" else wording.words(name)
        return title if kind == "backtest" else f"{title}: {kind}"

    @property
    def period(self) -> str:
        if not self._analysis.has("equity"):
            return ""
        times = self._analysis.equity.index
        return f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"

    @cached_property
    def facts(self) -> dict[str, str]:
        """What was run."""
        analysis, facts = self._analysis, {}
        if analysis.has("equity"):
            facts["Period"] = f"{self.period}, {wording.counted(len(analysis.equity), 'mark')}"
            # It may hold foreign cash, or receivables that were not bought.
            is_cash = (
                analysis.settings.get("cash", analysis.starting_cash) == analysis.starting_cash
            )
            label = "Starting cash" if is_cash else "Starting equity"
            facts[label] = f"{wording.money(analysis.starting_cash)} {analysis.currency}"
        instruments = analysis.settings.get("instruments") or ()
        symbols = dict.fromkeys(str(each.get("symbol")) for each in instruments)
        facts["Instruments"] = _listed(list(symbols))
        facts["Orders fill"] = _FILL_CONVENTIONS.get(str(self._fill), "")
        keys = wording.flattened({**self._strategy, "type": None})
        shown = [f"{key.removesuffix('.type')}={wording.setting(keys[key])}" for key in keys]
        facts["Strategy"] = _listed(shown, 12)
        return {label: fact for label, fact in facts.items() if fact}

    @cached_property
    def sources(self) -> dict[str, float]:
        """Why: P&L by source, without those that round to nothing."""
        sources = self._analysis.sources.to_dict()
        return {str(name): amount for name, amount in sources.items() if abs(amount) >= 0.005}

    @cached_property
    def last_greeks(self) -> dict[str, list[Line]]:
        """By underlying, largest delta first."""
        analysis = self._analysis
        if not (analysis.has("risk") and analysis.has("equity")):
            return {}
        last = analysis.greeks[analysis.greeks["time"] == analysis.equity.index[-1]]
        return {
            row["underlying"]: [
                Line(
                    wording.words(name),
                    wording.money(row[name]),
                    unit.format(currency=analysis.currency),
                )
                for name, unit in UNITS.items()
                if row[name]
            ]
            for row in last.sort_values("delta", key=abs, ascending=False).to_dict("records")
        }

    @cached_property
    def cautions(self) -> list[Caution]:
        cautions = []
        if not self._analysis.manifest["finished"]:
            cause = self._analysis.manifest.get("error", "it was stopped, or is still running")
            cautions.append(Caution("Unfinished", f"The run did not reach its end: {cause}."))
        notices = self._analysis.result.notices if self._analysis.has("notices") else None
        if notices is not None:
            caveats = notices.loc[notices["kind"] == "caveat", "message"].unique()
            cautions += [Caution("Caveat", message) for message in caveats]
        inputs = [
            PurePath(each["name"]).name for each in self._analysis.manifest.get("inputs") or ()
        ]
        if made_up := [name for name in inputs if "synthetic" in name.lower()]:
            cautions.append(Caution("Synthetic data", f"Not from any market: {_listed(made_up)}."))
        if self._fill == "close":
            text = (
                "Orders filled at the price that prompted them, which no real order can count on."
            )
            cautions.append(Caution("Same-close fills", text))
        if self._analysis.has("equity"):
            cautions += [*self._about_prices(), *self._about_trading(), *self._about_figures()]
        if self._analysis.has("limits"):
            cautions += _about_limits(self._analysis.limits)
        if notices is not None:
            cautions += _by_kind(notices[notices["kind"] != "caveat"])
        return cautions

    def _about_prices(self) -> Iterator[Caution]:
        analysis, parts = self._analysis, []
        if analysis.has("positions") and analysis.model_marks[0]:
            parts.append("{:,} of {:,} position marks".format(*analysis.model_marks))
        if modelled := analysis.fills["price_source"].eq("model").sum():
            parts.append(wording.counted(modelled, "trade price"))
        if parts:
            yield Caution("Model marks", f"{' and '.join(parts)} came from a model, not a quote.")

    def _about_trading(self) -> Iterator[Caution]:
        analysis, summary = self._analysis, self.summary
        if summary.get("fills") and not (summary["fees"] or summary["spread"]):
            yield Caution("No costs", "No fill paid a fee, a spread or slippage.")
        if analysis.has("orders"):
            orders = analysis.result.orders
            if len(rejected := orders[orders["status"] == "rejected"]):
                count, reason = wording.counted(len(rejected), "order"), rejected["reason"].iloc[0]
                yield Caution("Rejected orders", f"{count}. The first: {reason}")

    def _about_figures(self) -> Iterator[Caution]:
        analysis, sources = self._analysis, self.sources
        gross = sum(map(abs, sources.values()))
        if abs(unexplained := sources.get("unexplained", 0.0)) > _LARGE_SHARE * gross:
            amount = f"{wording.money(unexplained)} {analysis.currency}"
            yield Caution("Unexplained P&L", f"The greeks do not account for {amount}.")
        interest, pnl = sources.get("interest", 0.0), self.summary.get("pnl", 0.0)
        if "sharpe" in self.lines and interest > _LARGE_SHARE * abs(pnl):
            amount = f"{wording.money(interest)} {analysis.currency}"
            text = f"Cash earned {amount}, which the Sharpe and Sortino ratios count as return."
            yield Caution("Interest", text)
        if analysis.starting_cash > 0 and (analysis.equity <= 0).any():
            day = analysis.equity.index[analysis.equity <= 0][0]
            text = f"Equity was zero or less on {day:%Y-%m-%d}, so all measures are in money."
            yield Caution("Capital lost", text)


def _about_limits(checks: pd.DataFrame) -> Iterator[Caution]:
    if len(over := checks[checks["size"] > checks["max_value"]]):
        names = list((over["measure"].map(wording.words) + " on " + over["subject"]).unique())
        marks = wording.counted(over["time"].nunique(), "mark")
        yield Caution("Limits breached", f"{_listed(names)}, at {marks}.")


def _by_kind(notices: pd.DataFrame) -> Iterator[Caution]:
    for kind, group in notices.groupby("kind"):
        first = group["message"].iloc[0]
        text = first if len(group) == 1 else f"{len(group):,} notices. The first: {first}"
        yield Caution(wording.words(str(kind)), text)


def _listed(names: list[str], most: int = _MOST_NAMES) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
