"""Reasons to distrust a result's figures, for its first screen."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtester.results import metrics, wording
from backtester.results.analysis import Analysis

_LARGE_SHARE = 0.1
_HIGH_LEVERAGE = 2.0


class Caution(NamedTuple):
    topic: str
    text: str


def cautions(analysis: Analysis) -> Iterator[Caution]:
    if not analysis.manifest["finished"]:
        cause = analysis.manifest.get("error", "it was stopped, or is still running")
        yield Caution("Unfinished", f"The run did not reach its end: {cause}.")
    notices = pd.DataFrame(columns=["kind", "message"])
    if analysis.has("notices"):
        notices = analysis.result.table("notices")
    is_caveat = notices["kind"] == "caveat"
    for message in notices.loc[is_caveat, "message"].unique():
        yield Caution("Caveat", message)
    if made_up := [name for name in analysis.inputs if "synthetic" in name.lower()]:
        yield Caution("Synthetic data", f"Not from any market: {wording.listed(made_up)}.")
    if analysis.fill == "close":
        text = "Orders filled at the price that prompted them, which no real order can count on."
        yield Caution("Same-close fills", text)
    if analysis.has("equity"):
        for about in (_prices, _trading, _sources, _capital):
            yield from about(analysis)
    if analysis.has("limits"):
        yield from _limits(analysis.limits)
    for kind, messages in notices[~is_caveat].groupby("kind")["message"]:
        count = f"{len(messages):,} notices. The first: " if len(messages) > 1 else ""
        yield Caution(wording.words(str(kind)), f"{count}{messages.iloc[0]}")


def _prices(analysis: Analysis) -> Iterator[Caution]:
    parts = []
    if analysis.has("positions") and analysis.model_marks[0]:
        parts.append("{:,} of {:,} position marks".format(*analysis.model_marks))
    if modelled := analysis.fills["price_source"].eq("model").sum():
        parts.append(wording.counted(modelled, "trade price"))
    if parts:
        yield Caution("Model marks", f"{' and '.join(parts)} came from a model, not a quote.")


def _trading(analysis: Analysis) -> Iterator[Caution]:
    fills = analysis.ordered_fills
    if len(fills) and not (fills["fees"].any() or fills["spread"].any()):
        yield Caution("No costs", "No fill paid a fee, a spread or slippage.")
    elif len(fills):
        pays = fills["spread"].ne(0).groupby(fills["symbol"]).any()
        if free := list(pays.index[~pays]):
            names = wording.listed(free) if pays.any() else "any fill"
            yield Caution("Free spread", f"None was paid, nor slippage, on {names}.")
    if analysis.has("orders"):
        orders = analysis.result.table("orders")
        if len(rejected := orders[orders["status"] == "rejected"]):
            count, reason = wording.counted(len(rejected), "order"), rejected["reason"].iloc[0]
            yield Caution("Rejected orders", f"{count}. The first: {reason}")


def _sources(analysis: Analysis) -> Iterator[Caution]:
    sources = analysis.sources.round(2)
    if abs(unexplained := sources.get("unexplained", 0.0)) > _LARGE_SHARE * sources.abs().sum():
        amount = f"{wording.money(unexplained)} {analysis.currency}"
        yield Caution("Unexplained P&L", f"The greeks do not account for {amount}.")
    if (interest := sources.get("interest", 0.0)) > _LARGE_SHARE * abs(sources.sum()):
        yield from _interest(analysis, interest)


def _interest(analysis: Analysis, interest: float) -> Iterator[Caution]:
    equity, cash = analysis.equity, analysis.cash
    if not math.isfinite(as_shown := analysis.performance(equity)["sharpe"]):
        return
    days = np.diff(equity.index.to_numpy("datetime64[us]")) / np.timedelta64(1, "D")
    rate = metrics.ratio(interest, float(cash.to_numpy()[:-1] @ days) / metrics.DAYS_PER_YEAR)
    text = f"Cash earned {wording.money(interest)} {analysis.currency}"
    # Balances of both signs, or in several currencies, have no one rate.
    if cash.min() >= 0 and not analysis.has("currencies") and rate < 1:
        text += f", or {wording.percent(rate)} a year. Against that rate"
        sharpe = analysis.performance(equity, rate)["sharpe"]
    else:
        text += ". Without it"
        earned = analysis.sources_over_time["interest"].reindex(equity.index).ffill().fillna(0.0)
        sharpe = analysis.performance(equity - earned)["sharpe"]
    ratios = f"{wording.money(sharpe)}, not {wording.money(as_shown)}"
    yield Caution("Interest", f"{text}, the Sharpe ratio is {ratios}.")


def _capital(analysis: Analysis) -> Iterator[Caution]:
    equity = analysis.equity
    if analysis.starting_equity <= 0:
        yield Caution("No starting cash", "Returns have no base, so all measures are in money.")
    elif (equity <= 0).any():
        text = f"Equity was zero or less on {equity.index[equity <= 0][0]:%Y-%m-%d}"
        yield Caution("Capital lost", f"{text}, so all measures are in money.")
    elif not analysis.settings.get("margin") and (found := _leverage(analysis)):
        yield Caution("Leverage", f"{found}, with no margin model to limit it.")


def _leverage(analysis: Analysis) -> str:
    equity, cash = analysis.equity, analysis.cash
    if (cash < -_LARGE_SHARE * equity).any():
        amount = f"{wording.money(-cash.min())} {analysis.currency}"
        return f"The book had borrowed {amount} on {cash.idxmin():%Y-%m-%d}"
    if analysis.has("risk"):
        greeks = analysis.greeks.set_index(["time", "underlying"])
        multiples = greeks["delta"].abs().div(equity, level="time")
        if multiples.max() > _HIGH_LEVERAGE:
            time, name = multiples.index[int(multiples.argmax())]
            return f"Delta on {name} was {multiples.max():,.1f} times equity on {time:%Y-%m-%d}"
    return ""


def _limits(checks: pd.DataFrame) -> Iterator[Caution]:
    if len(over := checks[checks["size"] > checks["max_value"]]):
        names = list((over["measure"].map(wording.words) + " on " + over["subject"]).unique())
        marks = wording.counted(over["time"].nunique(), "mark")
        yield Caution("Limits breached", f"{wording.listed(names)}, at {marks}.")
