"""Caps, floors and European swaptions, by Black's model or the normal one."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from backtester.dates import format_instant
from backtester.errors import InputError
from backtester.instruments.rates import Cap, Swaption
from backtester.instruments.rates.base import RateContract
from backtester.pricing.arguments import Array
from backtester.pricing.curves.optionlets import rate_option_table
from backtester.pricing.greeks import DELTA, VALUE, VEGA
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.pricers.rates.base import Integers, Snapshot, day_left
from backtester.pricing.pricers.rates.payments import PaymentsPricer
from backtester.pricing.view import MarketView

# Beyond this, it was written in percent or in basis points.
_MAX_NORMAL_VOLATILITY = 0.15


def _days_to_end_of(day: Integers, snapshot: Snapshot) -> Array:
    return np.asarray(np.maximum(day - snapshot.today + snapshot.day_left, 0.0))


class RateOptionPricer(PaymentsPricer):
    """The volatility is the one set under the contract's symbol, or else under its index's name."""

    @classmethod
    def batch_key(cls, contract: RateContract) -> Hashable:
        return contract.symbol

    def strikes_and_years(self, snapshot: Snapshot) -> tuple[Array, Array]:
        raise NotImplementedError

    def snapshot(self, market: MarketView) -> Snapshot:
        snapshot = replace(super().snapshot(market), day_left=day_left(market.now))
        contract = self.contracts[0]
        name = contract.symbol if market.volatility_model(contract.symbol) else contract.index.name
        strikes, years = self.strikes_and_years(snapshot)
        volatility, uncertain = np.zeros(len(years)), years > 0
        if uncertain.any():
            volatility[uncertain] = market.volatility(name, strikes[uncertain], years[uncertain])
        normal = market.is_normal(name)
        if normal and market.observed is market and volatility.max() > _MAX_NORMAL_VOLATILITY:
            raise InputError(
                f"the normal volatility of {name} is {volatility.max():g}. It is in rate units: "
                "write 0.008 for 80 basis points a root year."
            )
        return replace(snapshot, volatility=volatility, normal=normal)

    def value(self, market: MarketView) -> Valuation:
        try:
            return super().value(market)
        except InputError as error:
            if self.contracts[0].symbol in str(error):
                raise
            place = f"{self.contracts[0].symbol} at {format_instant(market.now)}"
            raise type(error)(f"{place}: {error}") from None

    def options(
        self, snapshot: Snapshot, sign: float, forwards: Array
    ) -> tuple[Array, Array, Array]:
        """Undiscounted values, deltas and vegas. With no time left, an option is its payoff."""
        assert snapshot.volatility is not None
        strikes, years = self.strikes_and_years(snapshot)
        values, uncertain = np.maximum(sign * (forwards - strikes), 0.0), years > 0
        deltas, vegas = np.where(values > 0, sign, 0.0), np.zeros(len(values))
        if uncertain.any():
            inputs = np.full(len(years), sign), forwards, strikes, years, snapshot.volatility
            signs, forward, strike, time, volatility = (each[uncertain] for each in inputs)
            table = rate_option_table(signs, forward, strike, time, volatility, snapshot.normal)
            values[uncertain], deltas[uncertain], vegas[uncertain] = table[[VALUE, DELTA, VEGA]]
        return values, deltas, vegas


class CapPricer(RateOptionPricer):
    def strikes_and_years(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """A compounded rate's variance dies away through its period, as more of it is fixed."""
        facts = snapshot.facts
        opens, closes = (_days_to_end_of(day, snapshot) for day in (facts.opens, facts.closes))
        length = np.maximum(facts.closes - facts.opens, 1)
        return -self.table.fixed, (opens + (closes - opens) ** 3 / (3 * length**2)) / 365

    def payoffs(
        self, snapshot: Snapshot, worth: Array, index_rates: Array
    ) -> tuple[Array, Array, Array]:
        return self.options(
            snapshot, 1.0 if self.contracts[0].kind == "caplet" else -1.0, index_rates
        )


class SwaptionPricer(RateOptionPricer):
    def strikes_and_years(self, snapshot: Snapshot) -> tuple[Array, Array]:
        swaption = self.contracts[0]
        days = _days_to_end_of(np.array([swaption.last_day.toordinal()]), snapshot)
        return np.array([swaption.rate]), days / 365

    def payoffs(
        self, snapshot: Snapshot, worth: Array, index_rates: Array
    ) -> tuple[Array, Array, Array]:
        """The option as its replicating amounts of the swap's two legs."""
        floats, sign = self.table.floats, 1.0 if self.contracts[0].pay == "fixed" else -1.0
        rates = self.table.fixed + index_rates
        swap_rate = -(worth * rates)[floats].sum() / worth[~floats].sum()
        value, delta, vega = self.options(snapshot, sign, np.array([swap_rate]))
        return (
            sign * np.where(floats, delta * rates, delta * swap_rate - value),
            sign * delta * floats,
            -sign * vega * ~floats,
        )


@pricer_for.register
def _(contract: Cap | Swaption) -> type[Pricer]:
    return CapPricer if isinstance(contract, Cap) else SwaptionPricer
