import math

import empyrical
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester import Equity, Future, InputError
from backtester.results import metrics
from backtester.results.desk_units import in_desk_units
from tests.building import bars, day, play
from tests.results.making import of_tables, traded, with_tables

approx = pytest.approx


def stamps(start, count, step):
    return pd.date_range(start, periods=count, freq=step, tz="UTC")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("step", "period"), [("B", "daily"), ("W", "weekly"), ("ME", "monthly")])
def test_measures_agree_with_empyrical(step, period, seed):
    returns = np.random.default_rng(seed).normal(0.001, 0.02, 300)
    times, equity = stamps("2000-01-03", 301, step), 1e6 * np.cumprod([1, *(1 + returns)])
    ours = metrics.performance(times, equity, 1e6, risk_free_rate=0.03)
    bill = math.expm1(0.03 / empyrical.periods.ANNUALIZATION_FACTORS[period])
    periods_a_calendar_year = 300 / (times[-1] - times[0]).days * 365.25
    theirs = {
        "total_return": empyrical.cum_returns_final(returns),
        "annual_return": empyrical.annual_return(returns, annualization=periods_a_calendar_year),
        "volatility": empyrical.annual_volatility(returns, period),
        "sharpe": empyrical.sharpe_ratio(returns, bill, period),
        "sortino": empyrical.sortino_ratio(returns, bill, period),
        "max_drawdown": empyrical.max_drawdown(returns),
    }
    assert {name: ours[name] for name in theirs} == approx(theirs, rel=1e-9)


def sessions(days, minutes):
    opens = pd.bdate_range("2024-01-02 14:30", periods=days, tz="UTC", normalize=False)
    return pd.DatetimeIndex([each for day in opens for each in stamps(day, minutes + 1, "min")[1:]])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (stamps("2024-01-01", 5, "B"), 252),
        (stamps("2024-01-04", 3, "B"), 252),
        (stamps("2024-01-01", 400, "D"), 365),
        (stamps("2024-01-01", 24 * 30, "h"), 24 * 365),
        (stamps("2024-01-05", 60, "W-FRI"), 52),
        (stamps("2024-01-01", 9, "QE"), 4),
        (stamps("2024-01-01", 20, "14D"), 365.25 / 14),
        (sessions(days=10, minutes=390), 390 * 252),
        (sessions(days=1, minutes=391), 390 * 252),
        (stamps("2024-01-02 21:00", 30, "B").insert(0, pd.Timestamp("2024-01-02T14:31Z")), 252),
    ],
)
def test_annualisation_follows_the_marks(times, expected):
    assert metrics.periods_per_year(times) == approx(expected)


@pytest.mark.parametrize("cash", [0, 15, -100])
def test_a_book_with_no_base_is_measured_in_money(cash):
    # P&L by day: +10, -30, +50, -10.
    summary = traded([100, 101, 98, 103, 102], [10], cash=cash).summary()
    in_percent = ["total_return", "annual_return", "volatility", "max_drawdown", "turnover"]
    assert summary[in_percent].isna().all()
    assert summary[["pnl", "max_drawdown_money", "worst_period"]].tolist() == [20, -30, -30]
    assert summary["pnl_volatility"] == approx(math.sqrt(3500 / 3 * 252))
    assert summary["sharpe"] == approx(5 / math.sqrt(3500 / 3) * math.sqrt(252))
    assert summary["sortino"] == approx(5 / math.sqrt(1000 / 4) * math.sqrt(252))


@pytest.mark.parametrize(
    ("equity", "days"),
    [
        ([100, 101, 102], 0),
        ([100, 90, 95, 100, 99, 101], 3),
        ([100, 99, 101, 98, 97, 96], 3),
        ([99, 99, 100], 2),
    ],
)
def test_a_drawdown_lasts_from_its_peak_to_its_recovery_or_the_end(equity, days):
    times = stamps("2024-01-01", len(equity), "D")
    assert metrics.drawdown(times, np.array(equity, float), 100).longest_days == days


