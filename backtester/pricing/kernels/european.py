"""Values and greeks of European options, lognormal and normal."""

import math

import numpy as np

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, inlined, kernel, subroutine
from backtester.pricing.kernels.elementary import exp, log, mills_ratio, normal_density

_ROWS = 11
# Results go first to a block whose rows lie a fixed distance apart. The compiler can then see
# that they do not overlap, which it must before it vectorises.
_BLOCK = 128
_NO_DEVIATION = 1e-100
_FAR = 1e10


@inlined
def _standardised(distance: float, deviation: float) -> tuple[float, float]:
    """Distance over deviation, and one over deviation, both kept finite as deviation vanishes."""
    certain = deviation < _NO_DEVIATION
    inverse = 0.0 if certain else 1.0 / deviation
    score = distance * (1e300 if certain else inverse)
    score = _FAR if score > _FAR else score
    return -_FAR if score < -_FAR else score, inverse


@subroutine
def _copy_out(block: Array, table: Array, start: int, count: int) -> None:
    for row in range(len(table)):  # With a constant bound it is unrolled, and slow to compile.
        source, target = block[row * _BLOCK :], table[row, start:]
        for i in range(count):
            target[i] = source[i]


@inlined
def _prepare(
    block: Array,
    count: int,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
) -> None:
    """Leave the costly terms in the block. Short loops let the processor overlap their turns."""
    for i in range(count):
        block[i] = log(spot[i] / strike[i]) + (rate[i] - dividend_yield[i]) * time[i]
    for i in range(count):
        root_time = math.sqrt(time[i])
        deviation = volatility[i] * root_time
        score, inverse = _standardised(block[i], deviation)
        block[i], block[i + _BLOCK] = score + 0.5 * deviation, score - 0.5 * deviation
        block[i + 2 * _BLOCK], block[i + 3 * _BLOCK] = root_time, inverse
    for i in range(count):
        block[i + 4 * _BLOCK] = exp(-dividend_yield[i] * time[i])
        block[i + 5 * _BLOCK] = exp(-rate[i] * time[i])
        block[i + 6 * _BLOCK] = normal_density(block[i])
    for i in range(count):
        block[i + 7 * _BLOCK] = mills_ratio(abs(block[i]))
        block[i + 8 * _BLOCK] = mills_ratio(abs(block[i + _BLOCK]))


@inlined
def _lognormal(
    block: Array,
    i: int,
    sign: float,
    spot: float,
    strike: float,
    time: float,
    rate: float,
    dividend_yield: float,
    volatility: float,
) -> None:
    """Turn what `_prepare` left in column `i` into the greeks."""
    d1, d2 = block[i], block[i + _BLOCK]
    root_time, inverse = block[i + 2 * _BLOCK], block[i + 3 * _BLOCK]
    yield_discount, whole_strike = block[i + 4 * _BLOCK], strike * block[i + 5 * _BLOCK]
    density = yield_discount * block[i + 6 * _BLOCK]
    # Spot times the density at d1 equals strike times the density at d2, both discounted.
    money_density = spot * density
    spot_tail, strike_tail = density * block[i + 7 * _BLOCK], money_density * block[i + 8 * _BLOCK]
    deviation, carry = volatility * root_time, rate - dividend_yield
    delta = sign * (yield_discount - spot_tail if sign * d1 > 0.0 else spot_tail)
    borrowed = sign * (whole_strike - strike_tail if sign * d2 > 0.0 else strike_tail)
    held = spot * delta
    per_spot = inverse / spot
    gamma = density * per_spot
    vega = money_density * root_time
    per_volatility = inverse * root_time
    half_variance_rate = 0.5 * volatility * volatility * inverse
    value = sign * (spot * yield_discount - whole_strike) if inverse == 0.0 else held - borrowed
    block[i] = 0.0 if value <= 0.0 else value
    block[i + _BLOCK] = delta
    block[i + 2 * _BLOCK] = gamma
    block[i + 3 * _BLOCK] = vega
    block[i + 4 * _BLOCK] = (
        dividend_yield * held - rate * borrowed - money_density * half_variance_rate
    )
    block[i + 5 * _BLOCK] = time * borrowed
    block[i + 6 * _BLOCK] = -time * held
    block[i + 7 * _BLOCK] = -density * d2 * per_volatility
    block[i + 8 * _BLOCK] = vega * d1 * d2 * per_volatility
    block[i + 9 * _BLOCK] = dividend_yield * delta - density * inverse * (
        carry - d2 * half_variance_rate
    )
    block[i + 10 * _BLOCK] = -gamma * per_spot * (deviation + d1)


