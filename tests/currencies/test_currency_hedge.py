import json
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Futures, FxForward, FxSpot, InputError, Receivable
from backtester.engine.engine import Engine
from backtester.engine.run import new_catalog
from backtester.engine.settings import Settings
from backtester.engine.snapshot import restore, snapshot
from backtester.feeds import Replay
from backtester.results.stores import MemoryStore
from backtester.strategies import CurrencyHedge
from tests.currencies.markets import EUR, RATES, USD, backtest, by_source, cash_moved, path, spot_on
from tests.engine.test_snapshot import check_same

DUE = date(2024, 6, 6)
FORWARD = 1.1 * math.exp((USD - EUR) * 92 / 365)
COSTS = {"spread": {"points": 0.0002}, "commission": {"per_order": 5}}
EXPIRIES = [
    date(2024, 3, 18),
    date(2024, 4, 15),
    date(2024, 5, 13),
    date(2024, 6, 17),
    date(2024, 7, 15),
]
CHAIN = Futures("6E", currency="USD", multiplier=12_500)
FEW_DAYS = path(72).drop(range(8, 62))
"""Enough for a hedge that is not rolled."""
WAYS = {
    "forwards": {},
    "rolled": {"tenor": "1M"},
    "collar": {"collar": {}},
    "collars": {"collar": {}, "tenor": "1M"},
    "futures": {"futures": "6E"},
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def futures(spot, listed_days=400):
    """Settlements at parity."""
    rows = [
        (day, "6E", expiry, close * math.exp((USD - EUR) * (expiry - day).days / 365))
        for day, close in zip(spot.time, spot.close, strict=True)
        for expiry in EXPIRIES
        if 0 <= (expiry - day).days <= listed_days
    ]
    return pd.DataFrame(rows, columns=["time", "symbol", "expiry", "settle"])


def invoice(terms=None, amount=1e6, home="USD", spot=None, listed_days=400, **settings):
    spot, foreign = path(75) if spot is None else spot, "EUR" if home == "USD" else "USD"
    return backtest(
        CurrencyHedge("EURUSD", **terms or {}),
        [spot, futures(spot, listed_days)],
        [Receivable("INVOICE", currency=foreign, due=DUE), CHAIN],
        positions={"INVOICE": amount},
        currency=home,
        **{"market": {"volatility": {"EURUSD": 0.1}}, **settings},
    )


def effective_rate(result):
    (rate,) = result.records["effective_rates"].effective_rate
    return rate


@pytest.mark.parametrize("amount", [1e6, -1e6])
@pytest.mark.parametrize("home", ["USD", "EUR"])
def test_a_forward_locks_in_its_rate(amount, home):
    result = invoice(amount=amount, home=home, unhedged=True, end=DUE)
    power, spot = 1 if home == "USD" else -1, spot_on(path(), DUE)
    assert effective_rate(result) == pytest.approx(FORWARD, rel=1e-7)
    assert result.equity.equity.iloc[-1] == pytest.approx(amount * FORWARD**power, abs=0.1)
    assert result.table("unhedged").equity.iloc[-1] == pytest.approx(amount * spot**power, abs=0.1)
    assert result.equity.pnl.std() < 0.03 * result.table("unhedged").pnl.std()


@pytest.mark.parametrize("fill", ["close", "next"])
@pytest.mark.parametrize("fraction", [0, 0.6])
def test_the_rest_is_exchanged_on_the_due_date(fraction, fill):
    result = invoice({"fraction": fraction}, spot=FEW_DAYS, fill=fill)
    forward = FORWARD if fill == "close" else path().close[1] * math.exp((USD - EUR) * 91 / 365)
    assert effective_rate(result) == pytest.approx(
        fraction * forward + (1 - fraction) * spot_on(path(), DUE)
    )
    assert cash_moved(result, but=())["EUR"] == pytest.approx(0, abs=1e-6)


def test_the_split_of_a_forward_hedge():
    result = invoice(market={"rate": {"USD": USD, "EUR": 0}}, execution=COSTS, end=DUE)
    split = result.records["currency_pnl"].drop(columns="time").sum()
    assert (split.asset, split.spot) == pytest.approx((0, 0), abs=1e-6)
    assert split.forward_points == pytest.approx(1.1e6 * math.expm1(USD * 92 / 365))
    assert split.costs == pytest.approx(-105)


def test_futures_give_the_entry_price_less_the_closing_basis():
    result, spot = invoice({"futures": "6E"}), spot_on(path(), DUE)
    entry, basis = 1.1 * math.exp(0.03 * 105 / 365), spot * math.expm1(0.03 * 11 / 365)
    assert result.fills.query("reason == 'order'").quantity.tolist() == [-80, 80, -1e6]
    assert effective_rate(result) == pytest.approx(entry - basis)


@pytest.mark.parametrize("amount", [1e6, -1e6])
@pytest.mark.parametrize("home", ["USD", "EUR"])
def test_a_collar_costs_nothing_and_bounds_the_rate(amount, home):
    rates = []
    for drift in (-0.002, 0.0001, 0.002):
        spot = path(70, volatility=0, drift=drift).drop(range(1, 65))
        result = invoice({"collar": {"protection": 0.03}}, amount, home, spot)
        bought = result.fills.query("reason == 'order'")[:2]
        assert abs(bought.quantity @ bought.price) < 0.05
        rates.append(effective_rate(result))
    low, between, high = rates
    fears_a_fall = (amount > 0) == (home == "USD")
    assert (low / 0.97 if fears_a_fall else high / 1.03) == pytest.approx(FORWARD)
    assert between == pytest.approx(1.1 * math.exp(0.0001 * 68))
    assert 0.96 * FORWARD < low < high < 1.04 * FORWARD


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("home", "fill"), [("USD", "close"), slow("USD", "next"), ("EUR", "next")])
def test_the_effective_rate_is_the_ledger_s_cash(way, home, fill):
    result = invoice(
        {**WAYS[way], "fraction": 0.8}, home=home, fill=fill, execution=COSTS, listed_days=50
    )
    cash = cash_moved(result, but=("interest", "starting cash", "opening"))
    (row,) = result.records["effective_rates"].itertuples()
    assert abs(cash.pop("EUR" if home == "USD" else "USD")) <= 10
    assert row.home_amount == pytest.approx(cash[home], abs=10)
    assert row.effective_rate == pytest.approx(
        (cash[home] / 1e6) ** (1 if home == "USD" else -1), rel=1e-5
    )


