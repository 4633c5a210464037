"""Barriers that are monitored on dates, by integrating back from each date to the one before.

The usual shortcut, a continuous barrier moved outwards, fails near the barrier and near expiry.
"""

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.lognormal import Band, Lognormal, density, total

DATED_SHIFT = 0.5826
"""That shortcut's move, in deviations between two dates (Broadie, Glasserman and Kou)."""

_REACH = 7.0
_NODES_PER_DEVIATION = 5
_MOST_NODES = 8000
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# Gregory's end weights, which make the trapezoid rule exact for cubics.
_END_WEIGHTS = np.array([251, 897, 633, 739]) / 720


def dated_knock_out(
    law: Lognormal, band: Band, lower: float, upper: float, rebate: float, years_left: Array
) -> Array:
    """The value of `band`, or of `rebate` on the first date with the price at or past a level.

    `years_left` is the time from each date to expiry, in the dates' order, and may end in zero.
    """
    if len(years_left) and years_left[-1] == 0:
        years_left, last = years_left[:-1], _Ending(band.within(lower, upper), lower, upper, rebate)
    else:
        last = _Ending(band, 0.0, np.inf, 0.0)
    if not len(years_left):
        return last.value(law)
    law = Lognormal(*np.broadcast_arrays(*law))
    with np.errstate(divide="ignore"):
        bottom, top = np.log([lower, upper])
    reach = np.max(_REACH * law.deviation + abs(law.drift) * law.time)
    start, end = (
        max(bottom, np.log(law.spot.min()) - reach),
        min(top, np.log(law.spot.max()) + reach),
    )
    first = law._replace(time=law.time - years_left[0])
    if start >= end:
        return np.asarray(rebate * first.discount)
    gaps = -np.diff(years_left, append=0.0)
    finest = law.volatility.min() * np.sqrt(gaps.min()) / _NODES_PER_DEVIATION
    grid = np.linspace(start, end, int(np.clip((end - start) / finest, 32, _MOST_NODES)))
    # Rows that differ only in spot or in the time to the first date share the work.
    rates, row = np.unique(np.hstack(law[2:]), axis=0, return_inverse=True)
    on_grid = Lognormal(np.exp(grid), gaps[-1], *rates.T[:, :, None])
    values = _roll_back(last.value(on_grid), on_grid, grid[1] - grid[0], gaps[:-1], rebate)

    middle = np.log(first.spot) + first.drift * first.time
    low, high = (np.clip(middle + side * _REACH * first.deviation, start, end) for side in (-1, 1))
    points = (low + high) / 2 + (high - low) / 2 * _POINTS
    weights = (high - low) / 2 * _WEIGHTS * density((points - middle) / first.deviation)
    alive = _cubic(values, row.reshape(-1, 1), (points - start) / (grid[1] - grid[0])) - rebate
    return np.asarray(first.discount * (rebate + total(weights * alive) / first.deviation))


class _Ending:
    """What is paid at expiry."""

    def __init__(self, band: Band, lower: float, upper: float, rebate: float) -> None:
        self._band, self._inside, self._rebate = band, Band(lower, upper, 0.0, 1.0), rebate

    def value(self, law: Lognormal) -> Array:
        rebate = self._rebate and self._rebate * (law.discount - self._inside.value(law))
        return np.asarray(self._band.value(law) + rebate)


def _roll_back(values: Array, law: Lognormal, step: float, gaps: Array, rebate: float) -> Array:
    """From the values on the last date to those on the first. Each step is a convolution."""
    if not len(gaps):
        return values
    count, longest = values.shape[1], law._replace(time=gaps.max())
    reach = np.max(_REACH * longest.deviation + abs(longest.drift) * longest.time) / step
    size = 1 << int(count + min(reach, 8 * _MOST_NODES)).bit_length()
    weights = np.ones(count)
    weights[:4], weights[-4:] = _END_WEIGHTS, _END_WEIGHTS[::-1]
    waves = 2 * np.pi * np.fft.rfftfreq(size, step)
    exponent = 1j * waves * law.drift - (waves * law.volatility) ** 2 / 2
    kernels: dict[float, tuple[Array, Array]] = {}
    for gap in gaps[::-1].round(12).tolist():
        if gap not in kernels:
            kernels[gap] = np.exp(exponent * gap), np.exp(-law.rate * gap)
        kernel, discount = kernels[gap]
        alive = np.fft.irfft(np.fft.rfft((values - rebate) * weights, size) * kernel, size)
        values = discount * (rebate + alive[:, :count])
    return values


def _cubic(values: Array, row: Numbers, place: Array) -> Array:
    """Each row's values at fractional places, through the four nearest nodes."""
    node = np.clip(place.astype(int), 1, values.shape[1] - 3)
    part = place - node
    before, at, after, beyond = (values[row, node + each] for each in (-1, 0, 1, 2))
    return np.asarray(
        (part + 1) * (part - 2) * ((part - 1) * at - part * after) / 2
        + part * (part - 1) * ((part + 1) * beyond - (part - 2) * before) / 6
    )
