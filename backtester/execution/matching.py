"""The price at which an order meets an offer, costs included."""

import math
from typing import NamedTuple

from backtester.execution.costs import Costs
from backtester.execution.offers import Offer
from backtester.execution.orders import Order
from backtester.instruments import Option

_DUST = 1e-11


class Deal(NamedTuple):
    """`reference_price` is the price before spread and slippage."""

    order: Order
    quantity: float
    price: float
    reference_price: float
    source: str
    costs: Costs


def after_trigger(order: Order, offer: Offer) -> Offer | None:
    """What is left of the offer once the order's trigger is hit, or None if it is not."""
    level = order.stop if order.stop is not None else order.touch
    assert level is not None
    rising = (order.quantity > 0) == (order.stop is not None)
    if offer.first >= level if rising else offer.first <= level:
        return offer
    if not (offer.high >= level if rising else offer.low <= level):
        return None
    # A bar does not say whether its extremes came before or after the trigger.
    return offer._replace(first=level, low=min(level, offer.last), high=max(level, offer.last))


def deal_at(order: Order, quantity: float, price: float, offer: Offer, costs: Costs) -> Deal:
    """A market trade at one price of the offer."""
    move = _half_spread(price, offer, costs)
    if costs.slippage is not None:
        volume_share = abs(quantity) / offer.volume if offer.volume else 0.0
        move += costs.slippage.move(offer.notional or price, volume_share)
    paid = price + order.side * move if move else price
    tick = order.contract.tick
    if tick is not None and (move or offer.source == "model"):
        paid = round(order.side * math.ceil(order.side * paid / tick - 1e-9) * tick, 12)
    if paid < 0 <= price and isinstance(order.contract, Option):
        paid = 0.0
    reference_price = price if offer.middle is None else offer.middle
    return Deal(order, quantity, paid, reference_price, offer.source, costs)


def match(order: Order, quantity: float, offer: Offer, costs: Costs) -> Deal | None:
    """The trade that a market or limit order makes. It is never worse than the limit."""
    if (limit := order.limit) is None:
        return deal_at(order, quantity, offer.first, offer, costs)
    side = order.side
    if side * (offer.first - limit) + _half_spread(offer.first, offer, costs) <= _DUST:
        deal = deal_at(order, quantity, offer.first, offer, costs)
        return deal if side * (deal.price - limit) <= 0 else deal._replace(price=limit)
    best = offer.low if side > 0 else offer.high
    if side * (best - limit) + _half_spread(best, offer, costs) > _DUST:
        return None
    reference_price = limit - side * _half_spread(limit, offer, costs)
    return Deal(order, quantity, limit, reference_price, offer.source, costs)


def match_package(legs: list[tuple[Order, Offer, Costs]]) -> list[Deal] | None:
    """All legs at their first prices, or else at their last, if the net is within the limit."""
    limit = legs[0][0].limit
    unit = min(abs(order.quantity) for order, _, _ in legs)
    for moment in ("first", "last"):
        deals = [
            deal_at(order, order.quantity, getattr(offer, moment), offer, costs)
            for order, offer, costs in legs
        ]
        if (
            limit is None
            or sum(deal.quantity * deal.price for deal in deals) / unit <= limit + _DUST
        ):
            return deals
    return None


def _half_spread(price: float, offer: Offer, costs: Costs) -> float:
    if costs.spread is None or offer.middle is not None:
        return 0.0
    return float(costs.spread.half(offer.notional or price))
