from datetime import date

import numpy as np
import pandas as pd
import pytest

from backtester import Futures, InputError, MissingDataError, RollRule
from backtester.strategies import FuturesRoll
from tests.building import Script, bars, day, play, sources, trades

CLOSE = {"fill": "close"}
CHAIN = [Futures("ES", multiplier=50)]
NEAR, FAR = "ES-2024-01-12", "ES-2024-02-09"


def chain(near, far, near_columns=None, far_columns=None):
    """Monday onwards; the near contract expires on Friday."""
    frames = [
        bars("ES", settle=near, expiry=day(4), **near_columns or {}),
        bars("ES", settle=far, expiry=day(32), **far_columns or {}),
    ]
    return pd.concat(frames).dropna(subset="settle")


def roll(data, instruments=CHAIN, execution=CLOSE, quantity=1, **rule):
    return play(
        FuturesRoll("ES", quantity=quantity, **rule),
        data,
        instruments=instruments,
        execution=execution,
    )


def roll_days(result):
    return [(time - day(0)).days for time in result.records["rolls"].time]


def test_pitfall_02_a_roll_books_two_fills_and_their_costs_and_no_gap():
    execution = CLOSE | {"commission": {"per_unit": 2}}
    result = roll(chain([4000] * 5, [4030] * 5), execution=execution, days_before_expiry=2)
    assert trades(result, "time", "symbol", "quantity")[1:] == [
        (day(2), NEAR, -1),
        (day(2), FAR, 1),
    ]
    assert sources(result) == {"fees": -6}


def test_roll_yield_is_what_the_contracts_made_beyond_the_spliced_price():
    result = roll(
        chain([100, 102, 104, 104, 104], [103, 105, 109, 108, 107]),
        quantity=-2,
        days_before_expiry=2,
    )
    assert result.pnl == -100 * ((104 - 100) + (107 - 109))
    assert result.pnl - result.records["rolls"].roll_yield.sum() == -100 * (107 - 100)


@pytest.mark.parametrize("by", ["volume", "open_interest"])
def test_a_roll_by_activity_comes_when_the_next_contract_leads(by):
    data = chain([1] * 5, [2] * 5, {by: [9, 4, 9, 9, 9]}, {by: [1, 5, 1, 1, 1]})
    assert roll_days(roll(data, by=by)) == [1]
    with pytest.raises(MissingDataError, match=f"a roll by {by} needs that column"):
        roll(chain([1] * 5, [2] * 5), by=by)


def test_a_roll_before_first_notice_from_the_data_or_the_terms():
    dated = chain([1] * 5, [2] * 5, {"first_notice": day(3)}, {"first_notice": day(31)})
    assert roll_days(roll(dated, days_before_first_notice=1)) == [2]
    by_rule = [Futures("ES", first_notice_days=2)]
    assert roll_days(roll(chain([1] * 5, [2] * 5), by_rule, days_before_first_notice=1)) == [1]
    with pytest.raises(MissingDataError, match="no first notice date"):
        roll(chain([1] * 5, [2] * 5), days_before_first_notice=1)


@pytest.mark.parametrize(
    ("fill", "over_days", "moves"),
    [("close", 3, [3, 4, 3]), ("close", 10, [1, 1, 1, 7]), ("next", 10, [1, 1, 8])],
)
def test_a_roll_over_several_days_always_ends_before_expiry(fill, over_days, moves):
    data = chain([1] * 5, [2] * 5)
    result = roll(
        data, execution={"fill": fill}, quantity=10, days_before_expiry=3, over_days=over_days
    )
    assert result.records["rolls"].quantity.tolist() == moves


