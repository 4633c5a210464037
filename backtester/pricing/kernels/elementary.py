"""exp, log and the normal distribution without branches or calls, so that loops vectorise.

Each is good to a few units in the last place, and NaN goes through as NaN.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from backtester.pricing.kernels.compiling import inlined

DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)

# ln 2 in two parts, the first so short that its product with any exponent is exact.
_LOG_TWO_HIGH = 0.6931471803691238
_LOG_TWO_LOW = 1.9082149292705877e-10
_LOG_TWO_INVERSE = 1 / math.log(2)
# Adding this rounds a number to a whole one, and leaves that in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(2, 14))
_LOG_SERIES = tuple(2 / power for power in range(3, 23, 2))
# (x + 5) times Mills' ratio, in powers of (x - 5) / (x + 5): a Chebyshev fit in 50 digits.
_MILLS_SERIES = (
    1.9280810471531578,
    -1.66786659518896,
    1.241547061573866,
    -0.7859110755465445,
    0.41364471573270334,
    -0.1732547340871684,
    0.05212550241191507,
    -0.00750328282046442,
    -0.0019999619714877463,
    0.001365859159521597,
    -0.0001488330721617183,
    -0.0001247356524290406,
    4.181465723439471e-05,
    9.974765090958139e-06,
    -6.9452021812836385e-06,
    -8.360419916854054e-07,
    1.0939304965523655e-06,
    9.665576274189551e-08,
    -1.7669128694850771e-07,
    -1.737817119641445e-08,
    2.8356674617652877e-08,
    3.178907764043144e-09,
    -3.914432979001163e-09,
    -3.3230434676214937e-10,
    3.242536844847257e-10,
)


def _emit_bits(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


def _emit_number(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


def _emit_polynomial(typing_context: Any, point: Any, series: Any) -> Any:
    """Horner's rule unrolled, even and odd powers apart so that the two chains overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def horner(x: Any, terms: list[Any]) -> Any:
            total = terms[-1]
            for term in reversed(terms[:-1]):
                product = builder.fmul(total, x, flags=["contract"])
                total = builder.fadd(product, term, flags=["contract"])
            return total

        x, packed = arguments
        terms = [builder.extract_value(packed, index) for index in range(series.count)]
        square = builder.fmul(x, x)
        return horner(x, [horner(square, terms[::2]), horner(square, terms[1::2])])

    return types.float64(types.float64, series), generate


_bits_of = intrinsic(_emit_bits)
_number_from = intrinsic(_emit_number)
polynomial = intrinsic(_emit_polynomial)


@inlined
def exp(x: float) -> float:
    """e to the power x; zero below -708 and infinite above 709."""
    shifted = x * _LOG_TWO_INVERSE + _ROUNDER
    exponent = shifted - _ROUNDER
    rest = (x - exponent * _LOG_TWO_HIGH) - exponent * _LOG_TWO_LOW
    scale = _number_from((_bits_of(shifted) + 1023) << 52)
    result: float = (1.0 + (rest + rest * rest * polynomial(rest, _EXP_SERIES))) * scale
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@inlined
def log(x: float) -> float:
    """The natural logarithm; minus infinity at zero and for subnormal numbers."""
    bits = _bits_of(x)
    whole = (bits - _ROOT_HALF_BITS) >> 52
    excess = _number_from(bits - (whole << 52)) - 1.0
    exponent = _number_from(_bits_of(_ROUNDER) + whole) - _ROUNDER
    ratio = excess / (2.0 + excess)
    square = ratio * ratio
    reduced = excess - ratio * (excess - square * polynomial(square, _LOG_SERIES))
    result: float = exponent * _LOG_TWO_HIGH + (reduced + exponent * _LOG_TWO_LOW)
    result = result if x < math.inf else x
    result = -math.inf if x < _SMALLEST_NORMAL else result
    return math.nan if x < 0.0 else result


@inlined
def normal_density(x: float) -> float:
    """The standard normal density."""
    return DENSITY_AT_ZERO * exp(-0.5 * x * x)


@inlined
def mills_ratio(x: float) -> float:
    """The normal tail beyond x over the density at x, for x of zero or more."""
    inverse = 1.0 / (x + 5.0)
    result: float = inverse * polynomial(1.0 - 10.0 * inverse, _MILLS_SERIES)
    return result
