"""A result's headline figures: their values, labels and units."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtester.results import metrics, wording
from backtester.results.analysis import Analysis

_MONEY, _MONEY_A_YEAR = "{currency}", "{currency} a year"


class Measure(NamedTuple):
    label: str
    unit: str = _MONEY
    show: Callable[[float], str] = wording.money


MEASURES = {
    "pnl": Measure("P&L"),
    "total_return": Measure("Return", "", wording.percent),
    "annual_return": Measure("Annual return", "compounded", wording.percent),
    "volatility": Measure("Volatility", "a year", wording.percent),
    "pnl_volatility": Measure("P&L volatility", _MONEY_A_YEAR),
    "sharpe": Measure("Sharpe ratio", ""),
    "sortino": Measure("Sortino ratio", ""),
    "max_drawdown": Measure("Largest drawdown", "of the peak", wording.percent),
    "max_drawdown_money": Measure("Largest drawdown"),
    "longest_drawdown_days": Measure("Longest drawdown", "days", lambda days: f"{days:,.1f}"),
    "best_period": Measure("Best period"),
    "worst_period": Measure("Worst period"),
    "periods_per_year": Measure("Periods a year", "", wording.number),
    "fills": Measure("Fills", "", wording.number),
    "traded_value": Measure("Value traded", "{currency}, at the prices dealt"),
    "turnover": Measure("Turnover", "times equity a year"),
    "fees": Measure("Fees paid"),
    "spread": Measure("Spread and slippage paid"),
    "round_trips": Measure("Round trips", "", wording.number),
    "win_rate": Measure("Round trips won", "", wording.percent),
    "profit_factor": Measure("Profit factor", ""),
    "roll_yield": Measure("Roll yield"),
    "price_move": Measure("Price move"),
    "unhedged_pnl": Measure("Unhedged P&L"),
    "hedge_effectiveness": Measure("Hedge effectiveness", "of variance removed", wording.percent),
    "hedge_offset": Measure("Hedge offset", "of each unhedged move", wording.percent),
    "hedge_r_squared": Measure("Hedge R²", "", lambda value: f"{value:.3f}"),
    "paths": Measure("Paths", "", wording.number),
    "runs": Measure("Runs", "", wording.number),
    "mean_pnl": Measure("Mean P&L", show=wording.number),
    "standard_error": Measure("Standard error of the mean", show=wording.number),
    "pnl_deviation": Measure("Standard deviation", show=wording.number),
    "worst_pnl": Measure("Worst P&L", show=wording.number),
    "median_pnl": Measure("Median P&L", show=wording.number),
    "best_pnl": Measure("Best P&L", show=wording.number),
    "skew": Measure("Skew", "", wording.number),
    "excess_kurtosis": Measure("Excess kurtosis", "", wording.number),
    **{
        f"quantile_{level}": Measure(f"{level}% quantile", show=wording.number)
        for level in (1, 5, 95, 99)
    },
    **{
        f"expected_shortfall_{level}": Measure(
            f"Mean loss in the worst {level}%", show=wording.number
        )
        for level in (5, 1)
    },
    "mean_cost": Measure("Mean trading cost", show=wording.number),
    "mean_trades": Measure("Trades a path", "", wording.number),
}


class Line(NamedTuple):
    """A figure as people read it."""

    label: str
    value: str
    unit: str


class Figures(pd.Series):
    """A Series that prints a count, a ratio and a million each in plain digits."""

    def __repr__(self) -> str:
        return self.to_string(float_format=wording.plain_digits)


class FiguresByRun(pd.DataFrame):
    """Columns of `Figures`."""

    def __repr__(self) -> str:
        return self.to_string(float_format=wording.plain_digits)

    def _repr_html_(self) -> str:
        return self.to_html(float_format=wording.plain_digits)


def summarise(analysis: Analysis, risk_free_rate: float = 0.0) -> "pd.Series[float]":
    """The measures that suit the result's kind, by name."""
    measures: dict[str, float] = {}
    if analysis.kind == "simulation" and analysis.has("paths"):
        measures = _simulation(analysis)
    elif analysis.kind == "sweep" and analysis.has("sweep"):
        pnl = analysis.result.table("sweep")["pnl"].astype(float)
        measures = {"runs": len(pnl), **_range(pnl)}
    elif analysis.has("equity"):
        measures = _backtest(analysis, risk_free_rate)
    return pd.Series(measures, dtype=float, name="summary")


