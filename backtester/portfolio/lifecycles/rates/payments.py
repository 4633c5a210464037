"""Fixings, coupons and maturity of the contracts that are lists of payments."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import cast

from backtester.dates import NEVER, Instant, start_of, to_instant
from backtester.instruments.rates.base import RateContract
from backtester.instruments.rates.indices import RateIndex
from backtester.instruments.rates.payments import Payment, Reset
from backtester.market.curves.curve import Curve
from backtester.market.market import Market
from backtester.market.rate_units import check_is_decimal
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import Lifecycle, expire, lifecycle_for
from backtester.portfolio.positions import Position
from backtester.pricing.pricers.rates.base import day_of, projection_curve
from backtester.pricing.pricers.rates.fixings import LOOK_AHEAD, Fixings
from backtester.pricing.pricers.rates.payments import accrued_points

COUPONS, PRINCIPAL = "coupons", "principal"


class PaymentsLifecycle(Lifecycle):
    """A payment is made as its UTC day starts, or else as soon as that day's fixing has set it.

    The state holds the `fixings` of unpaid coupons by index and day, what one unit has been `paid`
    by currency, and the last day `paid_late_on`.
    """

    has_path = True

    def priced_by(self, contract: RateContract, market: Market) -> Iterable[str]:
        if contract.symbol in market.bars:
            return (contract.symbol,)
        if series := [*_rate_series(contract, market)]:
            return series
        # A constant rate is never stale, so any data will do.
        indices = [each for own in _indices(contract) for each in (own, own.fallback) if each]
        return [*(index.fixing_series for index in indices), *market.bars]

    def accrued(self, contract: RateContract, market: Market) -> float:
        return accrued_points(contract, market)

    def dates(self, contract: RateContract, market: Market) -> Iterator[Instant]:
        """Those up to the next payment, since the rest are asked for again after it."""
        today = day_of(market.now)
        until = next((each.day for each in contract.payments if each.day > today), today)
        for reset in _running_resets(contract, today, until):
            yield start_of(reset.first_fixing)
            yield start_of(reset.in_force(until).first_fixing)
        for payment in contract.payments:
            if today <= payment.day <= until:
                yield start_of(payment.day)
                # The last chance for a fixing, or for a position opened today to mature.
                if payment.is_set_late or start_of(contract.last_day) < market.now:
                    yield to_instant(payment.day)

    def watched(self, contract: RateContract, market: Market) -> Iterable[str]:
        """Only while a fixing is awaited, so that a large book costs nothing in between."""
        today, kept = day_of(market.now), market.state(contract.symbol).get("fixings", {})
        return sorted(
            {
                reset.index.fixing_series
                for reset in _running_resets(contract, today, today)
                if reset.first_fixing <= today
                and reset.last_fixing.isoformat() not in kept.get(reset.index.name, ())
            }
        )

    def last_trade(self, contract: RateContract, market: Market) -> Instant:
        return start_of(contract.last_day) - 1

    def pay(self, position: Position, book: Book) -> None:
        today, contract = day_of(book.clock.now), cast(RateContract, position.contract)
        if book.clock.now == start_of(today):
            due = [each for each in contract.payments if each.day == today and not each.is_set_late]
            _book_payments(position, due, book)

    def observe(self, contract: RateContract, book: Book) -> None:
        _notice_missing_curves(contract, book.market)
        _keep_fixings(contract, book)
        if late := _unpaid_late(contract, book.market):
            fixings, position = Fixings(contract, book.market), book.positions.get(contract.symbol)
            resets = [each.reset.in_force(fixings.today) for each in late if each.reset]
            is_set = all(fixings.progress(each, required=False).rate is not None for each in resets)
            if is_set or book.clock.now == to_instant(fixings.today):
                if position is not None:
                    _book_payments(position, late, book)
                book.market.state(contract.symbol)["paid_late_on"] = fixings.today.isoformat()

    def settle(self, position: Position, book: Book) -> None:
        contract = cast(RateContract, position.contract)
        if day_of(book.clock.now) >= contract.last_day and not _unpaid_late(contract, book.market):
            price = sum(each.amount() for each in contract.payments if each.kind == "redemption")
            expire(position, book, float(price))


def _indices(contract: RateContract) -> list[RateIndex]:
    named = (getattr(contract, name, None) for name in ("index", "foreign_index"))
    return [index for index in named if index is not None]


def _rate_series(contract: RateContract, market: Market) -> Iterable[str]:
    """The quotes that most decide its price. Before the clock starts, all that ever may."""
    currency, indices = str(contract.currency), _indices(contract)
    if market.now == -NEVER:
        models = [each for name, each in market.inputs.rate.items() if name[:3] == currency]
        return [series for model in models for series in model.series_used()]
    model = market.inputs.rate.get(projection_curve(market, indices[0]) if indices else currency)
    if isinstance(model, Curve):
        return model.series_at((contract.payments[-1].day - day_of(market.now)).days / 365)
    return model.series_used() if model else ()


def _notice_missing_curves(contract: RateContract, market: Market) -> None:
    """Where a currency has projection curves, an index without one may be misspelt there."""
    for index in _indices(contract):
        has_others = any(name.startswith(f"{index.currency}-") for name in market.inputs.rate)
        if has_others and projection_curve(market, index) == index.currency:
            model = market.inputs.rate.get(index.currency)
            if getattr(model, "index", None) not in (index, index.fallback or index):
                message = (
                    f"{index.name} has no curve of its own, and is forecast on {index.currency}"
                )
                market.notify("single_curve", index.name, message)


def _unpaid_late(contract: RateContract, market: Market) -> list[Payment]:
    today = day_of(market.now)
    if market.state(contract.symbol).get("paid_late_on") == today.isoformat():
        return []
    return [each for each in contract.payments if each.day == today and each.is_set_late]


def _book_payments(position: Position, payments: list[Payment], book: Book) -> None:
    contract, units = position.contract, position.quantity * position.contract.multiplier
    fixings, state = Fixings(contract, book.market), book.market.state(contract.symbol)
    for payment in payments:
        if payment.kind == "redemption":
            continue
        rate = fixings.rate(payment.reset.in_force(fixings.today)) if payment.reset else 0.0
        amount, paid = payment.amount(rate), state.setdefault("paid", {})
        paid[payment.currency] = paid.get(payment.currency, 0.0) + amount
        account = PRINCIPAL if payment.kind == "principal" else COUPONS
        book.earn(account, payment.currency, units * amount, contract.symbol, source="carry")


def _running_resets(contract: RateContract, today: date, until: date) -> list[Reset]:
    """The resets of unpaid coupons, as far as any that may have a fixing by `until`."""
    horizon = until + LOOK_AHEAD
    return [
        each.reset.in_force(today)
        for each in contract.payments
        if each.reset and each.reset.start <= horizon and each.day >= today
    ]


def _keep_fixings(contract: RateContract, book: Book) -> None:
    """Copy the fixings of unpaid coupons out of the bars, which are not kept for long."""
    market, fixings = book.market, Fixings(contract, book.market)
    state = market.state(contract.symbol)
    before = state.get("fixings", {})
    kept: dict[str, dict[str, float]] = {}
    new: list[tuple[str, float]] = []
    for reset in _running_resets(contract, fixings.today, fixings.today):
        index = reset.index
        for day, rate in fixings.known(reset).items():
            key, own = day.isoformat(), kept.setdefault(index.name, {})
            if key not in own and key not in before.get(index.name, ()):
                if day not in fixings.given(reset):
                    check_is_decimal(market, index.fixing_series)
                new.append((index.name, rate))
            own[key] = rate
    if kept != before:
        state["fixings"] = kept
    for kind, rate in new:
        book.record_fixing(contract.symbol, kind, rate)


@lifecycle_for.register
def _(contract: RateContract) -> Lifecycle:
    return PaymentsLifecycle()
