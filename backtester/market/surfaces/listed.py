"""The expiries that chains list on an underlying, and what their quotes imply."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, Instant, format_instant
from backtester.errors import InputError, MissingDataError
from backtester.events import Chain
from backtester.instruments import Future, Option, Options
from backtester.instruments.options import OptionStyle
from backtester.market.quotes import chain_marks
from backtester.market.surfaces.dividends import dividends_at
from backtester.pricing import implied_forward, implied_volatility
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import GREEK_NAMES, VEGA
from backtester.pricing.pricers.options import Carry, carry, option_table, quote_terms
from backtester.pricing.smiles.base import ExpirySmile
from backtester.pricing.smiles.chains import quote_weight
from backtester.pricing.smiles.fits import Fit, fit_smile

if TYPE_CHECKING:
    from backtester.market.market import Market

# Parity is read near the money, where a wrong rate or a stale wing matters least.
_PARITY_STRIKES = 12
# As a share of the underlying's price: how far off a price with no bid and ask is taken to be.
_UNQUOTED_SPREAD = 1e-4


class SmilePoints(NamedTuple):
    """What a smile of one expiry is fitted to."""

    forward: float
    time: float
    strike: Array
    volatility: Array
    weight: Array

    def fit(self, fit: Fit, beta: float | None = None) -> ExpirySmile:
        return fit_smile(**self._asdict(), fit=fit, beta=beta)


class Implied(NamedTuple):
    """An expiry's options at their own volatilities. What a quote does not imply is NaN."""

    inputs: Carry
    volatility: Array
    greeks: Array
    version: object
    """Equal for two results whenever their inputs were."""


class ListedExpiry:
    """One expiry of one chain, as of its instant. Each result is worked out when first used.

    A result is kept until the rates behind it change, so it follows from the present market alone.
    """

    def __init__(
        self, market: "Market", chain: Chain, style: OptionStyle, marks: Array, rows: slice
    ) -> None:
        self._market = market
        self._results: dict[Any, tuple[Any, Any]] = {}
        self.style, self.root, self.instant = style, chain.symbol, chain.instant
        self.expiry = int(chain.expiry[rows.start])
        self.years = (self.expiry - chain.instant) / MICROSECONDS_PER_YEAR
        self.sign, self.strike = chain.sign[rows], chain.strike[rows]
        self.bid, self.ask = chain.bid[rows], chain.ask[rows]
        self.price = marks[rows]
        self._listed_on = chain.underlying

    @cached_property
    def underlying(self) -> str:
        catalog = self._market.catalog
        if self.root not in catalog.options:
            return self._listed_on
        try:
            return catalog.option_underlying(self.root, self.expiry)
        except MissingDataError:
            # Chains often list options on futures that the data leaves out.
            return catalog.options[self.root].underlying_symbol

    @property
    def spot(self) -> float:
        return price_at(self._market, self.underlying, self.instant)

    @property
    def spread(self) -> Array:
        least = self.style.tick or _UNQUOTED_SPREAD * abs(self.spot)
        return np.where(self.ask > self.bid, self.ask - self.bid, least)

    def parity_forward(self, rate: float) -> float | None:
        """The forward that European calls and puts agree on, if there are pairs of them."""
        found: float | None = self.kept("parity", (rate, self.spot), lambda: self._parity(rate))
        return found

    def implied(self) -> Implied:
        """Taken with the market's own rates and yields, as a position in the option would be."""
        market, count = self._market, len(self.sign)
        years_now = np.array([(self.expiry - market.now) / MICROSECONDS_PER_YEAR])
        currency = self.style.currency or market.catalog.currency
        now = carry(market, self.underlying, currency, years_now, self.style.premium == "upfront")
        inputs = Carry(
            self.spot,
            np.full(count, self.years),
            np.full(count, now.rate[0]),
            np.full(count, now.dividend_yield[0]),
            dividends_at(market, self.underlying, self.instant),
            now.on_futures,
        )
        version = inputs.spot, now.rate[0], now.dividend_yield[0], len(inputs.dividends)
        found: Implied = self.kept("implied", version, lambda: self._invert(inputs, version))
        return found

    def points(self) -> SmilePoints:
        """The options out of the money, and those in it whose strike lists no other."""
        inputs, volatility, greeks, _ = self.implied()
        forward = float(inputs.forward[0])
        _, place, counts = np.unique(self.strike, return_inverse=True, return_counts=True)
        used = (self.sign * (forward - self.strike) <= 0) | (counts[place] == 1)
        used &= greeks[VEGA] > 0
        weight = quote_weight(greeks[VEGA, used], self.spread[used])
        return SmilePoints(forward, self.years, self.strike[used], volatility[used], weight)

    def kept(self, key: Any, version: Any, build: Callable[[], Any]) -> Any:
        if key not in self._results or self._results[key][0] != version:
            self._results[key] = version, build()
        return self._results[key][1]

    def _parity(self, rate: float) -> float | None:
        priced = self.price > 0
        calls, puts = (np.flatnonzero(priced & (self.sign == side)) for side in (1, -1))
        _, left, right = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        calls, puts = calls[left], puts[right]
        near = np.argsort(abs(self.price[calls] - self.price[puts]), kind="stable")
        calls, puts = calls[near[:_PARITY_STRIKES]], puts[near[:_PARITY_STRIKES]]
        if not len(calls):
            return None
        forward = implied_forward(
            strike=self.strike[calls],
            call_price=self.price[calls],
            put_price=self.price[puts],
            spread=self.spread[calls] + self.spread[puts],
            time=self.years,
            rate=rate,
        ).forward
        return forward if forward > 0 else None

    def _invert(self, inputs: Carry, version: object) -> Implied:
        normal = self._market.is_normal(self.underlying)
        if not normal and min(inputs.spot, self.strike.min()) <= 0:
            raise InputError(
                f"{self.root} has a price or strike of zero or less at "
                f"{format_instant(self.instant)}. "
                f'Give {self.underlying} a volatility of type "normal".'
            )
        terms = (self.style, normal, self.sign, self.strike, inputs)
        volatility = np.asarray(implied_volatility(**quote_terms(*terms, self.price)), dtype=float)
        known = ~np.isnan(volatility)
        greeks = np.full((len(GREEK_NAMES), len(known)), np.nan)
        if known.any():
            greeks[:, known] = option_table(*terms, np.where(known, volatility, 0.0))[:, known]
        return Implied(inputs, volatility, greeks, version)