def test_costs_of_the_first_instant_count():
    summary = traded([100, 100, 100], [10], costs={"commission": {"per_order": 5}}).summary()
    assert summary[["pnl", "worst_period", "max_drawdown_money"]].tolist() == [-5, -5, -5]


@pytest.mark.parametrize("prices", [[100], [100, 101], [100] * 5])
def test_too_little_to_measure_gives_no_ratio(prices):
    assert traded(prices, [1]).summary()[["sharpe", "sortino", "annual_return"]].isna().all()


def test_steady_interest_has_no_sharpe_ratio():
    equity = 1e6 * 1.0001 ** np.arange(100)
    assert math.isnan(metrics.performance(stamps("2024", 100, "D"), equity, 1e6)["sharpe"])


def test_round_trips_costs_and_turnover_by_hand():
    costs = {"commission": {"per_unit": 0.1}, "spread": {"points": 0.2}}
    result = traded([100, 102, 105, 107, 104], [10, 10, -30, 10, 5], costs=costs)
    trips = result.round_trips
    # Long 20 from 100.1 and 102.1 to 104.9, then short 10 from 104.9 to 107.1. The last 5 are open.
    assert trips["quantity"].tolist() == [20, -10]
    assert trips["pnl"].tolist() == approx([76 - 4, -22 - 2])
    assert (trips["closed"] - trips["opened"]).dt.days.tolist() == [2, 1]
    value = 1001 + 1021 + 3147 + 1071 + 520.5
    expected = {
        "fees": 6.5,
        "spread": 6.5,
        "traded_value": value,
        "win_rate": 0.5,
        "profit_factor": 3,
    }
    expected["turnover"] = value / result.equity["equity"].mean() / (4 / 365.25)
    assert result.summary()[list(expected)].to_dict() == approx(expected)


def test_a_split_ends_no_round_trip():
    # Strikes halve, so one option takes the symbol that another gives up.
    rows = [
        ("order", "C100", 1, 8.0), ("order", "C50", 1, 52.0), ("order", "XYZ", 10, 100.0),
        ("split", "C100", -1, 0.0), ("split", "C50", 2, 0.0),
        ("split", "C50", -1, 0.0), ("split", "C25", 2, 0.0), ("split", "XYZ", 10, 0.0),
        ("order", "C50", -2, 5.0), ("order", "C25", -2, 25.0), ("order", "XYZ", -20, 51.0),
    ]  # fmt: skip
    fills = pd.DataFrame(rows, columns=["reason", "symbol", "quantity", "price"])
    fills = fills.astype({"quantity": float}).assign(
        time=stamps("2024", 11, "D"), fee=0.0, multiplier=1.0, exchange_rate=1.0
    )
    trips = of_tables({"fills": fills}).round_trips
    assert trips[["quantity", "pnl"]].to_numpy().tolist() == [[2, 2], [2, -2], [20, 20]]


@given(st.lists(st.tuples(st.integers(50, 150), st.integers(-3, 3)), min_size=1, max_size=12))
def test_round_trips_of_a_flat_book_add_up_to_its_pnl(steps):
    prices, orders = zip(*steps, strict=True)
    costs = {"commission": {"per_order": 1}, "slippage": {"fraction": 0.001}}
    result = traded([*prices, 100], [*orders, -sum(orders)], costs=costs)
    assert result.round_trips["pnl"].sum() == approx(result.pnl, abs=1e-8)


def test_a_hedge_of_three_quarters_removes_fifteen_sixteenths_of_the_variance():
    prices = [100, 103, 99, 104, 101]
    result = with_tables(traded(prices, [10]), unhedged=traded(prices, [40]).equity)
    names = ["hedge_effectiveness", "hedge_offset", "hedge_r_squared", "unhedged_pnl"]
    assert result.summary()[names].tolist() == approx([15 / 16, 0.75, 1, 40])


