"""The book at a recorded mark, from a run's results alone."""

import json
import os
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant, to_instant
from backtester.engine.risk.recorded_history import RecordedHistory, read_rows
from backtester.errors import InputError
from backtester.portfolio.scenarios.book_risk import BookRisk
from backtester.portfolio.scenarios.moves import Terms
from backtester.portfolio.scenarios.parts import OptionInputs
from backtester.portfolio.scenarios.shocks import Names
from backtester.portfolio.scenarios.standing import Foreign, Standing
from backtester.results.result import Result, load
from backtester.validation import Moment, describe


def risk_at(
    result: Result | str | os.PathLike[str], time: date | datetime | str | None = None
) -> BookRisk:
    """The book of a result or its folder, at the last mark by `time`, or at the very last.

    It may hold shares, futures, currencies, and calls and puts. Any other contract is refused.
    """
    result = result if isinstance(result, Result) else load(result)
    now = _mark_by(result, time)
    rows = read_rows(result, "contracts", None, now).astype(object).to_dict("records")
    known = {row["symbol"]: _terms(row) for row in rows}

    def terms(symbol: str) -> Terms:
        return known.get(symbol) or Terms(symbol, "series", "linear", symbol, symbol)

    book, held = Standing(now, terms), read_rows(result, "positions", now, now)
    if unknown := set(held["symbol"]) - known.keys():
        raise InputError(f"this result's contracts table has no terms for {min(unknown)}")
    held["valued_as"] = [terms(symbol).valued_as for symbol in held["symbol"]]
    held["units"] = held["quantity"] * held["multiplier"]
    if others := [terms(symbol) for symbol in held["symbol"][held["valued_as"] == "model"]]:
        raise InputError(
            f"the book at {format_instant(now)} holds {others[0].symbol}, of type "
            f"{others[0].type}, which only a running engine can revalue. Its greeks at each mark "
            "are in result.risk, or risk.parquet. For stresses, ladders and value at risk, run it "
            "again with a [risk] table."
        )
    linear = held.loc[held["valued_as"] == "linear", ["currency", "symbol", "units", "price"]]
    for row in linear.itertuples(index=False, name=None):
        book.add_linear(*row)
    _add_options(book, held.merge(read_rows(result, "option_inputs", now, now), on="symbol"))
    currencies = read_rows(result, "currencies", now, now)
    for _, currency, net_assets, rate, text in currencies.itertuples(index=False, name=None):
        route = json.loads(text)
        book.foreign[currency] = Foreign(net_assets, rate, [(leg[0], leg[1]) for leg in route])
        book.prices.update({pair: price for pair, _, price in route})
    return BookRisk(book, RecordedHistory(book, result, known), _names(result, known.values()))


def _mark_by(result: Result, time: date | datetime | str | None) -> Instant:
    if not result.manifest["tables"].get("equity"):
        raise InputError("this result has no marks of a book")
    marks = read_rows(result, "equity", None, None)["time"].to_numpy()
    if time is None:
        return int(marks[-1])
    try:
        instant = to_instant(TypeAdapter(Moment).validate_python(time))
    except ValidationError as error:
        raise InputError(f"time: {describe(error)}") from None
    if not marks[0] <= instant < marks[-1] + 7 * MICROSECONDS_PER_DAY:
        span = " to ".join(format_instant(int(each)) for each in marks[[0, -1]])
        raise InputError(f"{time} is outside the run, whose marks are from {span}")
    return int(marks[marks <= instant][-1])


def _terms(row: dict[Any, Any]) -> Terms:
    return Terms._make(None if pd.isna(row[name]) else row[name] for name in Terms._fields)


def _add_options(book: Standing, options: pd.DataFrame) -> None:
    styles: dict[object, list[int]] = {}
    for place, (symbol, currency) in enumerate(options[["symbol", "currency"]].to_numpy()):
        terms = book.terms(symbol)
        key = currency, terms.underlying, terms.exercise, terms.premium
        styles.setdefault(key, []).append(place)
    for places in styles.values():
        alike = options.iloc[places]
        first = alike.iloc[0]
        units, prices, volatility, rate, dividend_yield = (
            alike[name].to_numpy(dtype=float, copy=True)
            for name in ("units", "price", "volatility", "rate", "dividend_yield")
        )
        dividends = [] if pd.isna(first["dividends"]) else json.loads(first["dividends"])
        inputs = OptionInputs(
            float(first["underlying_price"]),
            volatility,
            rate,
            dividend_yield,
            np.array(dividends).reshape(-1, 2),
            first["model"] == "normal",
        )
        book.add_options(first["currency"], list(alike["symbol"]), units, prices, inputs)


def _names(result: Result, known: Iterable[Terms]) -> Names:
    settings = result.manifest.get("settings", {})
    symbols = {each["symbol"] for each in settings.get("instruments", ())}
    for each in known:
        symbols.update([each.symbol, each.nets_under], (leg for leg, _ in each.route))
    return Names(symbols, set(settings.get("market", {}).get("rate", ())))
