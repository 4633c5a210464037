import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from backtester import FxOption, FxSpot, InputError, Option
from backtester.strategies import DeltaHedge, GreekHedge
from tests.currencies.markets import EUR, USD, ask, backtest, by_source, cash_moved, path, spot_on

THURSDAY, MONDAY = date(2024, 4, 11), date(2024, 4, 15)
FLAT = {"volatility": {"EURUSD": 0.1}}


def option(symbol="O", **terms):
    usual = dict(underlying="EURUSD", right="call", strike=1.1, expiry=THURSDAY)
    return FxOption(symbol, **{**usual, **terms})


def greeks(contract, data=None, **market):
    return ask(
        lambda c: c.unit_greeks("O"), data, instruments=[contract], market={**FLAT, **market}
    )


@pytest.mark.parametrize(("right", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize(("delivery", "days"), [(None, 42), (date(2024, 5, 15), 72)])
def test_pitfall_27_volatility_runs_to_expiry_and_discounting_to_delivery(
    right, sign, delivery, days
):
    forward = 1.1 * math.exp((USD - EUR) * (days - 2) / 365)
    expected = ql.blackFormula(
        sign, 1.1, forward, 0.1 * math.sqrt(38 / 365), math.exp(-USD * days / 365)
    )
    assert greeks(option(right=right, delivery=delivery)).value == pytest.approx(
        expected, abs=1e-14
    )


@pytest.mark.parametrize(("right", "strike", "sign"), [("call", 1.0, 1), ("put", 1.2, -1)])
def test_pitfall_27_a_thursday_expiry_delivers_on_monday(right, strike, sign):
    result = backtest(
        instruments=[option(right=right, strike=strike)], positions={"O": 1e6}, market=FLAT
    )
    premium = 1e6 * result.fills.price[0]
    assert cash_moved(result) == pytest.approx(
        {"EUR": sign * 1e6, "USD": -sign * strike * 1e6 - premium}
    )
    cash = result.journal.query("account == 'cash' and description != 'interest'")
    by_day = cash[cash.currency == "USD"].groupby(cash.time.dt.date).amount.sum()
    assert by_day[by_day.abs() > 1e-6].index.tolist() == [date(2024, 3, 4), MONDAY]
    assert result.fills.query("symbol == 'O'").time.iloc[-1].date() == THURSDAY


def test_cash_is_fixed_at_expiry_and_paid_on_delivery():
    terms = option(strike=1.0, settlement="cash", settlement_series="FIX")
    data = [path(), path(symbol="FIX").assign(close=1.07)]
    result = backtest(data=data, instruments=[terms], positions={"O": 1e6}, market=FLAT)
    payment = result.journal.query("account == 'cash' and description == 'payment'")
    assert payment.amount.sum() == pytest.approx(70_000)
    assert set(payment.time.dt.date) == {MONDAY}


def test_out_of_the_money_it_lapses():
    result = backtest(instruments=[option(strike=1.3)], positions={"O": 1e6}, market=FLAT)
    assert result.fills.symbol.tolist() == ["O", "O"]
    assert result.fills.price[1] == 0


def test_with_no_lag_it_is_the_plain_option():
    plain = Option(
        "O", underlying="EURUSD", right="call", strike=1.0, expiry=THURSDAY, settlement="physical"
    )
    one, other = (
        backtest(
            instruments=[each],
            pair=FxSpot("EURUSD", spot_days=0),
            positions={"O": 1e6},
            market=FLAT,
        )
        for each in (option(strike=1.0), plain)
    )
    np.testing.assert_allclose(one.equity.equity, other.equity.equity, atol=1e-6)
    columns = ["delta", "gamma", "vega", "theta", "rho"]
    np.testing.assert_allclose(one.risk[columns][:25], other.risk[columns][:25], rtol=1e-9)


def test_greeks_are_the_slopes_of_the_price():
    terms, step = option(delivery=date(2024, 5, 15), expiry=date(2024, 4, 10)), 1e-5
    found = greeks(terms)

    def slope(bumped):
        return (bumped(step).value - bumped(-step).value) / (2 * step)

    assert found.delta == pytest.approx(
        slope(lambda h: greeks(terms, path(1, spot=1.1 + h))), rel=1e-6
    )
    assert found.rho == pytest.approx(
        slope(lambda h: greeks(terms, rate={"USD": USD + h, "EUR": EUR}))
    )
    assert found.dividend_rho == pytest.approx(
        slope(lambda h: greeks(terms, rate={"USD": USD, "EUR": EUR + h}))
    )
    moved = [
        greeks(option(delivery=terms.delivery + days, expiry=terms.expiry + days))
        for days in map(timedelta, (-2, -1, 1, 2))
    ]
    weights = np.array([-1, 8, -8, 1]) * 365 / 12
    assert found.theta == pytest.approx(weights @ [each.value for each in moved], rel=2e-5)
    assert found.charm == pytest.approx(weights @ [each.delta for each in moved], rel=2e-5)


def test_a_quote_s_own_volatility_gives_its_greeks():
    at_twelve = greeks(option(), volatility={"EURUSD": 0.12})
    quoted = greeks(option(), [path(1), path(1, spot=at_twelve.value, symbol="O")])
    assert (quoted.gamma, quoted.theta) == pytest.approx((at_twelve.gamma, at_twelve.theta))


def test_a_still_market_leaves_no_weekend_unexplained():
    still = path(25, volatility=0)
    result = backtest(
        data=still, instruments=[option(strike=0.9)], positions={"O": 1e6}, market=FLAT
    )
    assert result.attribution.query("source == 'unexplained'").amount.abs().max() < 0.1
    assert abs(by_source(result)["theta"]) > 1000


@pytest.mark.parametrize("currency", [pytest.param("USD", marks=pytest.mark.slow), "EUR"])
def test_delta_hedging_replicates_with_the_hedge_earning_the_foreign_rate(currency):
    """Hourly moves of exactly one standard deviation leave almost no hedging error."""
    times = pd.date_range("2024-03-04 23:00", "2024-04-16", freq="h", tz="UTC")
    moves = np.random.default_rng(2).choice([-1, 1], len(times)) * 0.1 / math.sqrt(365 * 24)
    data = pd.DataFrame({"time": times, "symbol": "EURUSD", "close": 1.1 * np.exp(moves.cumsum())})
    result = backtest(
        DeltaHedge("EURUSD"),
        data,
        [option(strike=1.08, expiry=pd.Timestamp("2024-04-11 14:00Z"))],
        pair=FxSpot("EURUSD", spot_days=0),
        positions={"O": -1e6},
        market={**FLAT, "rate": {"USD": 0.01, "EUR": 0.10}},
        currency=currency,
    )
    earned = result.journal.query(
        "account == 'cash' and currency == 'EUR' and description == 'interest'"
    )
    assert earned.amount.sum() > 3000
    assert abs(result.equity.equity.iloc[-1]) < 100
    assert abs(by_source(result)["unexplained"]) < 0.1 * 1e6 * result.fills.price[0]


def test_a_run_in_the_base_currency_hedges_the_premium_too():
    """The dollar premium is swapped into euros at once, so the option's own value is exposed."""
    terms = greeks(option())
    result = backtest(
        data=path(1),
        instruments=[option()],
        currency="EUR",
        cash={"USD": 1e6 * terms.value},
        positions={"O": 1e6},
        market=FLAT,
    )
    assert result.risk.delta[0] == pytest.approx(1e6 * (terms.delta - terms.value / 1.1))


def test_a_delta_hedge_is_delivered_away():
    smile = {
        "type": "vanna_volga",
        "quotes": [{"at_the_money": 0.1, "risk_reversal": -0.01, "butterfly": 0.003}],
    }
    strike = round(spot_on(path(), THURSDAY) - 0.01, 2)
    result = backtest(
        DeltaHedge("EURUSD"),
        instruments=[option(strike=strike)],
        positions={"O": -1e6},
        market={"volatility": {"EURUSD": smile}},
    )
    assert result.risk.delta.abs().max() < 1
    assert abs(cash_moved(result, but=())["EUR"]) < 1


@pytest.mark.parametrize(
    "terms", [{"delivery": date(2024, 4, 10)}, {"exercise": "american"}, {"strike": 0}]
)
def test_bad_terms_are_refused(terms):
    with pytest.raises(InputError, match=next(iter(terms))):
        option(**terms)


def test_a_greek_hedge_flattens_gamma_and_vega_on_a_smile():
    quotes = [{"at_the_money": 0.1, "risk_reversal": -0.01, "butterfly": 0.003}]
    book = [
        option(strike=1.12, expiry=date(2024, 7, 11)),
        option("NEAR", expiry=date(2024, 6, 13)),
        option("FAR", expiry=date(2024, 12, 12)),
    ]
    both, delta_only = (
        backtest(
            strategy,
            path(20),
            book,
            positions={"O": -1e6},
            market={"volatility": {"EURUSD": {"type": "vanna_volga", "quotes": quotes}}},
        )
        for strategy in (
            GreekHedge(greeks=["delta", "gamma", "vega"], hedges=["EURUSD", "NEAR", "FAR"]),
            DeltaHedge("EURUSD"),
        )
    )
    for greek in ("gamma", "vega"):
        assert both.risk[greek].abs().max() < 1e-4 * delta_only.risk[greek].abs().min()
    assert both.risk.delta.abs().max() < 1
    assert both.equity.pnl.std() < 0.6 * delta_only.equity.pnl.std()
    assert both.journal.query("currency == 'EUR' and description == 'interest'").amount.any()