def holding(terms, home="USD", spot=None, **settings):
    spot, foreign = path(75) if spot is None else spot, "EUR" if home == "USD" else "USD"
    share = path(75, seed=9, spot=100, volatility=0.3, symbol="XYZ")
    return backtest(
        CurrencyHedge("EURUSD", **terms),
        [spot, futures(spot), share[share.time <= spot.time.max()]],
        [
            Equity("XYZ", currency=foreign),
            CHAIN,
            Receivable("BILL", currency=foreign, due=date(2024, 5, 4)),
        ],
        currency=home,
        market={"volatility": {"EURUSD": 0.1}},
        **{"cash": {home: 2e5, foreign: 1e6}, "positions": {"XYZ": 9000, "BILL": -3e5}, **settings},
    )


@pytest.mark.parametrize("way", ["forwards", "collar", "futures"])
@pytest.mark.parametrize(
    ("home", "fill"), [slow("USD", "close"), ("USD", "next"), ("EUR", "close")]
)
def test_the_split_agrees_with_the_ledger_day_by_day(way, home, fill):
    result = holding({**WAYS[way], "tolerance": 0.02}, home, path(50), fill=fill, execution=COSTS)
    split = result.records["currency_pnl"].set_index("time")
    days = split.index

    def daily(rows):
        """Amounts of a day with no price belong to the next row."""
        return (
            rows.groupby(days[days.searchsorted(rows.time)])
            .amount.sum()
            .reindex(days, fill_value=0)
        )

    sources, journal = result.attribution, result.journal
    interest = journal.query("account == 'cash' and description == 'interest'")
    rate = path(50).close.to_numpy() ** (1 if home == "USD" else -1)
    asset = daily(sources.query("symbol in ['XYZ', 'BILL'] and source != 'fx'")) + rate * daily(
        interest.query("currency != @home")
    )
    np.testing.assert_allclose(split.pnl, daily(sources), atol=1e-6)
    np.testing.assert_allclose(
        split.costs, daily(sources.query("source in ['fees', 'spread']")), atol=1e-6
    )
    np.testing.assert_allclose(split.other, daily(interest.query("currency == @home")), atol=1e-6)
    # The bill falls due on a Saturday, and the ledger converts its last day at Friday's rate.
    np.testing.assert_allclose(split.asset, asset, atol=0.5)


