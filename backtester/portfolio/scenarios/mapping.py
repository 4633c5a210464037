"""A book's risk, restated on an index, on standard maturities or on principal components."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtester.dates import MICROSECONDS_PER_DAY
from backtester.errors import InputError, suggestion
from backtester.portfolio.scenarios.history import (
    RATE_YEARS,
    SKEW_MONEYNESS,
    VOLATILITY_YEARS,
    History,
)
from backtester.portfolio.scenarios.moves import Shifts
from backtester.portfolio.scenarios.parts import Exposure
from backtester.portfolio.scenarios.settings import GREEKS
from backtester.portfolio.scenarios.shocks import Names
from backtester.portfolio.scenarios.standing import Standing
from backtester.pricing import estimators
from backtester.pricing.arguments import Array
from backtester.risk import map_cash_flows, principal_components
from backtester.risk.greeks import beta_mapped
from backtester.risk.maps import vertex_weights

_VEGA_DAYS = (30, 91, 182, 365, 730)
_STRIP_DAYS = (30, 60, 90, 120, 150, 180)
_KINDS = ("curve", "strip", "volatility", "skew")


class MappedRisk:
    """Amounts are in the run's currency. `window_days` is a number of past daily changes."""

    def __init__(self, book: Standing, history: History, names: Names) -> None:
        self._standing, self._history, self._names = book, history, names

    @property
    def _book(self) -> Standing:
        self._history.check_present()
        return self._standing

    def value_greeks(self) -> pd.DataFrame:
        """A row for each underlying, and for each currency whose rates the book rests on.

        Delta is money of underlying, gamma is money of delta per 1% move, vega is per volatility
        point, theta is per calendar day, and rho is per basis point.
        """
        book, rows = self._book, dict[str, Array]()
        for each in book.exposures:
            sums = [each.delta.sum(), each.gamma.sum() / 100, each.vega.sum() / 100]
            name = book.rate_indices.get(each.symbol) or book.terms(each.symbol).nets_under
            rows.setdefault(name, np.zeros(len(GREEKS)))[:4] += [*sums, each.theta.sum() / 365]
        for symbol, _, _, rho in book.rate_exposures:
            row = rows.setdefault(book.terms(symbol).nets_under, np.zeros(len(GREEKS)))
            row[4] += rho.sum() / 10_000
        names = pd.Index(sorted(rows), name="underlying")
        return pd.DataFrame([rows[name] for name in names], names, list(GREEKS), dtype=float)

    def beta_greeks(
        self, index: str, *, window_days: int = 250, betas: Mapping[str, float] | None = None
    ) -> "pd.Series[float]":
        """Delta and gamma on an index, in the units of `value_greeks`, without currency pairs.

        An underlying that is not in `betas` gets the slope of its returns on the index's.
        """
        book, history, given = self._book, self._history, {index: 1.0, **(betas or {})}
        # With every beta given, the index is only a label, and need not be in the run.
        for name in given.keys() - {index}:
            self._names.check_symbol(name)
        held = [
            each
            for each in book.exposures
            if each.symbol in book.prices
            and (each.symbol == index or not book.is_pair(each.symbol))
        ]
        slopes = {}
        for symbol in {each.symbol for each in held}:
            slopes[symbol] = given.get(symbol, given.get(book.terms(symbol).nets_under, np.nan))
            if np.isnan(slopes[symbol]):
                self._names.check_symbol(index)
                days = history.recent(history.days([symbol, index], (), ()), window_days)
                returns = {name: history.returns(name, days) for name in (symbol, index)}
                slopes[symbol] = self._slope(returns, window_days)
        each_beta = [slopes[each.symbol] for each in held]
        delta = beta_mapped(exposures=[each.delta.sum() for each in held], betas=each_beta)
        gamma = beta_mapped(exposures=[each.gamma.sum() for each in held], betas=each_beta, order=2)
        return pd.Series({"delta": delta, "gamma": gamma / 100}, name=index)

    def vega_buckets(self, days: Sequence[float] = _VEGA_DAYS) -> pd.DataFrame:
        """Vega per point by underlying, shared between the two maturities around each expiry."""
        book, rows = self._book, dict[str, Array]()
        for each in book.exposures:
            if each.symbol in book.volatilities:
                row = rows.setdefault(book.terms(each.symbol).nets_under, np.zeros(len(days)))
                row += each.vega @ vertex_weights(each.years * 365, days) / 100
        names = pd.Index(sorted(rows), name="underlying")
        return pd.DataFrame([rows[name] for name in names], names, pd.Index(days, name="days"))

    def beta_vega(self, underlying: str, *, days: float = 91, window_days: int = 250) -> float:
        """The whole book's vega per point of one underlying's volatility, `days` ahead."""
        book, history, total = self._book, self._history, 0.0
        reference = self._volatility_symbol(underlying)
        for each in book.exposures:
            if each.symbol not in book.volatilities:
                continue
            past = history.recent(history.days((), [each.symbol, reference], ()), window_days)
            own, other = (
                Shifts(VOLATILITY_YEARS, history.volatility_changes(name, past))
                for name in (each.symbol, reference)
            )
            # The slope of the vega P&L is the sum of each vega times its own beta.
            changes = {
                f"the vega on {each.symbol}": own.at(each.years) @ each.vega,
                f"the volatility of {underlying}": other.at(np.array([days / 365]))[:, 0],
            }
            total += self._slope(changes, window_days)
        return total / 100

    def cash_flow_map(
        self,
        currency: str,
        years: Sequence[float] = tuple(RATE_YEARS.tolist()),
        *,
        keep: Collection[str] = ("value", "duration"),
        window_days: int = 250,
    ) -> "pd.Series[float]":
        """Present values at `years` ahead that stand for the book's risk to a currency's rates.

        Each position counts as the zero-coupon bonds that have its rate risk. `keep` is that of
        `backtester.risk.map_cash_flows`.
        """
        times, rho = self._rate_risk(currency)
        covariance = None
        if "volatility" in keep:
            changes = Shifts(RATE_YEARS, self._past("curve", currency, window_days)).at(
                np.array(years)
            )
            covariance = estimators.historical_covariance(changes)
        ahead = times > 0
        mapped = map_cash_flows(
            present_values=-rho[ahead] / times[ahead],
            years=times[ahead],
            vertices=years,
            keep=keep,
            covariance=covariance,
        )
        return pd.Series(mapped, pd.Index(years, name="years"), name=currency)

    def futures_map(self, chain: str, days: Sequence[float] = _STRIP_DAYS) -> "pd.Series[float]":
        """Delta in money on a chain's constant maturities. Its spot counts as zero days ahead."""
        book, total = self._book, np.zeros(len(days))
        self._names.check_symbol(chain)
        held = [book.terms(symbol) for symbol in book.prices]
        spots = {each.nets_under for each in held if each.chain == chain} | {chain}
        for each in book.exposures:
            terms = book.terms(each.symbol)
            if terms.chain == chain or each.symbol in spots:
                ahead = ((terms.expiry or book.now) - book.now) / MICROSECONDS_PER_DAY
                total += each.delta.sum() * vertex_weights(ahead, days)[0]
        return pd.Series(total, pd.Index(days, name="days"), name=chain)

    def factors(
        self,
        kind: Literal["curve", "strip", "volatility", "skew"],
        name: str,
        *,
        count: int = 3,
        window_days: int = 250,
        changes: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """A row for each principal component, with its loading at each vertex.

        `share` is of the variance, `deviation` is of a day's change, and `pnl` is the book's gain
        from a rise of one deviation. `changes` replace the run's history: their columns are years
        for a curve, days for a strip or a volatility, and strike over spot for a skew.
        """
        if kind not in _KINDS:
            raise InputError(f"unknown kind {kind!r}. {suggestion(str(kind), _KINDS)}")
        usual = dict(
            zip(_KINDS, (RATE_YEARS, _STRIP_DAYS, _VEGA_DAYS, SKEW_MONEYNESS), strict=True)
        )
        vertices = np.array(usual[kind] if changes is None else changes.columns)
        sensitivities = self._sensitivities(kind, name, vertices)
        if changes is None:
            self._history.check_whole(kind)
        past: ArrayLike = (
            self._past(kind, name, window_days) if changes is None else changes.to_numpy()
        )
        found = principal_components(past, count)
        summary = {
            "share": found.shares,
            "deviation": found.deviations,
            "pnl": found.exposures(sensitivities) * found.deviations,
        }
        loadings = dict(zip(vertices.tolist(), found.loadings.T, strict=True))
        return pd.DataFrame({**summary, **loadings}, pd.RangeIndex(1, count + 1, name="component"))

    def _sensitivities(self, kind: str, name: str, vertices: Array) -> Array:
        if kind == "curve":
            years, rho = self._rate_risk(name)
            return np.asarray(rho @ vertex_weights(years, vertices))
        if kind == "strip":
            return np.asarray(self.futures_map(name, vertices.tolist()), dtype=float)
        total = np.zeros(len(vertices))
        for each in self._options_on(name):
            places = each.moneyness if kind == "skew" else each.years * 365
            total += each.vega @ vertex_weights(places, vertices)
        return total

    def _past(self, kind: str, name: str, window_days: int) -> Array:
        history = self._history
        if kind == "curve":
            changes = history.rate_changes(
                name, history.recent(history.days((), (), [name]), window_days)
            )
        elif kind == "strip":
            days = history.recent(history.days([name], (), ()), window_days)
            changes, points = history.strip_changes(name, np.array(_STRIP_DAYS), days)
            if points:
                raise InputError(f"{name} has been at zero or below, and so has no returns")
        else:
            symbol = self._volatility_symbol(name)
            days = history.recent(history.days((), [symbol], ()), window_days)
            changes = (history.skew_changes if kind == "skew" else history.volatility_changes)(
                symbol, days
            )
            if kind == "skew":
                changes = changes - changes[:, SKEW_MONEYNESS == 1]
        return changes[history.complete({f"the {kind} of {name}": changes}, window_days)]

    def _rate_risk(self, curve: str) -> tuple[Array, Array]:
        self._names.check_curve(curve)
        held = [each for each in self._book.rate_exposures if curve in (each.curve, each.curve[:3])]
        years = np.concatenate([[], *(each.years for each in held)])
        times, place = np.unique(years, return_inverse=True)
        rho = np.bincount(place, np.concatenate([[], *(each.rho for each in held)]))
        return times, np.asarray(rho, dtype=float)

    def _options_on(self, underlying: str) -> list[Exposure]:
        book = self._book
        self._names.check_symbol(underlying)
        return [
            each
            for each in book.exposures
            if each.symbol in book.volatilities
            and underlying in (each.symbol, book.terms(each.symbol).nets_under)
        ]

    def _volatility_symbol(self, underlying: str) -> str:
        """Options on a futures chain are each on one of its contracts."""
        return next((each.symbol for each in self._options_on(underlying)), underlying)

    def _slope(self, changes: dict[str, Array], window_days: int) -> float:
        table = np.column_stack(list(changes.values()))[
            self._history.complete(changes, window_days)
        ]
        slope = float(estimators.betas(estimators.historical_covariance(table))[0])
        if np.isnan(slope):
            raise InputError(f"{list(changes)[1]} has not moved, so nothing has a beta to it")
        return slope
