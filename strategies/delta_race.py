"""Race delta models against Black-Scholes over every option in a chain's history."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from backtester import Adjustment, Context, Event, InputError, Strategy, run, terms
from backtester.hedging.deltas import DeltaInput, OptionRows
from backtester.pricing.arguments import Array
from backtester.validation import Name, NotNegative, Positive

_READY = (
    "smile_adjusted",
    "sabr",
    "sabr_minimum_variance",
    "heston_minimum_variance",
    "lee",
    "regressed",
    "impact",
)


@terms
class _Rules:
    chain: Name
    models: Annotated[dict[Name, DeltaInput], Field(min_length=1)]
    right: Literal["call", "put", "both"]
    days: tuple[NotNegative, Positive]
    moneyness: Annotated[tuple[Positive, ...], Field(min_length=2)]

    def __post_init__(self) -> None:
        if any(high <= low for low, high in (self.days, *pairwise(self.moneyness))):
            raise ValueError("days and moneyness must rise")


class _Race(Strategy):
    """Trades nothing. For each model and band it sums the count, then errors and their squares."""

    def __init__(self, rules: _Rules) -> None:
        self._rules = rules
        self._opened: dict[Any, tuple[OptionRows, dict[str, Array]]] = {}
        self.sums: defaultdict[str, Array] = defaultdict(
            lambda: np.zeros((len(rules.moneyness) - 1, 5))
        )

    def on_event(self, context: Context, event: Event) -> None:
        if isinstance(event, Adjustment):
            # Strikes on either side of a split are not the same options.
            self._opened = {}

    def on_data(self, context: Context) -> None:
        rules, listings = self._rules, context.listings(self._rules.chain)
        if not listings:
            return
        opened, self._opened = self._opened, {}
        for listing in listings:
            if listing.expiry in opened:
                self._close(*opened[listing.expiry], listing.options())
            if not rules.days[0] <= listing.days <= rules.days[1]:
                continue
            options = listing.options()
            ratio = options.strike / options.spot
            rows = (ratio >= rules.moneyness[0]) & (ratio < rules.moneyness[-1])
            rows &= options.volatility > 0
            if rules.right != "both":
                rows &= options.sign == (1 if rules.right == "call" else -1)
            if rows.any():
                deltas = {
                    name: listing.options(model).delta[rows] for name, model in rules.models.items()
                }
                self._opened[listing.expiry] = options.where(rows), deltas

    def _close(self, before: OptionRows, deltas: dict[str, Array], after: OptionRows) -> None:
        after = after.where(~np.isnan(after.price))
        keys = (each.sign + 1j * each.strike for each in (before, after))
        _, then, now = np.intersect1d(next(keys), next(keys), return_indices=True)
        change, move = after.price[now] - before.price[then], after.spot - before.spot
        band = np.digitize(before.strike[then] / before.spot, self._rules.moneyness) - 1
        plain = (change - before.delta[then] * move) / before.spot
        for name, delta in deltas.items():
            own = (change - delta[then] * move) / before.spot
            rows = np.column_stack([np.ones(len(own)), own, own**2, plain, plain**2])
            np.add.at(self.sums[name], band[~np.isnan(own)], rows[~np.isnan(own)])


def race_deltas(
    chain: str,
    *,
    models: Mapping[str, Any] | Sequence[str] = _READY,
    right: Literal["call", "put", "both"] = "call",
    days: tuple[float, float] = (14, 365),
    moneyness: Sequence[float] = (0.90, 0.95, 1.00, 1.05, 1.10, 1.15),
    **settings: Any,
) -> pd.DataFrame:
    """The standard deviation of each model's hedging error, as a percentage of Black-Scholes's.

    Every option of the declared `chain` with that many `days` left is hedged from one set of quotes
    to the next. Its error is the change in its mark less delta times the move, over spot. Columns
    are bands of strike over spot, and "all". Rows are the models, then "observations". A model that
    starts late is compared over the same options. `settings` are those of `run`.
    """
    named: dict[str, Any] = (
        dict(models) if isinstance(models, Mapping) else {name: name for name in models}
    )
    rules = _Rules(chain=chain, models=named, right=right, days=days, moneyness=tuple(moneyness))
    race = _Race(rules)
    run(race, **settings)
    if not any(sums.any() for sums in race.sums.values()):
        raise InputError(
            f"no option of {chain} within those days and moneyness is quoted twice in a row"
        )
    table, observations = {}, np.zeros(len(rules.moneyness))
    for name in rules.models:
        count, own, own_squares, plain, plain_squares = np.vstack(
            [race.sums[name], race.sums[name].sum(axis=0)]
        ).T
        with np.errstate(divide="ignore", invalid="ignore"):  # An empty band has no figure.
            ratio = (own_squares - own**2 / count) / (plain_squares - plain**2 / count)
            table[name] = np.where(count > 1, 100 * np.sqrt(np.maximum(ratio, 0.0)), np.nan)
        observations = np.maximum(observations, count)
    bands = [f"{low:.2f}-{high:.2f}" for low, high in pairwise(rules.moneyness)]
    rows = {**table, "observations": observations}
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=[*bands, "all"])
