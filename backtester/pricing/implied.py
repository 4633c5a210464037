"""The volatility at which a model gives a price, or the reason why there is none."""

from typing import Literal, NotRequired, TypeAlias, TypedDict, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.errors import InputError
from backtester.pricing import kernels
from backtester.pricing.arguments import Array, Numbers, Shape, columns, finite, one_of, shaped
from backtester.pricing.dividends import Dividends, escrow, schedule
from backtester.pricing.early_exercise import american_values

Model: TypeAlias = Literal["black_scholes", "american", "bachelier"]
# Volatilities, and for each an index into REASONS.
_Found: TypeAlias = tuple[Array, NDArray[np.int8]]

REASONS = np.array(
    [
        "",
        "no price",
        "expired",
        "below intrinsic value",
        "no time value",
        "above the most the option can be worth",
    ],
    dtype=object,
)
_NO_PRICE, _EXPIRED, _BELOW, _NO_TIME_VALUE, _ABOVE = range(1, 6)
_ROUNDING = 2 * np.finfo(float).eps
_LEAST_SHARE = 1e-300
# Volatility times root time beyond which an American option's is not sought.
_GREATEST_DEVIATION = 10.0
# Arrays of this length stay in the processor's cache between passes.
_CHUNK = 8192


class Quote(TypedDict):
    """The keywords of `implied_volatility`."""

    right: ArrayLike
    price: ArrayLike
    strike: ArrayLike
    time: ArrayLike
    rate: ArrayLike
    spot: NotRequired[ArrayLike]
    forward: NotRequired[ArrayLike]
    dividend_yield: NotRequired[ArrayLike]
    dividends: NotRequired[Dividends]
    model: NotRequired[Model]


def _reasons(time_value: Array, noise: Array, room: Array, time: Array) -> NDArray[np.int8]:
    reasons = np.zeros(len(time), np.int8)
    reasons[room <= 0] = _ABOVE
    reasons[time_value <= noise] = _NO_TIME_VALUE
    reasons[time_value < -noise] = _BELOW
    reasons[time == 0] = _EXPIRED
    reasons[np.isnan(time_value)] = _NO_PRICE
    return reasons


def black_volatilities(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    price: Array,
) -> _Found:
    """Volatilities and indices into `REASONS`, from unchecked 1-d arrays of one length."""
    shares, cash = spot * np.exp(-dividend_yield * time), strike * np.exp(-rate * time)
    intrinsic, scale = np.maximum(sign * (shares - cash), 0.0), np.minimum(shares, cash)
    time_value, room = price - intrinsic, np.where(sign > 0, shares, cash) - price
    noise = np.where(intrinsic > 0, _ROUNDING * (shares + cash), _LEAST_SHARE * scale)
    reasons = _reasons(time_value, noise, room, time)
    time_value[reasons > 0] = room[reasons > 0] = np.nan
    # The difference is exact near the money, where a rounded ratio would cost digits.
    log_ratio = np.copysign(np.log1p(abs(spot - strike) / np.minimum(spot, strike)), spot - strike)
    distance = np.abs(log_ratio + (rate - dividend_yield) * time)
    deviation = kernels.call("inversion", "lognormal", distance, time_value / scale, room / scale)
    return deviation / np.sqrt(time), reasons


def _bachelier(terms: list[Array]) -> _Found:
    sign, forward, strike, time, rate, _, price = terms
    intrinsic = np.maximum(sign * (forward - strike), 0.0)
    time_value = price * np.exp(rate * time) - intrinsic
    size = np.abs(forward) + np.abs(strike)
    noise = np.where(intrinsic > 0, _ROUNDING * size, _LEAST_SHARE * (1 + size))
    reasons = _reasons(time_value, noise, np.where(price == np.inf, 0.0, 1.0), time)
    time_value[reasons > 0] = np.nan
    deviation = kernels.call("inversion", "normal", np.abs(forward - strike), time_value)
    return deviation / np.sqrt(time), reasons


