"""Claims on a schedule of fixings."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.averages import arithmetic_option, geometric_option
from backtester.pricing.exotics.lognormal import Lognormal, black, total, vanilla
from backtester.pricing.exotics.realised import mean_realised
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.european import Digital, Vanilla
from backtester.pricing.pricers.exotics.outlook import Asset, Outlook
from backtester.pricing.variance import fair_variance


def _variances(law: Lognormal) -> Array:
    """Total variance to each date. A fall would be an arbitrage, and is levelled."""
    return np.asarray(np.maximum.accumulate(law.deviation**2, axis=-1))


def _periods(law: Lognormal, path: Path) -> tuple[Array, Array]:
    """The mean and the log variance of each coming fixing over the one before it."""
    forwards, variances = np.broadcast_arrays(law.forward, _variances(law))
    growth, variance = forwards[:, 1:] / forwards[:, :-1], np.diff(variances)
    if not path.fixings.shape[1]:
        return growth, variance
    running = forwards[:, :1] / path.fixings[:, -1:]
    return np.hstack([running, growth]), np.hstack([variances[:, :1], variance])


@dataclass(frozen=True)
class Asian(Claim):
    sign: float
    strike: float | None
    moneyness: float
    geometric: bool
    average_so_far: float

    def _past(self, path: Path, count: int) -> Numbers:
        """What the known fixings bring to an average of `count`: a term, or a factor."""
        if self.geometric:
            logs = total(np.log(path.fixings)) + path.summarised * np.log(self.average_so_far)
            return np.exp(logs / count)
        return (total(path.fixings) + path.summarised * self.average_so_far) / count

    def payoff(self, path: Path) -> Numbers:
        average = self._past(path, path.summarised + path.fixings.shape[1])
        if self.strike is None:
            return np.maximum(self.sign * (path.price - self.moneyness * average), 0.0)
        return np.maximum(self.sign * (average - self.strike), 0.0)

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return not len(outlook.fixing_years)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        coming = len(outlook.fixing_years)
        count = path.summarised + path.fixings.shape[1] + coming
        past, final = self._past(path, count), outlook.law(self.strike)
        if not coming and self.strike is None:
            return vanilla(outlook.law(self.moneyness * past), self.sign, self.moneyness * past)
        if not coming:
            return final.discount * self.payoff(path)
        law, shares = (
            outlook.asset.to(outlook.fixing_years, self.strike),
            np.full(coming, 1 / count),
        )
        forwards, variances = law.forward, _variances(law)
        if self.strike is None:
            return self._average_strike(final, forwards, variances, shares, past)
        if self.geometric:
            mean = past * geometric_option(
                self.sign, forwards, variances, shares, self.strike / past
            )
        else:
            mean = arithmetic_option(self.sign, forwards * shares, variances, self.strike - past)
        return final.discount * mean

    def _average_strike(
        self, final: Lognormal, forwards: Array, variances: Array, shares: Array, past: Numbers
    ) -> Numbers:
        """In units of the final price, it is on an average price, with time running backwards."""
        known = np.ones_like(forwards[:, :1]) * (1.0 if self.geometric else past)
        ratios = np.hstack([forwards[:, ::-1], known]) / final.forward
        whole = np.maximum(final.deviation**2, variances[..., -1:])
        left = whole - np.concatenate([variances[..., ::-1], 0 * variances[..., :1]], axis=-1)
        if self.geometric:
            scale, powers = self.moneyness * past, np.append(shares, 1 - shares.sum())
            mean = scale * geometric_option(-self.sign, ratios, left, powers, 1 / scale)
        else:
            weights = self.moneyness * np.append(shares, 1.0)
            mean = arithmetic_option(-self.sign, ratios * weights, left, 1.0)
        return final.discount * final.forward * mean


@dataclass(frozen=True)
class Accrual(Claim):
    """The share of fixings at which none of the `outside` digitals is in the money."""

    outside: tuple[Digital, ...]

    def payoff(self, path: Path) -> Numbers:
        return 1 - self._missed(path) / path.fixings.shape[1]

    def _missed(self, path: Path) -> Numbers:
        return sum(total(each.payoff(Path(path.fixings))) for each in self.outside)

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return True

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        missed, dates = self._missed(path), outlook.fixing_years
        for each in self.outside if len(dates) else ():
            missed = missed + total(each.chance(outlook.asset, dates))
        return outlook.law().discount * (1 - missed / (path.fixings.shape[1] + len(dates)))


@dataclass(frozen=True)
class ForwardStart(Claim):
    sign: float
    moneyness: float
    pays_return: bool

    def payoff(self, path: Path) -> Numbers:
        first = path.fixings[:, :1]
        paid = Vanilla(self.sign, self.moneyness).payoff(Path(path.price / first))
        return paid if self.pays_return else paid * first

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return bool(path.fixings.shape[1])

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        if path.fixings.shape[1]:
            strike = self.moneyness * path.fixings
            value = vanilla(outlook.law(strike), self.sign, strike)
            return value / path.fixings if self.pays_return else value
        dates = np.append(outlook.fixing_years, outlook.years)
        law = outlook.asset.to(dates, self.moneyness * outlook.asset.price)
        growth, variance = _periods(law, path)
        value = law.discount[..., 1:] * black(self.sign, growth, self.moneyness, np.sqrt(variance))
        return value if self.pays_return else value * law.forward[:, :1]


@dataclass(frozen=True)
class Ratchet(Claim):
    """A strip of forward-start collars on the returns between fixings, the last one to expiry."""

    floor: float
    cap: float
    compounded: bool
    total_floor: float
    total_cap: float

    def _returns(self, prices: Array) -> Array:
        return np.clip(prices[:, 1:] / prices[:, :-1] - 1, self.floor, self.cap)

    def _joined(self, *parts: Array) -> Numbers:
        if not self.compounded:
            return sum(total(part) for part in parts)
        first, *others = (np.prod(1 + part, axis=-1, keepdims=True) for part in parts)
        return first * (others[0] if others else 1.0) - 1

    def payoff(self, path: Path) -> Numbers:
        return np.clip(self._joined(self._returns(path.fixings)), self.total_floor, self.total_cap)

    def has_formula(self, outlook: Outlook) -> bool:
        return bool(np.isinf([self.total_floor, self.total_cap]).all())

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        asset, dates = outlook.asset, outlook.fixing_years

        def calls(level: float) -> Numbers:
            strike = max(1 + level, 1e-3)
            growth, variances = _periods(asset.to(dates, strike * asset.price), path)
            if path.fixings.shape[1]:
                # The running period's strike is known, and has its own place on the smile.
                running = asset.to(dates[0], strike * path.fixings[:, -1:]).deviation
                variances[:, :1] = running**2
            return black(1.0, growth, 1 + level, np.sqrt(variances))

        means = self.floor + calls(self.floor) - (calls(self.cap) if self.cap < np.inf else 0.0)
        return outlook.law().discount * self._joined(self._returns(path.fixings), means)


@dataclass(frozen=True)
class Realised(Claim):
    """A swap of realised variance raised to `power`, in points: 1/2 makes it a volatility swap."""

    power: float
    strike_volatility: float
    cap_volatility: float
    periods_per_year: float
    volatility_so_far: float

    def _squares(self, path: Path) -> Numbers:
        earlier = path.summarised * self.volatility_so_far**2 / self.periods_per_year
        return earlier + total(np.diff(np.log(path.fixings)) ** 2)

    def _in_points(self, raised_squares: Numbers, count: int) -> Numbers:
        annual = (self.periods_per_year / count) ** self.power * raised_squares
        return 1e4**self.power * (annual - self.strike_volatility ** (2 * self.power))

    def _most(self, count: int) -> float:
        return self.cap_volatility**2 * count / self.periods_per_year

    def payoff(self, path: Path) -> Numbers:
        count = path.summarised + path.fixings.shape[1] - 1
        return self._in_points(
            np.minimum(self._squares(path), self._most(count)) ** self.power, count
        )

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        asset, dates, discount = outlook.asset, outlook.fixing_years, outlook.law().discount
        if not len(dates):
            return discount * self.payoff(path)
        count = path.summarised + path.fixings.shape[1] + len(dates) - 1
        # Variance is read to the first and the last date, and spread evenly between them.
        ends = dates[[0, -1]] if not path.fixings.shape[1] else dates[[-1]]
        variances = np.array([self._fair_volatility(asset, end) ** 2 * end for end in ends])
        known = (ends, variances) if len(ends) > 1 else ([0.0, ends[0]], [0.0, variances[0]])
        levels = np.sqrt(np.interp(dates, *known) / dates)
        law = asset.to(dates)._replace(volatility=levels + asset.shift.volatility)
        growth, variance = _periods(law, path)
        means = np.log(growth) - variance / 2
        mean = mean_realised(self._squares(path), means, variance, self._most(count), self.power)
        return discount * self._in_points(mean, count)

    def volatility(self, outlook: Outlook) -> Numbers:
        return np.array([self._fair_volatility(outlook.asset, outlook.years)])

    def _fair_volatility(self, asset: Asset, years: float) -> float:
        """A variance swap's is the whole smile's. A volatility swap's is near the money's."""
        still = Asset(*asset[:3], float(np.mean(asset.price)))
        forward = still.to(years).forward.item()
        if self.power != 1:
            return float(still.volatility(forward, years).item())
        smile: Any = SimpleNamespace(volatility=lambda *at: still.volatility(*at).squeeze())
        return float(np.sqrt(fair_variance(smile, forward=forward, time=years)))
