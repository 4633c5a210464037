"""Binomial and trinomial trees, for European and American options."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import (
    Array,
    Shape,
    columns,
    one_of,
    positive,
    refuse,
    shaped,
)
from backtester.pricing.dividends import Dividends, escrow, schedule
from backtester.pricing.greeks import ModelValue

Exercise = Literal["european", "american"]
DividendModel = Literal["escrowed", "drop"]


@dataclass(frozen=True, slots=True)
class _Rules:
    steps: int
    merged: int  # Binomial moves in each step: two of them make a trinomial step.
    exercise: Exercise
    dividend_model: DividendModel

    def __post_init__(self) -> None:
        if not isinstance(self.steps, int | np.integer) or self.steps < 1:
            raise InputError(f"steps must be a whole number of at least 1, got {self.steps!r}")
        one_of("exercise", self.exercise, get_args(Exercise))
        one_of("dividend_model", self.dividend_model, get_args(DividendModel))


def _roll_back(terms: list[float], times: Array, amounts: Array, rules: _Rules) -> list[float]:
    sign, spot, strike, time, rate, dividend_yield, up, down = terms
    length, american = time / rules.steps, rules.exercise == "american"
    growth = math.exp((rate - dividend_yield) * length / rules.merged)
    if not down < growth < up:
        raise InputError(
            f"a move's carry of {growth:.6g} is outside its down and up factors, {down:.6g} and "
            f"{up:.6g}: use more steps"
        )
    chance = (growth - down) / (up - down)
    weights = np.array([1 - chance, chance])
    if rules.merged == 2:
        weights = np.convolve(weights, weights)
    weights *= math.exp(-rate * length)

    # A dividend goes ex at the first step on or after its date.
    ex_steps = np.maximum(np.ceil(times / length - 1e-9), 1)
    drops = rules.dividend_model == "drop"
    escrowed = amounts * np.exp(-rate * times) * (not drops)
    # One spare node each side gives gamma. A drop reads values from lower nodes still.
    below = 1
    if drops and len(times):
        below += rules.steps + math.ceil(amounts.sum() / (spot - amounts.sum()) / (1 - down / up))
    rungs = np.arange(-below, rules.steps * rules.merged + 2) * math.log(up / down)

    def prices(step: int) -> Array:
        moves = step * rules.merged
        nodes = np.exp(rungs[: below + moves + 2] + moves * math.log(down))
        still_due = escrowed[ex_steps > step].sum() * math.exp(rate * step * length)
        return np.asarray((spot - escrowed.sum()) * nodes + still_due)

    values = np.maximum(sign * (prices(rules.steps) - strike), 0.0)
    for step in range(rules.steps, 0, -1):
        if drops and (cash := amounts[ex_steps == step].sum()):
            after = np.maximum(prices(step) - cash, 0.0)
            last = step == rules.steps
            payoff = np.maximum(sign * (after - strike), 0.0)
            values = payoff if last else np.interp(after, prices(step), values)
        first_step, values = values, np.correlate(values, weights)
        if american:
            values = np.maximum(values, sign * (prices(step - 1) - strike))
    ends = [below, below + rules.merged]
    delta = np.diff(first_step[ends])[0] / np.diff(prices(1)[ends])[0]
    slopes = np.diff(values[-3:]) / np.diff(prices(0)[-3:])
    gamma = 2 * (slopes[1] - slopes[0]) / (prices(0)[-1] - prices(0)[-3])
    if american and values[below] == sign * (prices(0)[below] - strike):
        return [values[below], sign, 0.0]
    return [values[below], delta * math.exp(-dividend_yield * length), gamma]


def _value(shape: Shape, terms: list[Array], dividends: Dividends, rules: _Rules) -> ModelValue:
    _, spot, _, time, rate, _, up, down = terms
    refuse(time == 0, time, "a tree needs a positive time")
    refuse(up <= down, up, "a tree needs a positive volatility, or an up factor above its down")
    times, amounts = schedule(dividends)
    escrow(spot, time, rate * (rules.dividend_model != "drop"), times, amounts)  # As a check.
    found = np.empty((3, len(spot)))
    for i, option in enumerate(np.transpose(terms).tolist()):
        within = times <= time[i]
        found[:, i] = _roll_back(option, times[within], amounts[within], rules)
    return ModelValue(*(shaped(row, shape) for row in found))


def binomial_tree(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike | None = None,
    factors: tuple[ArrayLike, ArrayLike] | None = None,
    steps: int,
    exercise: Exercise = "european",
    dividends: Dividends = (),
    dividend_model: DividendModel = "escrowed",
) -> ModelValue:
    """The Cox-Ross-Rubinstein tree, with the arguments and units of `black_scholes`.

    `factors`, the (up, down) multiples of one step, may be given in place of `volatility`. With
    `dividend_model="drop"` all of spot is lognormal, and falls by each dividend on its ex-date.
    Delta is the number of shares that replicates the first step.
    """
    rules = _Rules(steps, 1, exercise, dividend_model)
    if factors is not None and volatility is None:
        moves = {"up": positive("factors", factors[0]), "down": positive("factors", factors[1])}
    elif volatility is not None and factors is None:
        moves = {"volatility": np.asarray(volatility)}
    else:
        raise InputError("give either volatility or factors")
    shape, terms = columns(
        lognormal=True,
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        **moves,
    )
    if factors is None:
        up = np.exp(terms.pop() * np.sqrt(terms[3] / steps))
        terms += [up, 1 / up]
    return _value(shape, terms, dividends, rules)


def trinomial_tree(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    steps: int,
    exercise: Exercise = "european",
    dividends: Dividends = (),
    dividend_model: DividendModel = "escrowed",
) -> ModelValue:
    """As `binomial_tree`, with up, level and down branches: two binomial half steps merged."""
    rules = _Rules(steps, 2, exercise, dividend_model)
    shape, terms = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=volatility,
    )
    up = np.exp(terms.pop() * np.sqrt(terms[3] / (2 * steps)))
    return _value(shape, [*terms, up, 1 / up], dividends, rules)
