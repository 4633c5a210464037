from datetime import date, timedelta

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator

from backtester import Equity, InputError, MissingDataError, Option, Strategy, run
from backtester.dates.business_days import business_days
from backtester.instruments.rates import Bill, Bond, Cap, Swap
from backtester.instruments.rates.indices import rate_index
from backtester.market.curves import Curve
from backtester.pricing import black_scholes
from backtester.pricing.curves.dated_quotes import IndexQuotes
from backtester.pricing.curves.quotes import zero_quote
from backtester.pricing.curves.shapes import Interpolated
from backtester.pricing.curves.solving import solve_curve
from tests.rates.markets import LIBOR, ask, by_source, frame, moving_rates, swap_curve, weekdays

TODAY = date(2019, 8, 27)
SWAPS = {
    "1Y": 0.018,
    "2Y": 0.015,
    "3Y": 0.0142,
    "5Y": 0.0137,
    "7Y": 0.014,
    "10Y": 0.0145,
    "30Y": 0.016,
}
METHODS = ["log_linear", "monotone", "spline"]
PILLARS = np.array([0.25, 1, 2, 5, 10, 30.0])
GROWTH = PILLARS * [0.02, 0.03, 0.016, 0.03, 0.035, 0.03]


def curve(**changes):
    return swap_curve(**{"deposits": {"3M": 0.021}, "swaps": SWAPS, **changes})


def swap(tenor, rate=0.02):
    return Swap(
        tenor,
        index=LIBOR,
        start=date(2019, 8, 29),
        maturity=tenor,
        notional=1e6,
        rate=rate,
        pay="floating",
    )


def test_cubics_agree_with_scipy():
    knots, values = np.append(0, PILLARS), np.append(0, GROWTH)
    years, inner = np.linspace(0, 30, 500), np.linspace(0.25, 10, 500)
    spline, monotone = (Interpolated(PILLARS, GROWTH, each) for each in ("spline", "monotone"))
    assert spline.growth(years) == pytest.approx(
        CubicSpline(knots, values, bc_type="natural")(years)
    )
    assert monotone.growth(inner) == pytest.approx(PchipInterpolator(knots, values)(inner))
    assert np.diff(spline.growth(years)).min() < 0 <= np.diff(monotone.growth(years)).min()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift", [-0.025, 0.0, 0.3])
