from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from backtester import InputError
from backtester.dates.business_days import add_months, business_days, month_end, parse_tenor
from backtester.dates.compounding import convert_rate, discount_factor
from backtester.dates.day_counts import year_fraction
from backtester.dates.schedules import imm_date, schedule

any_day = st.dates(date(2002, 1, 1), date(2040, 12, 31))
days = any_day | any_day.map(month_end)
DAY_COUNTS = {
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
    "act/act": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30u/360": ql.Thirty360(ql.Thirty360.USA),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
}
RULES = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}
NEW_YORK = ql.UnitedStates(ql.UnitedStates.FederalReserve)
JOINT, THEIR_JOINT = business_days("USD", "london"), ql.JointCalendar(NEW_YORK, ql.UnitedKingdom())
theirs = ql.Date.from_date


@given(days, days)
def test_day_counts(first, second):
    start, end = sorted([first, second])
    for name, counter in DAY_COUNTS.items():
        expected = counter.yearFraction(theirs(start), theirs(end))
        assert year_fraction(start, end, name) == pytest.approx(expected, abs=1e-13), name


def test_thirty_day_months_at_the_end_of_february():
    start, end = date(2007, 2, 28), date(2007, 3, 31)
    counted = [360 * year_fraction(start, end, each) for each in ("30/360", "30u/360", "30e/360")]
    assert counted == pytest.approx([33, 30, 32])


# With the days on which the law differs from QuantLib.
CALENDARS = {
    "USD": (NEW_YORK, []),
    "GBP": (ql.UnitedKingdom(), []),
    "EUR": (ql.TARGET(), []),
    "CHF": (ql.Switzerland(), []),
    "CAD": (ql.Canada(), []),
    "NOK": (ql.Norway(), []),
    "SEK": (ql.Sweden(), []),
    "BRL": (ql.Brazil(), []),
    "DKK": (ql.Denmark(), []),
    "us_government_securities": (ql.UnitedStates(ql.UnitedStates.SOFR), ["2001-09-12"]),
    "JPY": (ql.Japan(), ["2003-05-06"]),
    "AUD": (ql.Australia(), ["2004-04-26", "2010-04-26", "2026-04-27", "2027-04-26"]),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_holidays(name):
    reference, exceptions = CALENDARS[name]
    every = business_days("every_day").between(date(2000, 1, 1), date(2030, 1, 1))
    expected = {day for day in every if reference.isBusinessDay(theirs(day))}
    found = business_days(name).between(every[0], date(2030, 1, 1))
    assert sorted(map(str, expected.symmetric_difference(found))) == exceptions


def test_years_out_of_range_are_refused():
    with pytest.raises(InputError, match="year 1"):
        JOINT.shift(date(1, 1, 3), -5)
    with pytest.raises(InputError, match="year 12023"):
        JOINT.advance(date(2024, 1, 2), "9999Y")


def test_years_before_a_centres_record_still_have_holidays():
    assert not business_days("USD").is_business_day(date(1992, 11, 26))
    assert not business_days("CHF").is_business_day(date(1996, 12, 25))


@given(
    days, st.sampled_from([*RULES]), st.sampled_from(["2D", "1W", "1M", "6M", "5Y"]), st.booleans()
)
def test_adjust_and_advance(day, rule, tenor, end_of_month):
    assert theirs(JOINT.adjust(day, rule)) == THEIR_JOINT.adjust(theirs(day), RULES[rule])
    expected = THEIR_JOINT.advance(theirs(day), ql.Period(tenor), RULES[rule], end_of_month)
    assert theirs(JOINT.advance(day, tenor, rule, end_of_month=end_of_month)) == expected


@given(any_day, st.integers(200, 4000), st.sampled_from(["short_first", "short_last"]))
def test_schedules(start, length, stub):
    end = start + timedelta(days=length)
    direction = ql.DateGeneration.Backward if stub == "short_first" else ql.DateGeneration.Forward
    rule = ql.ModifiedFollowing
    expected = ql.Schedule(
        theirs(start), theirs(end), ql.Period("3M"), THEIR_JOINT, rule, rule, direction, False
    )
    periods = schedule(start, end, "3M", JOINT, stub=stub)
    assert [theirs(periods[0].start), *(theirs(each.end) for each in periods)] == list(expected)


def test_long_stubs_count_in_regular_periods():
    weekdays, start, end = business_days("weekdays"), date(2002, 8, 15), date(2004, 1, 15)
    first, _ = schedule(start, end, "6M", weekdays, "unadjusted", stub="long_first")
    assert first[:2] == (start, date(2003, 7, 15))
    assert first.years("act/act-icma") == pytest.approx((153 / 184 + 1) / 2)
    _, last = schedule(start, end, "6M", weekdays, "unadjusted", stub="long_last")
    assert last.years("act/act-icma") == pytest.approx((1 + 153 / 184) / 2)


def test_month_ends_stay_month_ends():
    def ends(**rule):
        return [
            each.end for each in schedule(date(2021, 2, 26), date(2021, 8, 26), "3M", JOINT, **rule)
        ]

    assert ends() == [date(2021, 5, 26), date(2021, 8, 26)]
    assert ends(end_of_month=True) == [date(2021, 5, 28), date(2021, 8, 31)]


@given(
    days,
    st.integers(-4, 4),
    st.integers(4, 40),
    st.booleans(),
    st.sampled_from(["short_first", "short_last", "long_first", "long_last"]),
)
def test_pitfall_30_no_period_has_zero_length(start, odd_days, months, end_of_month, stub):
    end = add_months(start, months) + timedelta(days=odd_days)
    periods = schedule(start, end, "1M", JOINT, stub=stub, end_of_month=end_of_month)
    assert all(each.start < each.end for each in periods)
    assert [each.start for each in periods[1:]] == [each.end for each in periods[:-1]]


@given(any_day)
def test_imm_dates(day):
    month_start = day.replace(day=1)
    assert theirs(imm_date(day.year, day.month)) == ql.IMM.nextDate(theirs(month_start), False)


@given(st.floats(-0.05, 0.3), st.floats(0.01, 3))
def test_conversions_keep_the_discount_factor(rate, years):
    for wanted in ("simple", "discount", 1, 4):
        converted = convert_rate(rate=rate, years=years, given="continuous", wanted=wanted)
        found = discount_factor(rate=converted, years=years, compounding=wanted)
        assert found == pytest.approx(np.exp(-rate * years), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: business_days("londn"), "Did you mean 'london'"),
        (lambda: parse_tenor("3 months"), "not a tenor"),
        (lambda: year_fraction(date.min, date.max, "act/361"), "unknown day count"),
        (lambda: discount_factor(rate=5, years=1, compounding="discount"), "Rates are decimals"),
        (lambda: discount_factor(rate=0.1, years=1, compounding=0), "compounding is"),
        (lambda: schedule(date(2020, 1, 4), date(2020, 1, 5), "3M", JOINT), "no interest runs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
