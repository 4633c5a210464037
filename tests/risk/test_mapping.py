import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Future, FxForward, FxSpot, Index, InputError, Swap, risk_at
from backtester.results.desk_units import in_desk_units
from tests.building import bars, day
from tests.rates import markets
from tests.results.making import traded
from tests.risk.books import ask, black_scholes, hedged_call, option, walk

TWO = [Equity("XYZ"), Index("IDX"), option(days=120), option("FAR", 400, underlying="IDX")]


def vega(spot, days, volatility):
    up, down = (black_scholes(1, spot, 100, days, volatility + step) for step in (1e-5, -1e-5))
    return (up - down) / 2e-3


def test_value_greeks_are_the_risk_table_in_desk_units():
    found, result = ask(
        lambda risk: risk.value_greeks(),
        bars("XYZ", [100.0]),
        bars("FUT", [103.0]),
        bars("EURUSD", [1.1]),
        instruments=[
            Equity("XYZ", currency="EUR"),
            Future("FUT", underlying="XYZ", expiry=day(99), currency="EUR"),
            option(underlying="FUT", currency="EUR"),
        ],
        cash={"EUR": 1000},
        positions={"XYZ": 10, "FUT": -30, "CALL": 50},
        market={"rate": {"EUR": 0.03}, "volatility": {"FUT": 0.2}},
    )
    expected = in_desk_units(result.risk).iloc[0]
    assert found.loc["XYZ"].tolist() == pytest.approx(expected[found.columns].tolist())
    assert found.delta["EURUSD"] == pytest.approx(1100)
    assert risk_at(result).value_greeks().equals(found)


def test_betas_map_prices_and_volatilities_onto_an_index():
    index, index_volatility = walk(41), walk(41, seed=2, start=0.2)
    share = 100 * np.cumprod(np.r_[1, 1 + 1.5 * (index[1:] / index[:-1] - 1)])
    volatility = 2 * index_volatility - 0.1
    (greeks, mapped, net_vega, buckets), _ = ask(
        lambda risk: (
            risk.value_greeks(),
            risk.beta_greeks("IDX", window_days=40),
            risk.beta_vega("IDX", window_days=40),
            risk.vega_buckets([60, 100]),
        ),
        *(
            bars(name, list(values))
            for name, values in {
                "XYZ": share,
                "IDX": index,
                "V": volatility,
                "W": index_volatility,
            }.items()
        ),
        instruments=TWO,
        positions={"CALL": 100, "FAR": -30},
        market={"rate": {"USD": 0}, "volatility": {"XYZ": {"series": "V"}, "IDX": {"series": "W"}}},
    )
    assert mapped.delta == pytest.approx(greeks.delta["IDX"] + 1.5 * greeks.delta["XYZ"])
    assert mapped.gamma == pytest.approx(greeks.gamma["IDX"] + 2.25 * greeks.gamma["XYZ"])
    near = 100 * vega(share[-1], 80, volatility[-1])
    far = -30 * vega(index[-1], 360, index_volatility[-1])
    assert net_vega == pytest.approx(2 * near + far)
    assert buckets.to_numpy() == pytest.approx(np.array([[0, far], [near / 2, near / 2]]))


def test_a_swap_maps_to_its_pv01_and_to_the_factors_of_its_curve():
    today = date(2015, 3, 2)
    swap = Swap(
        "SWAP",
        index=markets.LIBOR,
        start=date(2015, 3, 9),
        maturity=date(2022, 3, 9),
        rate=0.04,
        notional=1e6,
        pay="fixed",
    )

    def question(context):
        risk = context.risk()
        return (
            context.pv01("USD"),
            risk.cash_flow_map("USD"),
            risk.factors("curve", "USD", window_days=30),
            risk.value_at_risk(method="parametric", window_days=30, confidence=0.8413447),
            risk.value_at_risk(window_days=30, confidence=0.9),
        )

    pv01, flows, factors, one_deviation, historical = markets.ask(
        question,
        today,
        series=markets.moving_rates(last=today),
        instruments=[swap],
        positions={"SWAP": 1},
        market={"rate": {"USD": markets.swap_curve()}},
    )
    assert flows @ flows.index * 1e-4 == pytest.approx(pv01)
    # The curve was made of two factors.
    assert factors.share[:2].sum() > 0.999
    assert np.hypot(*factors.pnl[:2]) == pytest.approx(one_deviation.value_at_risk, rel=0.05)
    assert 0.8 < historical.value_at_risk / one_deviation.value_at_risk < 2


def test_a_folder_needs_a_history_of_skews_to_be_given():
    _, result = hedged_call(lambda risk: None, [125.0])
    risk, tilt = risk_at(result), np.random.default_rng(1).normal(0, 0.01, 50)
    with pytest.raises(InputError, match="give its changes"):
        risk.factors("skew", "XYZ")
    changes = pd.DataFrame({0.8: -tilt, 1.0: 0.0, 1.2: tilt})
    found = risk.factors("skew", "XYZ", count=1, changes=changes)
    assert found.pnl[1] == pytest.approx(-100 * risk.value_greeks().vega["XYZ"] * tilt.std(ddof=1))


def test_given_betas_map_to_an_index_that_the_run_never_saw():
    book = risk_at(traded([100, 110], [10]))
    assert book.beta_greeks("SPX", betas={"XYZ": 1.2})["delta"] == pytest.approx(1320)
    with pytest.raises(InputError, match="unknown symbol 'SPX'"):
        book.beta_greeks("SPX")


def test_a_limit_on_a_currency_s_rho_takes_in_its_projection_curve():
    swap = Swap(
        "SWAP",
        index="USD-SOFR",
        start=date(2024, 2, 1),
        maturity="5Y",
        rate=0.04,
        notional=1e6,
        pay="fixed",
    )
    _, result = ask(
        lambda risk: None,
        bars("XYZ", [1.0]),
        instruments=[Equity("XYZ"), swap],
        positions={"SWAP": 1},
        market={"rate": {"USD": 0.04, "USD-SOFR": 0.04}},
        risk={"limit": [{"measure": "rho", "subject": "USD", "max_value": 1}]},
    )
    # A continuous basis point adds exp(4%) of one to each of five yearly floating payments.
    gain = 100 * np.exp(0.04) * np.exp(-0.04 * np.arange(1, 6)).sum()
    assert result.limits.value.item() == pytest.approx(gain, rel=0.01)
    assert json.loads(result.table("contracts").terms.dropna().item())["notional"] == 1e6


def test_the_two_rates_of_a_currency_forward_are_not_netted():
    forward = FxForward("FORWARD", underlying="EURUSD", delivery=day(365).date(), rate=1.1)
    found, _ = ask(
        lambda risk: risk.value_greeks().rho,
        bars("EURUSD", [1.1]),
        instruments=[FxSpot("EURUSD"), forward],
        positions={"FORWARD": 1e6},
        market={"rate": {"USD": 0, "EUR": 0}},
    )
    assert found.to_dict() == pytest.approx({"EURUSD": 110, "EUR": -110}, rel=0.01)