@inlined
def _normal(
    block: Array,
    i: int,
    sign: float,
    spot: float,
    strike: float,
    time: float,
    rate: float,
    dividend_yield: float,
    volatility: float,
) -> None:
    root_time = math.sqrt(time)
    deviation = volatility * root_time
    carry = rate - dividend_yield
    growth, discount = exp(carry * time), exp(-rate * time)
    forward = spot * growth
    score, inverse = _standardised(forward - strike, deviation)
    density = discount * normal_density(score)
    tail = density * mills_ratio(abs(score))
    forward_delta = sign * (discount - tail if sign * score > 0.0 else tail)
    value = (forward - strike) * forward_delta + deviation * density
    gamma = growth * growth * density * inverse
    vega = density * root_time
    per_volatility = inverse * root_time
    half_variance_rate = 0.5 * volatility * volatility * inverse
    held = forward * forward_delta
    block[i] = 0.0 if value <= 0.0 else value
    block[i + _BLOCK] = growth * forward_delta
    block[i + 2 * _BLOCK] = gamma
    block[i + 3 * _BLOCK] = vega
    block[i + 4 * _BLOCK] = rate * value - carry * held - density * half_variance_rate
    block[i + 5 * _BLOCK] = time * (held - value)
    block[i + 6 * _BLOCK] = -time * held
    block[i + 7 * _BLOCK] = -growth * density * score * per_volatility
    block[i + 8 * _BLOCK] = vega * score * score * per_volatility
    block[i + 9 * _BLOCK] = growth * (
        dividend_yield * forward_delta
        - density * inverse * (carry * forward - score * half_variance_rate)
    )
    block[i + 10 * _BLOCK] = -gamma * score * growth * inverse


@kernel(*[COLUMN] * 7)
def black(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
) -> Array:
    size = len(sign)
    for column in (spot, strike, time, rate, dividend_yield, volatility):
        if len(column) != size:
            raise ValueError("the columns differ in length")
    table, block = np.empty((_ROWS, size)), np.empty(_ROWS * _BLOCK)
    for start in range(0, size, _BLOCK):
        count = min(_BLOCK, size - start)
        _prepare(
            block, count, spot[start:], strike[start:], time[start:], rate[start:],
            dividend_yield[start:], volatility[start:],
        )  # fmt: skip
        for i in range(count):
            j = np.uint64(start + i)  # Unsigned, or a check for negative indices stops SIMD.
            _lognormal(
                block, i, sign[j], spot[j], strike[j], time[j], rate[j], dividend_yield[j],
                volatility[j],
            )  # fmt: skip
        _copy_out(block, table, start, count)
    return table


@kernel(*[COLUMN] * 7)
def bachelier(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
) -> Array:
    size = len(sign)
    for column in (spot, strike, time, rate, dividend_yield, volatility):
        if len(column) != size:
            raise ValueError("the columns differ in length")
    table, block = np.empty((_ROWS, size)), np.empty(_ROWS * _BLOCK)
    for start in range(0, size, _BLOCK):
        count = min(_BLOCK, size - start)
        for i in range(count):
            j = np.uint64(start + i)
            _normal(
                block, i, sign[j], spot[j], strike[j], time[j], rate[j], dividend_yield[j],
                volatility[j],
            )  # fmt: skip
        _copy_out(block, table, start, count)
    return table