def _american(terms: list[Array], european: Array, dividends: Dividends) -> _Found:
    from scipy.optimize.elementwise import find_root

    *contracts, price = terms
    _, spot, strike, time, _, _ = contracts

    def excess(volatility: Array, chosen: NDArray[np.intp]) -> Array:
        sign, spot, strike, time, rate, payout = (each[chosen] for each in contracts)
        values = american_values(sign, spot, strike, time, rate, payout, volatility, dividends)
        return values - price[chosen]

    everyone, found = np.arange(len(price)), np.full(len(price), np.nan)
    time_value = -excess(np.zeros(len(price)), everyone)
    noise = np.where(time_value < price, 1e-13 * (spot + strike), 0.0)
    reasons = _reasons(time_value, noise, np.ones(len(price)), time)
    live = np.flatnonzero(reasons == 0)
    # Early exercise only adds value, so the European volatility is an upper bound.
    high = np.fmin(european[live] * (1 + 1e-6), _GREATEST_DEVIATION / np.sqrt(time[live]))
    reached = excess(high, live) >= 0
    reasons[live[~reached]] = _ABOVE
    live, high = live[reached], high[reached]
    if len(live):
        low = np.where(excess(0.9 * high, live) < 0, 0.9 * high, 0.0)
        tolerances = {"xatol": 1e-11, "xrtol": 1e-11, "fatol": 0.0}
        found[live] = find_root(excess, (low, high), args=(live,), tolerances=tolerances).x
    return found, reasons


def _invert(
    model: Model,
    spot: ArrayLike | None,
    forward: ArrayLike | None,
    dividend_yield: ArrayLike,
    dividends: Dividends,
    **option: ArrayLike,
) -> tuple[Shape, _Found]:
    """`option` is the right, strike, time, rate and price, in that order."""
    one_of("model", model, get_args(Model))
    times, amounts = schedule(dividends)
    level = {name: x for name, x in (("spot", spot), ("forward", forward)) if x is not None}
    if len(level) != 1:
        raise InputError("give either spot or forward")
    if forward is not None:
        if len(times) or finite("dividend_yield", dividend_yield).any():
            raise InputError("a forward already allows for dividends: give them only with spot")
        dividend_yield = option["rate"]
    elif model == "bachelier":
        raise InputError("the Bachelier model takes forward, not spot")
    shape, (spot, sign, strike, time, rate, price, dividend_yield) = columns(
        lognormal=model != "bachelier", **level, **option, dividend_yield=dividend_yield
    )
    terms = [sign, spot, strike, time, rate, dividend_yield, price]
    if model == "bachelier":
        return shape, _bachelier(terms)
    if len(times):
        spot = spot - escrow(spot, time, rate, times, amounts)[0]
    found, reasons = np.empty(len(sign)), np.empty(len(sign), np.int8)
    for start in range(0, len(sign), _CHUNK):
        part = slice(start, start + _CHUNK)
        found[part], reasons[part] = black_volatilities(
            *(each[part] for each in (sign, spot, strike, time, rate, dividend_yield, price))
        )
    return shape, _american(terms, found, dividends) if model == "american" else (found, reasons)


def implied_volatility(
    *,
    right: ArrayLike,
    price: ArrayLike,
    spot: ArrayLike | None = None,
    forward: ArrayLike | None = None,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    dividends: Dividends = (),
    model: Model = "black_scholes",
) -> Numbers:
    """The positive volatility that gives `price`, or NaN where there is none.

    Units are those of `black_scholes`. Give `forward` in place of `spot` for an option on futures.
    `model` names the formula to invert. `no_volatility_reason` explains each NaN.
    """
    option = {"right": right, "strike": strike, "time": time, "rate": rate, "price": price}
    shape, (found, _) = _invert(model, spot, forward, dividend_yield, dividends, **option)
    return shaped(found, shape)


def no_volatility_reason(
    *,
    right: ArrayLike,
    price: ArrayLike,
    spot: ArrayLike | None = None,
    forward: ArrayLike | None = None,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    dividends: Dividends = (),
    model: Model = "black_scholes",
) -> Numbers:
    """Why `implied_volatility` is NaN for the same keywords, and "" where it is not.

    One of "no price", "expired", "below intrinsic value", "no time value" and "above the most
    the option can be worth". Intrinsic value here is the model's value at zero volatility.
    """
    option = {"right": right, "strike": strike, "time": time, "rate": rate, "price": price}
    shape, (_, reasons) = _invert(model, spot, forward, dividend_yield, dividends, **option)
    return shaped(REASONS[reasons], shape)
