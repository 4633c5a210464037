"""Claims on the lowest or the highest price."""

from dataclasses import dataclass

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics import barriers, corrections
from backtester.pricing.exotics.barriers import ONE
from backtester.pricing.exotics.dated_barriers import DATED_SHIFT, dated_knock_out
from backtester.pricing.exotics.lognormal import Band, Lognormal, vanilla
from backtester.pricing.exotics.lookbacks import mean_dated_extreme, mean_excess
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.european import pillars
from backtester.pricing.pricers.exotics.outlook import Outlook


@dataclass(frozen=True)
class KnockOut(Claim):
    """Pays `band` at expiry if the price stays between two levels, else `rebate` at the touch."""

    band: Band
    lower: float
    upper: float
    continuous: bool
    smile: str
    strike: float | None = None
    rebate: float = 0.0

    def ended(self, path: Path) -> Numbers:
        return (path.lowest <= self.lower) | (path.highest >= self.upper)

    def payoff(self, path: Path) -> Numbers:
        return np.where(self.ended(path), self.rebate, self.band.payoff(path.price))

    def has_formula(self, outlook: Outlook) -> bool:
        return not (self.continuous and outlook.start_years)

    def volatility(self, outlook: Outlook) -> Numbers:
        return outlook.smile(self.strike or self.lower or self.upper)

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return bool(self.ended(path))

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        ended = self.ended(path)
        if np.all(ended):
            return self.rebate
        if self.smile == "vanna_volga":
            return np.where(ended, self.rebate, self._by_vanna_volga(outlook))
        law = outlook.law()._replace(volatility=self.volatility(outlook))
        value = self._flat(outlook, law, self.band, self.rebate)
        if self.smile == "skew" and _has_smile(outlook, law):
            value = value + self._skew_correction(outlook, law)
        return np.where(ended, self.rebate, value)

    def _flat(self, outlook: Outlook, law: Lognormal, band: Band, rebate: float) -> Numbers:
        lower, upper = self.lower, self.upper
        if not self.continuous:
            years_left = outlook.years - outlook.fixing_years
            return dated_knock_out(law, band, lower, upper, rebate, years_left)
        if lower and upper < np.inf:
            return barriers.double_knock_out(law, band, lower, upper)
        level, up = lower or upper, not lower
        at_touch = rebate and rebate * barriers.paid_at_touch(law, level, up)
        return barriers.knock_out(law, band, level, up) + at_touch

    def _skew_correction(self, outlook: Outlook, law: Lognormal) -> Numbers:
        lower, upper, dates = self.lower, self.upper, outlook.fixing_years
        # The rebate is paid instead of the band, so surviving is worth the difference.
        cash = self.band._replace(low=0.0, high=np.inf, shares=0.0, cash=-self.rebate)
        if not self.continuous:
            gap = np.diff(dates).mean() if len(dates) > 1 else outlook.years
            volatility = outlook.asset.market.volatility(
                outlook.asset.symbol, np.array([lower or upper]), np.array([outlook.years])
            )
            outwards = np.exp(DATED_SHIFT * volatility.item() * np.sqrt(gap))
            if len(dates) > 1:
                lower, upper = lower / outwards, upper * outwards
            else:
                return self._last_date_correction(outlook, law, (self.band, cash))
        return sum(
            corrections.skew_correction(law, outlook.smile, band, lower, upper)
            for band in (self.band, cash)
            if band.cash
        )

    def _last_date_correction(
        self, outlook: Outlook, law: Lognormal, bands: tuple[Band, ...]
    ) -> Numbers:
        """With at most one date left, the claim is taken as European."""
        limits = (self.lower, self.upper) if len(outlook.fixing_years) else (0.0, np.inf)
        return sum(
            corrections.skew_correction(law, outlook.smile, band.within(*limits), 0.0, np.inf)
            for band in bands
            if band.cash
        )

    def _by_vanna_volga(self, outlook: Outlook) -> Numbers:
        """The hedge's cost counts only for as long as the claim lives: by its chance to survive."""
        law, strikes = outlook.law(), pillars(outlook.asset, outlook.years)

        def flat(each: Lognormal) -> Array:
            return np.asarray(self._flat(outlook, each, self.band, self.rebate))

        cost = corrections.vanna_volga_cost(law, outlook.smile, strikes, flat)
        if self.strike is not None:
            # What the method misses of the plain option, so that a far barrier changes nothing.
            def plain(each: Lognormal) -> Array:
                return np.asarray(vanilla(each, self.band.shares, self.strike))

            cost = cost + plain(outlook.law(self.strike)) - plain(law)
            cost = cost - corrections.vanna_volga_cost(law, outlook.smile, strikes, plain)
        survival = self._flat(outlook, law, ONE, 0.0) / law.discount
        value = flat(law) + survival * cost
        # The method knows no bounds. Past the barrier, where only bumps go, it is left alone.
        most = np.maximum(self.rebate, 0.0) + (
            law.discount * self.band.cash
            if self.strike is None
            else plain(outlook.law(self.strike))
        )
        return np.where(survival > 0, np.clip(value, 0.0, most), value)


def _has_smile(outlook: Outlook, law: Lognormal) -> bool:
    levels = outlook.smile(np.mean(law.spot) * np.exp(np.mean(law.deviation) * np.arange(-4, 5)))
    return bool(np.ptp(levels, axis=-1).any())


@dataclass(frozen=True)
class Lookback(Claim):
    sign: float
    strike: float | None
    continuous: bool

    @property
    def _side(self) -> float:
        return -self.sign if self.strike is None else self.sign

    def _extreme(self, path: Path) -> Numbers:
        return path.highest if self._side > 0 else path.lowest

    def payoff(self, path: Path) -> Numbers:
        against = path.price if self.strike is None else self.strike
        return np.maximum(self._side * (self._extreme(path) - against), 0.0)

    def has_formula(self, outlook: Outlook) -> bool:
        if self.continuous:
            return not outlook.start_years
        # A strike that floats on dates short of the expiry can end out of the money.
        floats = self.strike is None and len(outlook.fixing_years)
        return not floats or self.fixes_at_expiry(outlook)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        law, side, level = outlook.law(self.strike), self._side, self._extreme(path)
        against = law.forward
        if self.strike is not None:
            against, level = self.strike, side * np.maximum(side * level, side * self.strike)
        if self.continuous:
            return law.discount * (side * (level - against) + mean_excess(law, side, level))
        if len(outlook.fixing_years):
            level = mean_dated_extreme(law, side, level, outlook.years - outlook.fixing_years)
        if self.strike is None and not self.fixes_at_expiry(outlook):
            return vanilla(outlook.law(level), self.sign, level)
        return law.discount * side * (level - against)

    @staticmethod
    def fixes_at_expiry(outlook: Outlook) -> bool:
        return outlook.years in outlook.fixing_years[-1:]