@pytest.mark.parametrize("home", ["USD", "EUR"])
@pytest.mark.parametrize("fill", ["close", "next"])
def test_hedged_cash_earns_the_home_rate(home, fill):
    foreign = "EUR" if home == "USD" else "USD"
    rate, differential = RATES[home], RATES[home] - RATES[foreign]
    result = holding({}, home, cash={foreign: 1e6}, positions={}, fill=fill, unhedged=True)
    equity = result.equity.set_index("time").equity[1:]
    years = (equity.index[-1] - equity.index[0]).days / 365
    # Points count from the spot date: two days ahead on the first day, and four on the last.
    assert math.log(equity.iloc[-1] / equity.iloc[0]) == pytest.approx(
        rate * years + differential * 2 / 365, abs=4e-5
    )
    assert equity.diff().std() < 0.05 * result.table("unhedged").pnl.std()
    periods = result.records["effective_rates"][1:]
    np.testing.assert_allclose(periods.effective_rate, periods.start_forward, rtol=4e-4)


def test_a_tolerance_keeps_the_hedge_near_the_holding():
    def worst(terms):
        risk = holding(terms, positions={"XYZ": 9000}).risk.query("underlying == 'EURUSD'")
        return risk.delta.abs().max() / 1e6

    assert worst({"tolerance": 0.01}) < 0.013 < 0.04 < worst({})


def test_a_forward_that_delivers_in_a_gap_is_swapped_back():
    spot = path(75)[lambda frame: (frame.time < date(2024, 4, 3)) | (frame.time > date(2024, 4, 9))]
    result = holding({"fraction": 0.5}, spot=spot, cash={"EUR": 1e6}, positions={})
    assert "delivery" in set(result.fills.reason)
    assert result.risk.delta.iloc[-1] == pytest.approx(503_000, abs=1000)
    assert cash_moved(result)["EUR"] == pytest.approx(1e6)
    assert abs(by_source(result)["unexplained"]) < 1e-6


@pytest.mark.parametrize(("way", "fill"), [("rolled", "next"), ("collar", "close")])
def test_a_restart_at_every_instant_changes_nothing(way, fill):
    check_same(
        CurrencyHedge("EURUSD", **{**WAYS[way], "tenor": "1W"}),
        data=[path(16)],
        instruments=[FxSpot("EURUSD"), Receivable("BILL", currency="EUR", due=date(2024, 3, 21))],
        cash={"EUR": 1e6},
        positions={"BILL": -3e5},
        market={"rate": {"USD": USD, "EUR": EUR}, "volatility": {"EURUSD": 0.1}},
        execution={"fill": fill},
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cash": 1e6, "positions": {"XYZ": 10}}, "nothing in EUR"),
        ({"cash": {"EUR": 1e6}, "currency": "GBP"}, "declare a pair that has GBP"),
        ({"cash": {"EUR": 1e6}, "positions": {"F": -1e6}}, "would be doubled"),
    ],
)
def test_a_book_that_it_cannot_hedge_is_refused(settings, message):
    instruments = [FxForward("F", underlying="EURUSD", delivery=DUE), FxSpot("EURGBP")]
    instruments.append(Equity("XYZ", currency="EUR"))
    with pytest.raises(InputError, match=message):
        backtest(
            CurrencyHedge("EURUSD"),
            [path(3, symbol=each) for each in ("EURUSD", "EURGBP", "XYZ")],
            instruments,
            **settings,
        )


def test_a_run_with_nothing_to_hedge_says_so():
    notices = backtest(CurrencyHedge("EURUSD"), path(3), cash=1e6).notices
    assert notices.message.str.contains("never had anything in EUR").any()


