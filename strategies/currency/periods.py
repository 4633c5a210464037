"""The rate that an exposure achieves from the start of its hedge to the end."""

from datetime import date

from .covers import HOLDINGS, Cover


def start(cover: Cover, amount: float, maturity: date | None) -> None:
    sides = cover.sides
    cover.state["period"] = {
        "start": str(sides.today),
        "amount": amount,
        "spot": sides.spot,
        "forward": maturity and cover.context.forward_rate(sides.pair.symbol, maturity),
        "dealt": None,
        "worth": cover.worth() if cover.name == HOLDINGS else {},
    }


def end(cover: Cover) -> None:
    period, sides = cover.state.get("period"), cover.sides
    if period is None or not period["amount"]:
        return
    home_amount = sides.in_home(cover.worth()) - sides.in_home(period["worth"])
    if cover.name == HOLDINGS:
        home_amount += sides.in_home({sides.foreign: period["amount"]})
    rate = home_amount / period["amount"]
    cover.context.record(
        "effective_rates",
        exposure=cover.name or "holdings",
        start=date.fromisoformat(period["start"]),
        amount=period["amount"],
        home_amount=home_amount,
        start_spot=period["spot"],
        start_forward=period["forward"],
        dealt_forward=period["dealt"],
        end_spot=sides.spot,
        effective_rate=1 / rate if sides.inverted else rate,
    )
