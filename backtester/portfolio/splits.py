"""Carrying prices, positions and options through a split, so that equity and risk do not change."""

import dataclasses
from collections.abc import Iterable

from backtester.dates import format_instant
from backtester.errors import InputError
from backtester.events import Adjustment, Split
from backtester.instruments import Contract, Equity, Option
from backtester.instruments.base import add_quantities
from backtester.instruments.equity_swaps import EquitySwap
from backtester.market.market import Market
from backtester.market.surfaces.dividends import restate_dividends
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for

_PRICE_FIELDS = ("open", "high", "low", "close", "bid", "ask", "settle")
# The most that listing a new strike to the cent can change a price by.
_STRIKE_ROUNDING = 0.005


def apply_split(book: Book, split: Split, ordered: Iterable[str]) -> None:
    """`ordered` names the contracts with working orders, which are adjusted as held ones are."""
    market, ratio = book.market, float(split.ratio)
    if not ratio > 0:
        raise InputError(
            f"the split of {split.symbol} on {split.time:%Y-%m-%d} has a ratio of {ratio:g}"
        )
    in_use = {*book.positions, *ordered}
    affected = [
        contract
        for symbol, contract in sorted(market.catalog.contracts.items())
        if split.symbol in _drivers(contract)
        and (symbol in in_use or _is_on_its_path(contract, market))
    ]
    adjusted = [(old, *_adjusted(market, old, ratio)) for old in affected]
    options_worth = {
        new: book.price(old) / ratio
        for old, new, _ in adjusted
        if isinstance(old, Option) and old.symbol in book.positions
    }
    book.attribution.pause()
    market.indices.split(split.symbol, ratio)
    _rescale(market, split, {split.symbol, *(old.symbol for old in affected)})
    # All the old positions go first, since a new strike can be another position's old one.
    held = [book.lift(old.symbol) for old, _, _ in adjusted]
    for (old, new, factor), (quantity, cost) in zip(adjusted, held, strict=True):
        market.catalog.replace(new)
        book.put_back(old, quantity, new, _scaled(quantity, factor), cost)
    market.forget_derived()
    book.attribution.resume(book.batches())
    _notice_if_revalued(book, split, options_worth)
    for old, new, factor in adjusted:
        book.bus.publish(Adjustment(book.clock.time, old.symbol, new.symbol, factor, 1 / ratio))
        quantity = book.quantity(new.symbol)
        if fraction := add_quantities(quantity, -new.round_to_lot(quantity, toward_zero=True)):
            book.trade(new, -fraction, book.price(new), "cash_in_lieu")


def _notice_if_revalued(book: Book, split: Split, worth: dict[Contract, float]) -> None:
    """Market settings in units of price are the user's, and cannot be restated for them."""
    if any(abs(book.price(option) - price) > _STRIKE_ROUNDING for option, price in worth.items()):
        message = (
            f"the split on {split.time:%Y-%m-%d} changed the value of options on {split.symbol}: "
            "a grid by strike, a smile's spot, a normal volatility or a declared dividend is in "
            "the shares of one side of it only. Use data that is adjusted for splits."
        )
        book.market.notify("split_revalued", split.symbol, message)


def _drivers(contract: Contract) -> set[str | None]:
    return {
        contract.underlying_symbol,
        getattr(contract, "underlying", None),
        *getattr(contract, "underlyings", ()),
    }


def _is_on_its_path(contract: Contract, market: Market) -> bool:
    """Its fixings so far are in the old shares, whether it is held or not."""
    lifecycle = lifecycle_for(contract)
    ends = lifecycle.last_trade(contract, market) if lifecycle.has_path else None
    return ends is not None and ends >= market.now and bool(market.states.get(contract.symbol))


def _scaled(quantity: float, factor: float) -> float:
    return float(f"{quantity * factor:.15g}")


def _adjusted(market: Market, contract: Contract, ratio: float) -> tuple[Contract, float]:
    """The contract after the split, and how many of it stand for one before."""
    if isinstance(contract, Equity | EquitySwap):
        return contract, ratio
    if type(contract) is not Option:
        raise InputError(
            f"{contract.symbol} cannot be carried through the split at "
            f"{format_instant(market.now)}: close it before, or use prices that are adjusted for "
            "splits"
        )
    strike = contract.strike / ratio
    if ratio.is_integer():
        if contract.chain is None:
            return dataclasses.replace(contract, strike=strike), ratio
        # Exchanges list the new strike to the cent.
        return market.catalog.option(
            contract.chain, contract.expiry, contract.sign, round(strike, 2)
        ), ratio
    # An odd ratio would leave parts of contracts, so each one covers more shares instead.
    symbol = contract.symbol if contract.chain is None else f"{contract.symbol}-adjusted"
    multiplier = _scaled(contract.multiplier, ratio)
    return dataclasses.replace(
        contract, symbol=symbol, strike=strike, multiplier=multiplier, chain=None
    ), 1.0


def _rescale(market: Market, split: Split, symbols: set[str]) -> None:
    """Restate what the market remembers in the new shares, so that history has no false jump."""
    ratio = split.ratio
    for symbol in symbols & market.bars.keys():
        window = market.bars[symbol]
        for _ in range(len(window)):
            bar = window.popleft()
            prices = {
                name: price / ratio
                for name in _PRICE_FIELDS
                if (price := getattr(bar, name)) is not None
            }
            window.append(bar._replace(volume=bar.volume and bar.volume * ratio, **prices))
    for root, chain in market.chains.items():
        if chain.underlying == split.symbol:
            prices = {
                name: getattr(chain, name) / ratio for name in ("bid", "ask", "close", "settle")
            }
            market.chains[root] = dataclasses.replace(
                chain, strike=(chain.strike / ratio).round(2), **prices
            )
    restate_dividends(market, split.symbol, ratio)
    market.forget_cached()
