import numpy as np
import pandas as pd
import pytest

from backtester.errors import InputError
from backtester.feeds import Source, blocks
from backtester.instruments import Equity
from tests.feeds.replaying import at, play

SHARE = [Equity("XYZ")]


def frame(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame(
        {"time": pd.date_range("2024-01-02", periods=rows), "symbol": "XYZ", **columns}
    )


@pytest.mark.parametrize(
    ("quote", "left", "kinds"),
    [
        ((2.10, 2.00), (None, None), ["crossed_quote"]),
        ((0.05, 10.0), (None, None), ["wide_quote"]),
        ((0, 0), (None, None), ["zero_quote"]),
        ((0, 0.05), (None, 0.05), ["zero_quote"]),
        ((2, 0), (2, None), ["zero_quote"]),
        ((0.01, 0.10), (0.01, 0.10), []),
        ((2, 2), (2, 2), []),
        ((-17.5, -17), (-17.5, -17), []),
        ((-0.05, 0), (-0.05, 0), []),
    ],
)
def test_bad_quotes_become_missing(quote, left, kinds):
    quoted = frame(bid=[quote[0]], ask=[quote[1]], close=[2.0])
    played = play(quoted)
    assert (played.values("bid", "ask"), played.kinds) == ([left], kinds)
    chain = play(quoted.assign(expiry="2024-06-21", strike=100, right="call"))
    sides = np.concatenate([chain.chains[0].bid, chain.chains[0].ask])
    np.testing.assert_array_equal(sides, np.array(left, dtype=float))
    assert chain.kinds == kinds


def test_a_stale_last_price_goes_with_a_false_quote():
    rows = frame(bid=[3, 0], ask=[2, 2], close=[9, 9], strike=[90, 95])
    (chain,) = play(rows.assign(time="2024-01-02", expiry="2024-06-21", right="put")).chains
    np.testing.assert_array_equal(chain.close, [np.nan, 9])


def test_a_chain_gets_one_notice_with_a_count():
    chain = frame(bid=[3, 3, 1], ask=[2, 2, 2], strike=[90, 95, 100])
    (notice,) = play(chain.assign(time="2024-01-02", expiry="2024-06-21", right="put")).notices
    assert notice.message.startswith("2 options with a crossed quote, such as the 90 put")


def test_zero_is_missing_for_a_price_but_not_for_a_rate():
    assert play(frame(settle=[5, 0, -37.5])).values("settle") == [5, -37.5]
    assert play(frame(close=[5, 0]), instruments=SHARE).kinds == ["zero_price"]
    assert play(frame(close=[0.25, 0, 0.001, 0.1])).values("close") == [0.25, 0, 0.001, 0.1]


@pytest.mark.parametrize("page_rows", [1, 2048])
@pytest.mark.parametrize(
    ("closes", "seen"),
    [
        ([492, 48_754.21, 490, 392], [492, 490, 392]),
        ([492, 4.9, 490], [492, 490]),
        ([492, 49_000, 49_100, 49_200], [492, 49_100, 49_200]),
        ([492, 49_000, 4.9, 491], [492, 491]),
        ([18.25, -37.5, 10], [18.25, -37.5, 10]),
    ],
)
def test_a_spike_is_held_until_confirmed(monkeypatch, page_rows, closes, seen):
    monkeypatch.setattr(blocks, "_PAGE_ROWS", page_rows)
    monkeypatch.setattr(blocks, "_WINDOW_ROWS", page_rows)
    other = frame(close=[7] * len(closes)).assign(symbol="OTHER")
    played = play(frame(close=closes), other, instruments=SHARE)
    assert played.values("close", symbol="XYZ") == seen
    assert played.kinds == ["spike"] * (len(closes) - len(seen))


def test_later_data_never_changes_what_an_earlier_instant_saw():
    random = np.random.default_rng(3)
    whole = frame(close=100 * random.choice([1, 1, 1, 100, 0.01, 0], 40))
    everything = play(whole, instruments=SHARE)
    assert "spike" in everything.kinds
    for rows in range(1, 40, 3):
        part = play(whole[:rows], instruments=SHARE)
        assert part.bars == [bar for bar in everything.bars if bar.instant <= part.replay.last]
        assert part.notices == everything.notices[: len(part.notices)]


def test_a_split_explains_a_jump():
    played = play(frame(close=[0.1, 10], split=[None, 0.01]), instruments=SHARE)
    assert (played.values("close"), played.notices) == ([0.1, 10], [])


def test_a_bad_high_or_low_cannot_trigger_an_order():
    played = play(frame(high=[5000, 49], low=[49, 51], close=[50, 50]))
    assert played.values("high", "low") == [(None, 49), (None, None)]
    assert played.kinds == ["spike", "bad_range"]


def test_a_long_gap_is_noticed_when_it_ends():
    daily = frame(close=[1, 1, 1]).assign(time=["2024-01-02", "2024-01-03", "2024-02-02"])
    (notice,) = play(daily).notices
    assert (notice.kind, at(notice.time.isoformat())) == ("long_gap", at("2024-02-02"))
    assert "30 days" in notice.message
    assert play(daily.assign(time=["2024-01-31", "2024-02-29", "2024-03-31"])).notices == []


def test_checks_can_be_fatal_or_off_for_one_source():
    spiky = frame(close=[492, 48_754.21])
    for strict in (True, ["spike"]):
        with pytest.raises(InputError, match=r"XYZ at 2024-01-03.*48754\.21 after 492.*strict"):
            play(Source(spiky, strict=strict))
    assert play(Source(spiky, strict=["long_gap"])).kinds == ["spike"]
    played = play(Source(spiky, skip_checks=["spike"]), spiky.assign(symbol="OTHER"))
    assert played.values("symbol") == ["OTHER", "XYZ", "XYZ"]


def test_a_negative_volume_or_open_interest_is_missing():
    rows = frame(close=[5, 5, 5], volume=[-1, 0, 7], open_interest=[3, 3, -2])
    played = play(rows)
    assert played.values("volume", "open_interest") == [(None, 3), (0, 3), (7, None)]
    assert played.kinds == ["negative_volume"] * 2
    options = play(rows.assign(time="2024-01-02", expiry="2024-06-21", strike=[1, 2, 3], right="P"))
    np.testing.assert_array_equal(options.chains[0].volume, [np.nan, 0, 7])
    assert options.kinds == ["negative_volume"] * 2


def test_an_open_or_close_outside_the_range_is_noticed_and_kept():
    rows = frame(open=[50, 48, 50, 50], high=51, low=49, close=[52, 50, 51 + 1e-12, 49], settle=53)
    played = play(rows)
    assert played.kinds == ["outside_range"] * 2
    assert "open 50, high 51, low 49, close 52" in played.notices[0].message
    assert played.values("open", "high", "low", "close")[:2] == [(50, 51, 49, 52), (48, 51, 49, 50)]
    assert play(Source(rows, skip_checks=["outside_range"])).notices == []
    assert play(frame(high=[-1.0], low=-3, close=-1)).notices == []