def test_quoted_swaps_are_at_par_in_the_book(method, shift):
    rates = {tenor: rate + shift for tenor, rate in SWAPS.items()}
    market = {"rate": {"USD": curve(swaps=rates, deposits={"3M": 0.021 + shift}, method=method)}}
    found = ask(
        lambda context: {tenor: context.par_rate(swap(tenor)) for tenor in rates},
        TODAY,
        market=market,
    )
    assert found == pytest.approx(rates, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_buckets_are_what_moving_a_quote_does(method):
    def answer(question, swaps):
        market = {"rate": {"USD": curve(method=method, swaps=swaps)}}
        return ask(question, TODAY, market=market, instruments=[swap("102M")])

    buckets = answer(lambda context: context.bucket_pv01("USD", {"102M": 1}), SWAPS)
    for tenor in ("5Y", "7Y", "30Y"):
        lower, higher = (
            answer(lambda context: context.price("102M"), {**SWAPS, tenor: SWAPS[tenor] + step})
            for step in (-1e-7, 1e-7)
        )
        assert buckets[f"swap {tenor}"] == pytest.approx(500 * (lower - higher), abs=1e-4)


@pytest.mark.parametrize(("method", "second_hump"), [("nelson_siegel", 0.0), ("svensson", 0.02)])
def test_fit_finds_the_curve_that_made_the_quotes(method, second_hump):
    def rate(years):
        near, far = years / 1.3, years / 9
        slope = (1 - np.exp(-near)) / near
        return (
            0.05
            - 0.03 * slope
            - 0.02 * (slope - np.exp(-near))
            + second_hump * ((1 - np.exp(-far)) / far - np.exp(-far))
        )

    quotes = [
        zero_quote("", rate(years), years, "continuous")
        for years in (0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)
    ]
    between = np.array([0.7, 4, 15, 25])
    assert solve_curve(quotes, method).curve.zero_rates(between) == pytest.approx(
        rate(between), abs=1e-7
    )


def test_fitted_curve_in_a_run():
    market = {"rate": {"USD": curve(method="nelson_siegel")}}
    par_rate, buckets, pv01 = ask(
        lambda context: (
            context.par_rate(swap("5Y")),
            context.bucket_pv01("USD"),
            context.pv01("USD"),
        ),
        TODAY,
        market=market,
        instruments=[swap("5Y", 0.0137)],
        positions={"5Y": 1},
    )
    assert 1e-7 < abs(par_rate - SWAPS["5Y"]) < 3e-4
    assert sum(buckets.values()) == pytest.approx(pv01, rel=0.02)


def test_curve_from_bills_par_yields_and_bonds():
    bond = Bond("B", start=date(2015, 2, 15), maturity="30Y", coupon=0.03)
    at_par = Bond("PAR", start=TODAY, maturity="2Y", coupon=0.016, payment_calendar="every_day")
    bill = Bill("BILL", maturity=TODAY + timedelta(weeks=13))
    twin = Bond("TWIN", start=bond.start, maturity="30Y", coupon=0.03)
    settings = {
        "type": "curve",
        "bills": {"13W": 0.02},
        "par_yields": {"2Y": 0.016},
        "bonds": ["B"],
    }
    prices = ask(
        lambda context: [context.price(each) for each in ("BILL", "PAR", "TWIN")],
        TODAY,
        series={"B": {TODAY: 120.0}},
        instruments=[bond, at_par, bill, twin],
        market={"rate": {"USD": settings}},
    )
    assert prices == pytest.approx([100 - 2 * 91 / 360, 100, 120 + 1.5 * 12 / 184], abs=1e-10)


def test_pitfall_30_fixing_and_payment_calendars_are_separate():
    index = rate_index(LIBOR)
    # Independence Day is a fixing day and counts in the spot lag, but nothing is paid on it.
    assert index.fixing_date(date(2019, 7, 8)) == date(2019, 7, 4)
    assert index.spot_date(date(2019, 7, 2)) == date(2019, 7, 5)
    # London's August holiday is no fixing day, though New York is open.
    assert index.fixing_date(date(2019, 8, 27)) == date(2019, 8, 22)


@pytest.mark.parametrize(
    "days",
    [
        weekdays("2019-08-20", "2019-09-05"),
        pytest.param(
            business_days("every_day").between(date(2011, 1, 1), date(2021, 1, 1)),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["august", "decade"],
)
def test_pitfall_30_a_curve_builds_every_day(days):
    index = rate_index(LIBOR)
    for today in days:
        dealt = IndexQuotes(index, today)
        quotes = [dealt.deposit(tenor, 0.021, tenor) for tenor in ("ON", "1W", "1M", "3M", "6M")]
        quotes += dealt.swaps(SWAPS).values()
        assert np.abs(solve_curve(quotes).errors).max() < 1e-12
        assert all(start < end for quote in quotes for start, end, _ in quote.floating)


@pytest.mark.slow
def test_every_complete_day_of_the_feds_swap_rates(shared):
    from studies.swap_book import complete_days, worst_repricing

    days = complete_days(shared / "market")
    assert len(days) > 2800
    assert worst_repricing(days, "log_linear") < 1e-10


def test_cash_earns_the_curves_overnight_rate():
    days = {date(2019, 8, 29): 0.02, date(2019, 8, 30): 0.05, date(2019, 9, 3): 0.01}
    settings = {"type": "curve", "index": "USD-SOFR", "deposits": {"ON": "ON"}}
    result = run(Strategy(), data=frame(ON=days), cash=1e6, market={"rate": {"USD": settings}})
    assert result.pnl == pytest.approx(1e6 * ((1 + 0.02 / 360) * (1 + 0.05 * 4 / 360) - 1))


def test_options_are_priced_on_the_curve_and_count_in_its_risk():
    expiry = TODAY + timedelta(days=731)
    price, pv01, buckets = ask(
        lambda context: (context.price("C"), context.pv01("USD"), context.bucket_pv01("USD")),
        TODAY,
        series={"XYZ": {TODAY: 100}},
        instruments=[
            Equity("XYZ"),
            Option("C", underlying="XYZ", right="call", strike=100, expiry=expiry),
        ],
        positions={"C": 1},
        market={
            "rate": {"USD": {"type": "curve", "zeros": {"1Y": 0.01, "2Y": 0.03}}},
            "volatility": {"XYZ": 0.2},
        },
    )
    expected = black_scholes(
        right="call", spot=100, strike=100, time=731 / 365, rate=0.03, volatility=0.2
    )
    assert (price, pv01) == pytest.approx((expected.value, -expected.rho * 1e-4))
    assert buckets == pytest.approx({"zero 1Y": 0, "zero 2Y": pv01}, abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "flat", "scale"),
    [("cap_volatilities", None, 1), ("normal_cap_volatilities", "normal", 0.02)],
)
def test_stripped_caplets_give_back_each_quoted_cap(kind, flat, scale):
    caps = {"1Y": 0.3 * scale, "3Y": 0.38 * scale, "10Y": 0.33 * scale}

    def price(tenor, volatility):
        end = date(2019 + int(tenor[:-1]), 8, 29)
        cap = Cap(
            "C", index=LIBOR, start=date(2019, 11, 29), maturity=end, notional=1e6, strike=0.017
        )
        market = {"rate": {"USD": curve()}, "volatility": {"C": volatility}}
        return ask(lambda context: context.price("C"), TODAY, instruments=[cap], market=market)

    for tenor, level in caps.items():
        expected = price(tenor, {"type": flat or "flat", "value": level})
        assert price(tenor, {"type": kind, "index": LIBOR, "caps": caps}) == pytest.approx(
            expected, abs=1e-6
        )


def test_a_caps_price_does_not_jump_between_stripped_caplets():
    volatility = {"type": "cap_volatilities", "index": LIBOR, "caps": {"1Y": 0.2, "2Y": 0.4}}
    # The first is the last caplet of the one-year cap, and the second fixes a business day later.
    caps = [
        Cap(name, index=LIBOR, start=start, maturity="3M", notional=1e6, strike=0.02)
        for name, start in [("A", date(2020, 5, 29)), ("B", date(2020, 6, 1))]
    ]
    first, second = ask(
        lambda context: (context.price("A"), context.price("B")),
        TODAY,
        instruments=caps,
        market={"rate": {"USD": 0.02}, "volatility": {LIBOR: volatility}},
    )
    assert second == pytest.approx(first, rel=0.05)


def hold_cash(rates, **changes):
    return run(
        Strategy(), data=frame(**rates), cash=1e6, market={"rate": {"USD": swap_curve(**changes)}}
    )


def test_a_series_that_stops_is_an_error_unless_optional():
    rates = moving_rates(last=date(2015, 2, 2))
    rates["S30Y"] = dict([*rates["S30Y"].items()][:3])
    with pytest.raises(MissingDataError, match=r"USD curve .* S30Y was last known at 2015-01-06"):
        hold_cash(rates)
    result = hold_cash(rates, optional=["S30Y"])
    assert {"stale_price", "quote_left_out"} <= set(result.notices.kind)
    assert by_source(result)["interest"] > 0


def test_extrapolation_is_reported():
    market = {"rate": {"USD": curve()}}
    result = run(
        Strategy(),
        data=frame(**{LIBOR: {TODAY: 0.02}}),
        instruments=[swap("40Y")],
        positions={"40Y": 1},
        market=market,
    )
    assert "extrapolated" in set(result.notices.kind)


def test_impossible_quotes_are_named():
    with pytest.raises(Exception, match="USD curve of 2019-08-27: no curve gives back swap 30Y"):
        ask(
            lambda context: context.rate("USD", 1),
            TODAY,
            market={"rate": {"USD": curve(swaps={**SWAPS, "30Y": 0.5})}},
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs quotes"),
        ({"swaps": {"1Y": 0.02}}, "need the index"),
        ({"index": "USD-LIBOR3M", "swaps": {"1Y": 0.02}}, "Did you mean 'USD-LIBOR-3M'"),
        ({"index": LIBOR, "swaps": {"1Y": 2.5}}, "percent"),
        ({"index": LIBOR, "swaps": {"1Y": 0.02}, "deposits": {"12M": 0.02}}, "end together"),
        ({"index": LIBOR, "futures": ["ED"]}, "futures_volatility"),
        ({"index": LIBOR, "fras": {"6x3": 0.02}}, "like '3x6'"),
        ({"zeros": {"1Y": "A"}, "optional": ["B"]}, "optional names 'B'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Curve(**settings)