def chains_on(market: "Market", symbol: str) -> list[Chain]:
    """The latest chain of each root on this underlying, or on the futures chain that lists it."""
    contract, declared = market.contract(symbol), market.catalog.options
    names = (symbol, contract.chain) if isinstance(contract, Future) else (symbol,)
    return [
        chain
        for root, chain in sorted(market.chains.items())
        if (declared[root].underlying_symbol if root in declared else chain.underlying) in names
    ]


def expiries_of(market: "Market", chain: Chain) -> list[ListedExpiry]:
    """The chain's expiries that are still ahead, nearest first."""

    def split() -> list[ListedExpiry]:
        style, marks = style_of(market, chain), chain_marks(chain)
        starts = np.flatnonzero(np.diff(chain.expiry, prepend=0)).tolist()
        spans = map(slice, starts, [*starts[1:], len(chain.expiry)])
        return [ListedExpiry(market, chain, style, marks, rows) for rows in spans]

    listed = market.cached(("listed expiries", chain.symbol), chain.instant, split)
    return [each for each in listed if each.expiry > market.now]


def expiries_on(market: "Market", symbol: str) -> list[ListedExpiry]:
    """The expiries of all roots on one underlying. Of two at one instant, the fresher or larger."""

    def gather() -> list[ListedExpiry]:
        listed = [
            each for chain in chains_on(market, symbol) for each in expiries_of(market, chain)
        ]
        listed.sort(key=lambda each: (each.expiry, each.instant, len(each.strike)))
        return list({each.expiry: each for each in listed if each.underlying == symbol}.values())

    found: list[ListedExpiry] = market.derived(("expiries on", symbol), gather)
    return found


def style_of(market: "Market", chain: Chain) -> OptionStyle:
    """A chain's declared terms; else those of an option declared on its underlying."""
    if chain.symbol in market.catalog.options:
        return market.catalog.options[chain.symbol]
    for contract in market.catalog.contracts.values():
        if isinstance(contract, Option) and contract.underlying == chain.underlying:
            return contract
    underlying = market.contract(chain.underlying)
    return Options(chain.symbol, currency=underlying.currency if underlying else None)


def price_at(market: "Market", symbol: str, instant: Instant) -> float:
    """The price that goes with quotes of that instant: the last before, or else that day's next."""
    day, found = instant // MICROSECONDS_PER_DAY, None
    for bar in reversed(market.bars.get(symbol, ())):
        if bar.price is None:
            continue
        same_day = bar.instant // MICROSECONDS_PER_DAY == day
        if bar.instant <= instant:
            return bar.price if same_day or found is None else found
        found = bar.price if same_day else None
    if found is None:
        raise MissingDataError(
            f"no price for {symbol} is kept from {format_instant(instant)}, when the quotes that "
            "need it were made: check the data, or raise history_bars"
        )
    return found
