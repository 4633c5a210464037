"""What was run, what it made, why, and what to distrust: the terminal and the report share it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.cautions import Caution, cautions
from backtester.results.desk_units import UNITS
from backtester.results.summary import Line, lines, summarise

EFFECTIVE_RATES = "records/effective_rates"
EFFECTIVE_RATE_COLUMNS = (
    *("exposure", "amount", "home_amount"),
    *("effective_rate", "dealt_forward", "start_forward", "start_spot", "end_spot"),
)
_FILL_CONVENTIONS = {
    "next": "at the next real price",
    "close": "at once, at the price just seen",
}


class Overview:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.summary = summarise(analysis)
        self.lines = lines(self.summary, analysis.currency)
        self._strategy = dict(analysis.manifest.get("strategy") or {})
        if "worst_period" in self.lines:
            pnl = analysis.period_pnl
            for name, end in (("best_period", pnl.idxmax()), ("worst_period", pnl.idxmin())):
                unit = f"{analysis.currency}, to {end:%Y-%m-%d}"
                self.lines[name] = self.lines[name]._replace(unit=unit)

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
                analysis.settings.get("cash", analysis.starting_equity) == analysis.starting_equity
            )
            label = "Starting cash" if is_cash else "Starting equity"
            facts[label] = f"{wording.money(analysis.starting_equity)} {analysis.currency}"
        instruments = analysis.settings.get("instruments") or ()
        symbols = dict.fromkeys(str(each.get("symbol")) for each in instruments)
        facts["Instruments"] = wording.listed(list(symbols))
        opening = analysis.settings.get("positions") or {}
        facts["Opening positions"] = wording.listed(
            [f"{wording.setting(quantity)} {symbol}" for symbol, quantity in opening.items()]
        )
        facts["Data"] = wording.listed(
            [name for name in analysis.inputs if not name.startswith("data[")]
        )
        facts["Orders fill"] = _FILL_CONVENTIONS.get(analysis.fill, "")
        # When to roll says nothing about a run with no futures.
        has_futures = any(str(each.get("type")).startswith("future") for each in instruments)
        roll = (
            {}
            if has_futures or not isinstance(self._strategy.get("roll"), dict)
            else {"roll": None}
        )
        facts["Strategy"] = wording.listed(_main_settings(self._strategy | roll), 12)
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
        return list(cautions(self._analysis))


def effective_rates(analysis: Analysis) -> pd.DataFrame:
    """What a currency hedge brought home and at what rate, as text, the latest first."""
    if not analysis.has(EFFECTIVE_RATES, *EFFECTIVE_RATE_COLUMNS):
        return pd.DataFrame()
    table = analysis.result.table(EFFECTIVE_RATES)[::-1]
    rates = EFFECTIVE_RATE_COLUMNS[3:]
    return pd.DataFrame(
        {
            "Exposure": table["exposure"],
            "Ended": table["time"].dt.strftime("%Y-%m-%d"),
            "Foreign amount": table["amount"].map(wording.money),
            f"Brought, {analysis.currency}": table["home_amount"].map(wording.money),
            **{
                wording.words(name): table[name].astype(float).map(wording.number) for name in rates
            },
        }
    )


def _main_settings(strategy: Mapping[str, Any]) -> list[str]:
    """The strategy's own keys first. A table with a `name`, such as a rate index, goes by it."""
    brief = {
        key: each.get("name", each) if isinstance(each, dict) else each
        for key, each in strategy.items()
    }
    flat = wording.flattened({**brief, "type": None})
    given = {key.removesuffix(".type"): each for key, each in flat.items() if each is not False}
    return [f"{key}={wording.setting(given[key])}" for key in sorted(given, key=lambda k: "." in k)]