def label(name: str) -> str:
    """Of a measure, or of any other column."""
    return MEASURES[name].label if name in MEASURES else wording.words(name)


def figure(name: str, value: float) -> str:
    show = MEASURES[name].show if name in MEASURES else wording.number
    return show(value) if math.isfinite(value) else wording.NOTHING


def line(name: str, value: float, currency: str) -> Line:
    return Line(label(name), figure(name, value), MEASURES[name].unit.format(currency=currency))


def lines(summary: "pd.Series[float]", currency: str) -> dict[str, Line]:
    """The measures that have a meaning for this run."""
    known = summary.dropna().to_dict()
    return {str(name): line(str(name), value, currency) for name, value in known.items()}


def side_by_side(values: pd.DataFrame, currencies: Mapping[str, str]) -> pd.DataFrame:
    """Columns of measures as text, between their labels and their units."""
    currency = (
        "own currency" if len(set(currencies.values())) > 1 else next(iter(currencies.values()))
    )
    rows = []
    for name, row in values.dropna(how="all").iterrows():
        shown = [line(str(name), value, currency) for value in row]
        rows.append([shown[0].label, *(each.value for each in shown), shown[0].unit])
    return pd.DataFrame(rows, columns=["", *values.columns, " "])


def _backtest(analysis: Analysis, risk_free_rate: float) -> dict[str, float]:
    measures = analysis.performance(analysis.equity, risk_free_rate)
    measures.update(trading(analysis))
    if analysis.has_rolls:
        measures.update({name: analysis.sources[name] for name in ("roll_yield", "price_move")})
    if analysis.has("unhedged"):
        measures.update(hedging(analysis))
    return measures


def trading(analysis: Analysis) -> dict[str, float]:
    in_percent = metrics.can_use_percent(analysis.equity.to_numpy(), analysis.starting_equity)
    fills, ordered, pnl = analysis.fills, analysis.ordered_fills, analysis.round_trips["pnl"]
    traded_value = ordered["value"].sum()
    years = metrics.years_between(pd.DatetimeIndex(analysis.equity.index))
    # Minutes of trading say nothing about a year of it.
    is_measurable = in_percent and years * metrics.DAYS_PER_YEAR >= 1
    equity_years = analysis.equity.mean() * years if is_measurable else math.nan
    return {
        "fills": len(ordered),
        "traded_value": traded_value,
        "turnover": metrics.ratio(traded_value, equity_years),
        "fees": fills["fees"].sum(),
        "spread": fills["spread"].sum(),
        "round_trips": len(pnl),
        "win_rate": metrics.ratio((pnl > 0).sum(), len(pnl)),
        "profit_factor": metrics.ratio(pnl[pnl > 0].sum(), -pnl[pnl < 0].sum()),
    }


def hedging(analysis: Analysis) -> dict[str, float]:
    """Over the marks that the two books share."""
    both = pd.concat([analysis.equity, analysis.unhedged], axis=1, join="inner").to_numpy()
    hedged, unhedged = np.diff(both[1:], axis=0, prepend=analysis.starting_equity).T
    return {
        "unhedged_pnl": analysis.unhedged.iloc[-1] - analysis.starting_equity,
        **metrics.hedge_effectiveness(hedged, unhedged),
    }


def _simulation(analysis: Analysis) -> dict[str, float]:
    """The simulator's own errors, which allow for antithetic and Sobol paths."""
    pnl = analysis.result.table("paths")["pnl"]
    measures = {"paths": len(pnl), "mean_pnl": pnl.mean()}
    if analysis.has("statistics"):
        table = analysis.result.table("statistics").set_index("measure")
        measures["standard_error"] = table["standard_error"]["mean_pnl"]
        measures.update({str(name): value for name, value in table["value"].items()})
    return measures | _range(pnl)


def _range(pnl: "pd.Series[float]") -> dict[str, float]:
    known = pnl.dropna()
    median = known.median() if len(known) else math.nan
    return {"worst_pnl": known.min(), "median_pnl": median, "best_pnl": known.max()}
