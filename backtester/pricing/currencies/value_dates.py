"""The days on which currency trades deliver."""

from datetime import date, timedelta

from backtester.dates.business_days import BusinessDays, business_days, has_calendar, parse_tenor
from backtester.errors import InputError
from backtester.instruments import FxSpot

_NEXT_DAY_AGAINST_THE_DOLLAR = frozenset(["CAD", "PHP", "RUB", "TRY"])
# Against these, a dollar holiday on the day after the trade also delays delivery.
_WAIT_FOR_THE_DOLLAR = frozenset(["ARS", "CLP", "MXN"])


def _joint(currencies: set[str]) -> BusinessDays:
    return business_days("weekdays", *sorted(filter(has_calendar, currencies)))


class ValueDates:
    """The spot, forward and expiry dates of a pair, given by its terms or like "EURUSD".

    A value date is a business day in both currencies and in dollars, even for a cross. A dollar
    holiday between the trade and its spot date does not delay it. A currency in `without_calendar`
    has no holidays on record, so only its weekends count.
    """

    def __init__(self, pair: FxSpot | str) -> None:
        pair = FxSpot(pair) if isinstance(pair, str) else pair
        currencies = {str(pair.base), str(pair.currency)}
        others = currencies - {"USD"}
        usual = 1 if len(others) == 1 and others <= _NEXT_DAY_AGAINST_THE_DOLLAR else 2
        self.spot_days = usual if pair.spot_days is None else pair.spot_days
        self.without_calendar = sorted(code for code in currencies if not has_calendar(code))
        self.business_days = _joint(currencies | {"USD"})
        self._counted = self.business_days if others & _WAIT_FOR_THE_DOLLAR else _joint(others)

    def spot(self, trade: date) -> date:
        """When a spot trade made on this day delivers, and so does an option that expires on it."""
        if not self.spot_days:
            return trade
        if self.spot_days > 1:
            trade = self._counted.shift(trade, self.spot_days - 1)
        return self.business_days.shift(trade, 1)

    def delivery(self, trade: date, tenor: str) -> date:
        """A tenor such as "1W" or "3M" after the spot date. Month ends lead to month ends."""
        if tenor.upper() == "ON":
            raise InputError(
                "a forward's tenor counts from spot, and 'ON' ends before it: give a date, or "
                "'1D' for the day after spot"
            )
        return self.business_days.advance(self.spot(trade), tenor, end_of_month=True)

    def expiry(self, trade: date, tenor: str) -> date:
        """When an option of this tenor expires.

        Days and weeks count from the trade. Months count back from the forward's delivery.
        """
        if parse_tenor(tenor).unit == "M":
            return self.last_expiry(self.delivery(trade, tenor))
        return self.business_days.advance(trade, tenor, "following")

    def last_expiry(self, delivery: date) -> date:
        """The last business day whose spot date is no later than `delivery`."""
        day = delivery
        while not self._counted.is_business_day(day) or self.spot(day) > delivery:
            day -= timedelta(days=1)
        return day