@pytest.mark.parametrize("home", ["USD", "EUR"])
@pytest.mark.parametrize("at_start", [0, 4e5])
def test_an_invoice_that_is_booked_later_is_hedged_from_then(at_start, home):
    foreign, day = "EUR" if home == "USD" else "USD", date(2024, 3, 7)
    result = backtest(
        CurrencyHedge("EURUSD"),
        FEW_DAYS,
        [Receivable("INVOICE", currency=foreign, due=DUE)],
        positions={"INVOICE": at_start} if at_start else {},
        bookings=[{"time": day, "symbol": "INVOICE", "quantity": 6e5}],
        currency=home,
        market={"rate": {"USD": 0, "EUR": 0}},
    )
    power = 1 if home == "USD" else -1
    (row,) = result.records["effective_rates"].itertuples()
    expected = at_start * 1.1**power + 6e5 * spot_on(path(), day) ** power
    assert (row.amount, row.home_amount) == pytest.approx((at_start + 6e5, expected), abs=1)
    split = result.records["currency_pnl"].drop(columns="time")
    assert split.abs().max().max() < 1


def engine_for(strategy, fill="close", state=None):
    settings = Settings(
        data=[path(72).assign(time=lambda rows: pd.to_datetime(rows.time) + pd.Timedelta("14h"))],
        instruments=[FxSpot("EURUSD"), Receivable("INVOICE", currency="EUR", due=DUE)],
        positions={"INVOICE": 1e6},
        market={"rate": RATES},
        execution={"fill": fill},
    )
    catalog, store = new_catalog(settings), MemoryStore()
    replay = Replay(settings.data, catalog)
    engine = Engine(strategy, settings, catalog, store, replay.symbols)
    if state:
        restore(engine, state)
    return engine, list(replay), store


def test_a_changed_fraction_resizes_the_hedge():
    state = None
    for day, fraction in enumerate([0.8, 0.9, 0, 0.5]):
        engine, days, _ = engine_for(CurrencyHedge("EURUSD", fraction=fraction), state=state)
        engine.advance(days[day : day + 1])
        state = json.loads(json.dumps(snapshot(engine)))
        assert engine.context.position(f"INVOICE-FORWARD-{DUE}") == -fraction * 1e6


@pytest.mark.parametrize("fill", ["close", "next"])
def test_a_delivery_that_is_heard_late_counts_at_its_own_rate(fill):
    engine, days, store = engine_for(CurrencyHedge("EURUSD", fraction=0.8), fill)
    engine.advance([*days[:2], *days[66:69]])
    engine.dispatcher.hush()
    engine.advance(days[69:71])
    engine.dispatcher.wake()
    engine.advance(days[71:])
    engine.finish()
    (row,) = store.tables()["records/effective_rates"].to_pandas().itertuples()
    dealt = FORWARD if fill == "close" else path().close[1] * math.exp((USD - EUR) * 91 / 365)
    spot = spot_on(path(), DUE)
    assert (row.dealt_forward, row.end_spot) == pytest.approx((dealt, spot))
    assert row.home_amount == pytest.approx(8e5 * dealt + 2e5 * spot)


def test_futures_in_other_units_are_refused():
    data = [path(3), futures(path(3)).eval("settle = 100 * settle")]
    with pytest.raises(InputError, match="for one unit"):
        backtest(CurrencyHedge("EURUSD", futures="6E"), data, [CHAIN], cash={"EUR": 1e6})


@pytest.mark.parametrize("days", [0, 1, 2, 3, 4, 5])
def test_a_receivable_that_is_nearly_due_is_still_exchanged(days):
    result = backtest(
        CurrencyHedge("EURUSD", collar={}),
        path(12),
        [Receivable("DUE", currency="USD", due=date(2024, 3, 4 + days))],
        positions={"DUE": 1e6},
        currency="EUR",
        market={"volatility": {"EURUSD": 0.1}},
        fill="next",
    )
    assert abs(cash_moved(result)["USD"]) <= 10
    assert effective_rate(result) == pytest.approx(1e6 / cash_moved(result)["EUR"], rel=2e-5)