def test_pitfall_04_a_roll_after_the_last_trade_is_rejected_before_the_run():
    with pytest.raises(InputError, match="after the last trade"):
        FuturesRoll("ES", quantity=1, days_before_expiry=-1)
    with pytest.raises(InputError, match="2023-12-16 is after the last trade on 2023-12-15"):
        FuturesRoll("ES", quantity=1, dates={date(2023, 12, 15): date(2023, 12, 16)})
    assert roll_days(
        roll(chain([1] * 5, [2] * 5), dates={date(2024, 1, 12): date(2024, 1, 9)})
    ) == [1]


def test_pitfall_04_a_missing_leg_delays_the_roll_or_stops_it_naming_both():
    assert roll_days(roll(chain([1] * 5, [2, 2, None, 2, 2]), days_before_expiry=2)) == [3]
    with pytest.raises(MissingDataError, match=f"{NEAR} expired before it was rolled into {FAR}"):
        roll(chain([1] * 5, [2, 2, None, None, None, 2]), days_before_expiry=2)


def test_a_last_day_roll_cannot_wait_for_the_next_price():
    with pytest.raises(MissingDataError, match="raise days_before_expiry"):
        roll(chain([1] * 5, [2] * 6), execution={}, days_before_expiry=0)


def series_by_day(ask, data):
    script = Script(dict.fromkeys(range(9), ask))
    play(script, data, instruments=CHAIN)
    return list(script.answers.values())


def test_pitfall_03_the_series_and_its_contract_change_together():
    def ask(context):
        series = context.continuous("ES", RollRule(days_before_expiry=2))
        return series.contract.symbol, series.prices(1)[0]

    found = series_by_day(ask, chain([4030.375] * 4, [4063.375] * 4))
    assert found == [(NEAR, 4030.375)] * 2 + [(FAR, 4063.375)] * 2


@pytest.mark.parametrize(
    ("adjustment", "after_roll"),
    [
        ("none", [100, 90, 100, 95]),
        ("difference", [120, 110, 100, 95]),
        ("ratio", [125, 112.5, 100, 95]),
    ],
)
def test_history_is_adjusted_only_once_the_roll_has_happened(adjustment, after_roll):
    def ask(context):
        return (
            context.continuous("ES", RollRule(days_before_expiry=2)).prices(9, adjustment).tolist()
        )

    data = chain([100, 90, 80, 70], [111, 105, 100, 95])
    found = series_by_day(ask, data)
    assert (found[1], found[3]) == ([100, 90], after_roll)
    late = Script({3: ask})
    play(late, data, instruments=CHAIN)
    assert late.answers[3] == after_roll


def test_constant_maturity_interpolates_in_time_and_never_extrapolates():
    data = chain([100, 100], [128, 156])
    assert series_by_day(lambda c: c.constant_maturity("ES", 11, 5).tolist(), data)[1] == [107, 116]
    assert np.isnan(series_by_day(lambda c: c.constant_maturity("ES", 60), data)).all()


def test_a_contract_that_lists_later_is_unknown_until_then():
    data = chain([1] * 3, [None, None, 2])
    assert series_by_day(lambda c: len(c.futures("ES")), data) == [1, 1, 2]
    with pytest.raises(InputError, match="unknown symbol"):
        play({0: lambda c: c.order(FAR, 1)}, data, instruments=CHAIN)


@pytest.mark.parametrize("rule", [{}, {"by": "volume"}])
def test_the_front_month_is_held_even_if_a_far_one_was_listed_first(rule):
    data = chain([None, 1, 1], [2, 2, 2], {"volume": 9}, {"volume": 1})
    result = play(
        FuturesRoll("ES", quantity=1, **rule),
        data,
        instruments=CHAIN,
        execution=CLOSE,
        start=day(1),
    )
    assert trades(result, "symbol") == [(NEAR,)]


def test_a_roll_does_not_move_contracts_that_were_never_bought():
    execution = {"fill": "close", "max_order": 6}
    data = chain([1] * 5, [2] * 5)
    assert roll(
        data, execution=execution, quantity=10, days_before_expiry=3, over_days=2
    ).fills.empty