def test_desk_units_are_what_a_small_move_does():
    from backtester.pricing import black_scholes

    terms = {"right": "call", "spot": 80, "strike": 80, "time": 1, "rate": 0.02, "volatility": 0.3}
    names = ("delta", "gamma", "vega", "theta", "rho")
    row = {name: [getattr(black_scholes(**terms), name)] for name in names}
    risk = pd.DataFrame(
        {**row, "time": 0, "underlying": "X", "underlying_price": 80, "exchange_rate": 2}
    )

    def change(key, step, of="value"):
        up, down = (black_scholes(**{**terms, key: terms[key] + each}) for each in (step, -step))
        return 2 * (getattr(up, of) - getattr(down, of)) / 2

    expected = [
        100 * change("spot", 0.8),
        80 * change("spot", 0.8, of="delta"),
        change("volatility", 0.01),
        change("time", -1 / 365),
        change("rate", 0.0001),
    ]
    assert in_desk_units(risk).loc[0, list(names)].tolist() == approx(expected, rel=1e-3)


def test_a_missing_price_matters_only_where_there_is_delta():
    risk = pd.DataFrame({"underlying": ["USD", "X"], "delta": [0.0, 1.0], "rho": 1e4, "time": 0})
    risk = risk.assign(gamma=0.0, vega=0.0, theta=0.0, underlying_price=np.nan, exchange_rate=1.0)
    np.testing.assert_equal(in_desk_units(risk)[["delta", "rho"]].to_numpy(), [[0, 1], [np.nan, 1]])


def test_other_kinds_of_result_have_their_own_summary():
    statistics = pd.DataFrame({"measure": ["mean_pnl"], "value": [4.0], "standard_error": [0.25]})
    pnl = pd.DataFrame({"path": range(4), "pnl": [1.0, 3, 5, 7]})
    paths = of_tables({"paths": pnl, "statistics": statistics}, "simulation")
    assert paths.summary()[["mean_pnl", "standard_error", "worst_pnl"]].tolist() == [4, 0.25, 1]
    sweep = of_tables({"sweep": pd.DataFrame({"days": [1, 2, 3], "pnl": [4, None, -2]})}, "sweep")
    assert sweep.summary()[["runs", "worst_pnl", "best_pnl"]].tolist() == [3, -2, 4]
    with pytest.raises(InputError, match="no single P&L"):
        _ = sweep.pnl


def test_a_rate_in_percent_is_refused():
    with pytest.raises(InputError, match="decimal"):
        traded([100, 101], [1]).summary(risk_free_rate=3)


def test_a_foreign_trip_converts_what_it_paid_and_a_future_only_its_gain():
    both = {0: 10, 1: -10}
    result = play(
        {
            at: lambda c, size=size: [c.order(each, size) for each in ("XYZ", "FUT")]
            for at, size in both.items()
        },
        *(bars(name, [100.0, 101.0]) for name in ("XYZ", "FUT")),
        bars("EURUSD", [1.2, 1.1]),
        instruments=[Equity("XYZ", currency="EUR"), Future("FUT", currency="EUR", expiry=day(99))],
        execution={"fill": "close", "commission": {"per_order": 1}},
    )
    trips = result.round_trips.set_index("symbol")["pnl"].to_dict()
    assert trips == approx({"XYZ": 1010 * 1.1 - 1000 * 1.2 - 2.3, "FUT": 10 * 1.1 - 2.3})


def test_a_summary_prints_in_plain_digits():
    summary = traded([100, 101.5, 100.125], [10_000], cash=1e9).summary()
    printed = dict(line.split() for line in repr(summary).splitlines())
    shown = [printed[name] for name in ("pnl", "fills", "traded_value", "win_rate")]
    assert shown == ["1,250", "1", "1,000,000", "NaN"]
