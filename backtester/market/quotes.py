"""Finding a derivative's own quote, in its bars or in a chain, and judging if it is current."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, Instant, to_instant
from backtester.events import Bar, Chain
from backtester.instruments import Contract, Option
from backtester.pricing.arguments import Array

if TYPE_CHECKING:
    from backtester.market.market import Market

_BARS_SEARCHED_FOR_QUOTES = 5


def good_quotes(market: "Market", contracts: Sequence[Contract]) -> Array | None:
    """Marks for derivatives of one underlying and chain: NaN where a quote is missing or stale."""
    first = contracts[0]
    prices = None
    chain = chain_of(market, first)
    if chain is not None and is_current(market, chain.instant, first.underlying_symbol):
        rows = chain_rows(chain, contracts)
        prices = np.where(rows >= 0, chain_marks(chain)[rows], np.nan)
    if not _any_has_bars(market, contracts):
        return prices
    prices = np.full(len(contracts), np.nan) if prices is None else prices
    for index, contract in enumerate(contracts):
        bar = market.latest(contract.symbol)
        if bar is not None and is_current(market, bar.instant, contract.underlying_symbol):
            by_last_trade = bar.settle is None and (bar.bid is None or bar.ask is None)
            if bar.price is not None and not (by_last_trade and trades_on_quotes(market, bar)):
                prices[index] = bar.price
    return prices


def is_current(market: "Market", quoted_at: Instant, underlying: str) -> bool:
    """A quote is current until its underlying has a price on a later day, or two later prices.

    One later price is allowed because two markets rarely close at the same minute.
    """
    window = market.bars.get(underlying)
    if not window or quoted_at >= window[-1].instant:
        return True
    same_day = quoted_at // MICROSECONDS_PER_DAY == window[-1].instant // MICROSECONDS_PER_DAY
    return same_day and (len(window) == 1 or quoted_at > window[-2].instant)


def trades_on_quotes(market: "Market", bar: Bar) -> bool:
    """Whether the symbol's data has bids and asks, so that a last trade is no price to deal at."""
    if bar.bid is not None or bar.ask is not None:
        return True
    for earlier in islice(reversed(market.bars.get(bar.symbol, ())), 1, _BARS_SEARCHED_FOR_QUOTES):
        if earlier.bid is not None or earlier.ask is not None:
            return True
    return False


def chain_of(market: "Market", contract: Contract) -> Chain | None:
    """The latest chain that may list this option: its own, or else its underlying's."""
    if not market.chains or type(contract) is not Option:
        return None
    return market.chains.get(contract.chain or contract.underlying)


def chain_marks(chain: Chain) -> Array:
    """Each row's settlement, else its mid. A last trade counts only in a chain without quotes."""
    fallback = (chain.bid + chain.ask) / 2 if _has_quotes(chain) else chain.close
    return np.where(np.isnan(chain.settle), fallback, chain.settle)


def chain_rows(chain: Chain, options: Sequence[Contract]) -> NDArray[np.intp]:
    """Each option's row in the chain, or -1."""
    terms = [
        (to_instant(each.expiry), each.sign, each.strike)
        for each in options
        if isinstance(each, Option)
    ]
    wanted, listed = _keys(*np.array(terms).T), _keys(chain.expiry, chain.sign, chain.strike)
    rows = np.searchsorted(listed, wanted).clip(max=len(listed) - 1)
    return np.where(listed[rows] == wanted, rows, -1)


def chain_bar(chain: Chain, option: Contract) -> Bar | None:
    """One option's row as a bar, without its last trade where the chain has quotes."""
    row = chain_rows(chain, [option])[0]
    if row < 0:
        return None
    names = ["bid", "ask", "volume", "open_interest"]
    if not _has_quotes(chain):
        names += ["close", "settle"]
    values = {name: float(getattr(chain, name)[row]) for name in names}
    known = {name: value for name, value in values.items() if not math.isnan(value)}
    return Bar(chain.instant, option.symbol, **known)


def _any_has_bars(market: "Market", contracts: Sequence[Contract]) -> bool:
    if len(market.bars) >= len(contracts):
        return any(contract.symbol in market.bars for contract in contracts)
    # A large book marked to a model has far fewer series than contracts.
    underlying = contracts[0].underlying_symbol
    return any(
        (each := market.contract(symbol)) and each.underlying_symbol == underlying != symbol
        for symbol in market.bars
    )


def _has_quotes(chain: Chain) -> bool:
    return not (np.isnan(chain.ask).all() and np.isnan(chain.bid).all())


def _keys(expiry: NDArray[np.int64], sign: Array, strike: Array) -> NDArray[np.complex128]:
    # Complex numbers sort by their real part first, which makes one search serve three columns.
    # Matching by day lets an option declared with its own expiry time find its row.
    return np.asarray((expiry // MICROSECONDS_PER_DAY) * 4 + sign + 1j * strike)
