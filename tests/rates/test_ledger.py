"""Fixings, payments and attribution of rate contracts, through the engine."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from backtester import Fixing, InputError, MissingDataError, Strategy, run
from backtester.dates.business_days import business_days
from backtester.engine.settings import describe
from backtester.instruments import Instrument
from backtester.instruments.rates import (
    Bill,
    Bond,
    Cap,
    CashFlows,
    CrossCurrencySwap,
    Deposit,
    Floater,
    Floor,
    Fra,
    Swap,
    Swaption,
)
from backtester.pricing import bond_analytics
from backtester.validation import by_type
from tests.rates.markets import (
    LIBOR,
    ask,
    by_source,
    cash_flows,
    frame,
    moving_rates,
    swap_curve,
    weekdays,
)

START = date(2015, 1, 6)
ON_LIBOR = {"index": LIBOR, "start": START, "maturity": "6M"}


def hold(contract, data, rate=0.0, quantity=1, volatility=None, strategy=None, **settings):
    rates = {contract.currency or "USD": rate}
    return run(
        strategy or Strategy(),
        data=data,
        instruments=[contract],
        positions={contract.symbol: quantity},
        currency=contract.currency or "USD",
        market={"rate": rates, "volatility": volatility or {}},
        **settings,
    )


def libor(last="2015-07-10"):
    fixings = dict.fromkeys(weekdays("2015-01-02", last), 0.09)
    return fixings | {date(2015, 1, 2): 0.02, date(2015, 4, 1): 0.04}


def payer(**changes):
    return Swap("S", **{**ON_LIBOR, "notional": 1e6, "rate": 0.03, "pay": "fixed", **changes})


# The second period starts on 7 April, after Easter, and is fixed two London days earlier.
FIRST, SECOND = (date(2015, 4, 7), "USD"), (date(2015, 7, 6), "USD")


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (payer(), {FIRST: 2e4 * 91 / 360, SECOND: 4e4 * 90 / 360 - 15_000}),
        (Floater("F", **ON_LIBOR, spread=0.01), {FIRST: 3 * 91 / 360, SECOND: 5 * 90 / 360}),
        (Cap("C", **ON_LIBOR, notional=1e6, strike=0.03), {SECOND: 1e4 * 90 / 360}),
        (Floor("C", **ON_LIBOR, notional=1e6, strike=0.03), {FIRST: 1e4 * 91 / 360}),
        (
            Deposit("D", start=START, maturity="3M", notional=1e6, rate=0.02),
            {(date(2015, 4, 6), "USD"): 5000},
        ),
    ],
    ids=lambda each: type(each).__name__,
)
def test_coupons_reach_cash_and_the_contract_leaves(contract, expected):
    fixings = []
    result = hold(
        contract,
        frame(**{LIBOR: libor()}),
        quantity=-2,
        volatility={LIBOR: {"type": "normal", "value": 0.01}},
        history_bars=2,
        subscribers={Fixing: fixings.append},
    )
    assert cash_flows(result, contract.symbol) == pytest.approx(
        {key: -2 * value for key, value in expected.items()}
    )
    assert [*result.fills.reason] == ["opening", "expiry"]
    bought, redeemed = result.fills.price
    assert result.pnl == pytest.approx(-2 * (sum(expected.values()) + redeemed - bought))
    if not isinstance(contract, Deposit):
        assert [(str(each.time.date()), each.kind, each.value) for each in fixings] == [
            ("2015-01-02", LIBOR, 0.02),
            ("2015-04-01", LIBOR, 0.04),
        ]


def test_pitfall_28_a_missing_past_fixing_is_named():
    fixings = libor()
    del fixings[date(2015, 4, 1)]
    with pytest.raises(MissingDataError, match="S needs the USD-LIBOR-3M fixing of 2015-04-01"):
        hold(payer(), frame(**{LIBOR: fixings}))
    given = hold(payer(past_fixings={"2015-04-01": 0.04}), frame(**{LIBOR: fixings}))
    assert cash_flows(given, "S")[SECOND] == pytest.approx(-5000)


def test_pitfall_28_tomorrows_fixing_leaves_today_alone():
    low, high = (
        hold(
            payer(), frame(**{LIBOR: libor("2015-04-01") | {date(2015, 4, 1): rate}}), 0.03
        ).equity.equity
        for rate in (0.05, 0.09)
    )
    assert [*low[:-1]] == [*high[:-1]]
    assert high.iloc[-1] - low.iloc[-1] == pytest.approx(1e4 * np.exp(-0.03 * 96 / 365))


def test_a_fixing_older_than_the_kept_bars_is_named():
    data = frame(**{LIBOR: libor()})
    assert hold(payer(), data, start="2015-03-02").fills.price[0] == pytest.approx(
        2e4 * 91 / 360 - 15_000
    )
    with pytest.raises(MissingDataError, match=r"fixing of 2015-01-02.*history_bars"):
        hold(payer(), data, start="2015-03-02", history_bars=5)


@pytest.mark.parametrize("percent", [0.039, 2.0])
def test_fixings_in_percent_need_their_unit(percent):
    series = {LIBOR: dict.fromkeys(libor(), percent)}
    with pytest.raises(InputError, match='unit = "percent"'):
        hold(payer(), frame(None, **series))
    result = hold(payer(), frame("percent", **series))
    assert cash_flows(result, "S")[FIRST] == pytest.approx(1e4 * percent * 91 / 360)


def test_pitfall_29_libor_falls_back_to_compounded_sofr():
    start, end = date(2025, 1, 8), date(2025, 4, 8)
    # SOFR is observed two business days earlier, from 6 January to 4 April. Its daily rates are
    # set so that they compound to 5.30% over those days, and are far from that on any other.
    observed = business_days("us_government_securities").between(date(2025, 1, 6), date(2025, 4, 5))
    nights = np.diff([day.toordinal() for day in observed])
    rates = ((1 + 0.053 * nights.sum() / 360) ** (nights / nights.sum()) - 1) * 360 / nights
    sofr = dict.fromkeys(weekdays("2025-01-02", "2025-04-10"), 0.09)
    sofr.update(zip(observed, rates, strict=False))
    swap = payer(start=start, maturity="3M", notional=1e7, rate=0.0)
    result = hold(swap, frame(USD_SOFR=sofr), 0.05)
    assert cash_flows(result, "S") == pytest.approx({(end, "USD"): 139_040.25}, abs=1e-6)


def test_a_coupon_fixed_before_libor_ended_keeps_its_fixing():
    sofr = dict.fromkeys(weekdays("2023-06-26", "2023-10-10"), 0.09)
    data = frame(USD_SOFR=sofr, USD_LIBOR_3M={date(2023, 6, 29): 0.055})
    result = hold(payer(start=date(2023, 7, 3), maturity="3M", rate=0.0), data, 0.05)
    assert [*cash_flows(result, "S").values()] == pytest.approx([55_000 * 92 / 360])


@pytest.mark.parametrize(
    "publication",
    [{}, {"publication_lag_days": 1}, {"publication_lag_days": 1, "publication_time": "09:00"}],
    ids=["same day", "next day", "next morning"],
)
def test_overnight_fixings_count_for_their_own_day_however_late_they_come(publication):
    days = weekdays("2022-01-31", "2022-03-10")
    rates = dict(zip(days, np.linspace(0.01, 0.05, len(days)), strict=True))
    swap = payer(index="GBP-SONIA", start=date(2022, 2, 1), maturity="1M", rate=0.0)
    result = hold(swap, replace(frame(GBP_SONIA=rates), **publication), 0.02, history_bars=2)
    growth = np.prod(
        [
            1 + rates[day] * (3 if day.weekday() == 4 else 1) / 365
            for day in weekdays("2022-02-01", "2022-02-28")
        ]
    )
    assert cash_flows(result, "S") == pytest.approx({(date(2022, 3, 1), "GBP"): 1e6 * (growth - 1)})
    assert abs(by_source(result)["unexplained"]) < 1e-6


def test_an_fra_fixed_on_its_own_start_is_paid_that_day():
    start = date(2015, 2, 2)
    fra = Fra("F", index="ZAR-JIBAR-3M", start=start, notional=1e6, rate=0.06)
    fixings = dict.fromkeys(weekdays("2015-01-26", "2015-02-06"), 0.05) | {start: 0.07}
    result = hold(fra, frame(ZAR_JIBAR_3M=fixings), 0.06)
    assert cash_flows(result, "F") == pytest.approx(
        {(start, "ZAR"): 1e4 * 91 / 365 / (1 + 0.07 * 91 / 365)}
    )
    del fixings[start]
    with pytest.raises(MissingDataError, match="ZAR-JIBAR-3M fixing of 2015-02-02"):
        hold(fra, frame(ZAR_JIBAR_3M=fixings), 0.06)


def test_a_quoted_bond_is_bought_dirty_and_earns_its_coupon_day_by_day():
    class Buy(Strategy):
        def on_start(self, context):
            context.order("B", 10)

    # The coupon of Sunday 15 February is paid on Tuesday, after a holiday.
    bond = Bond("B", start=date(2014, 2, 15), maturity="2Y", coupon=0.04)
    days = business_days("every_day").between(date(2015, 2, 9), date(2015, 2, 21))
    result = hold(bond, frame(B=dict.fromkeys(days, 99.0)), quantity=0, strategy=Buy())
    assert result.fills.price[0] == pytest.approx(99 + 2 * 179 / 184)
    assert cash_flows(result, "B") == pytest.approx({(date(2015, 2, 17), "USD"): 20})
    assert [*result.equity.pnl[2:]] == pytest.approx([20 / 184] * 5 + [20 / 181] * 5)


@pytest.mark.parametrize(("maturity", "last"), [("2020-02-28", 28), ("2020-02-29", 29)])
def test_a_stated_maturity_is_not_moved_to_the_end_of_its_month(maturity, last):
    bond = Bond("B", currency="USD", start="2015-02-28", maturity=maturity, coupon=0.04)
    assert bond.periods("6M")[-1].end == date(2020, 2, last)


def test_a_swaption_ends_on_its_stated_expiry():
    terms = {**ON_LIBOR, "start": date(2015, 1, 14), "notional": 1e6, "rate": 0.02, "pay": "fixed"}
    data = frame(CLOCK=dict.fromkeys(weekdays("2015-01-05", "2015-01-09"), 1.0))
    result = hold(Swaption("W", **terms, expiry="2015-01-07"), data, 0.05, volatility={"W": 0.3})
    assert [*result.fills.time.dt.day] == [5, 7, 7]


@pytest.mark.parametrize("measure", ["pv01", "bucket_pv01", "convexity"])
@pytest.mark.parametrize(("name", "message"), [("usd", "no usd interest"), (LIBOR, "give USD")])
def test_rate_risk_in_a_misnamed_currency_is_not_zero(measure, name, message):
    market = {"rate": {"USD": 0.04, LIBOR: 0.04}}
    with pytest.raises((InputError, MissingDataError), match=message):
        ask(lambda context: getattr(context, measure)(name), START, market=market)


def test_a_bill_is_redeemed():
    days = weekdays("2015-01-05", "2015-01-16")
    result = hold(
        Bill("B", maturity=days[7]),
        frame(B=dict.fromkeys(days[:5], 99.9), X=dict.fromkeys(days, 1)),
    )
    assert [*result.fills.price] == pytest.approx([99.9, 100])
    assert result.pnl == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("strike", "settlement", "fills"),
    [(0.02, "physical", 3), (0.02, "cash", 2), (0.08, "physical", 2)],
)
def test_swaption_exercise(strike, settlement, fills):
    terms = {
        "index": LIBOR,
        "start": date(2015, 1, 14),
        "maturity": "5Y",
        "notional": 1e6,
        "rate": strike,
        "pay": "fixed",
    }
    data = frame(**moving_rates(last=date(2015, 1, 12)))
    result = hold(
        Swaption("W", **terms, settlement=settlement), data, swap_curve(), volatility={LIBOR: 0.3}
    )
    swap_value = hold(Swap("S", **terms), data, swap_curve(), start="2015-01-12").fills.price[0]
    assert len(result.fills) == fills
    assert result.fills.price[1] == pytest.approx(max(swap_value, 0))
    assert [*result.fills.symbol[2:]] == ["W-swap"] * (fills - 2)


LONG = {**ON_LIBOR, "maturity": "10Y"}
EVERY_KIND = [
    payer(maturity="12Y", notional=100),
    Bond("B", start=date(2014, 8, 15), maturity="20Y", coupon=0.05),
    Cap("C", **LONG, notional=100, strike=0.04),
    Swaption("W", **{**LONG, "start": date(2016, 1, 6)}, notional=100, rate=0.045, pay="floating"),
    CashFlows("L", amounts={date(2015, 2, 1): 50, date(2030, 1, 1): 80}),
]


@pytest.mark.parametrize("contract", EVERY_KIND, ids=lambda each: type(each).__name__)
def test_attribution_leaves_only_third_order_terms(contract):
    rates = moving_rates(last=date(2015, 4, 10))
    rates["VOL"] = {day: 0.3 + 0.01 * (day.day % 3) for day in rates[LIBOR]}
    result = hold(contract, frame(**rates), swap_curve(), volatility={LIBOR: {"series": "VOL"}})
    daily = result.attribution.pivot_table("amount", "time", "source", "sum", observed=True)
    assert 0 < daily.unexplained.abs().max() < 2e-3 * result.equity.pnl.abs().max()
    assert ("vega" in daily) == isinstance(contract, Cap | Swaption)


def test_carry_and_buckets_by_hand():
    today = date(2015, 1, 5)
    owed = CashFlows("L", amounts={today + timedelta(days=1 + 4 * 365): 1e6})
    data = frame(R={today: 0.03, today + timedelta(days=1): 0.031})
    parts = by_source(hold(owed, data, {"series": "R"}))
    value = 1e6 * np.exp(-0.03 * 4)
    assert parts["carry"] == pytest.approx(value * -np.expm1(-0.03 / 365))
    # Four years is a third of the way from the 5-year bucket to the 2-year one.
    assert [parts["rates_2y"], parts["rates_5y"]] == pytest.approx(
        np.array([1, 2]) / 3 * -4 * 0.001 * value
    )
    assert parts["convexity"] == pytest.approx(value * 0.004**2 / 2, rel=1e-5)


def test_cross_currency_risk_is_split_by_currency():
    swap = CrossCurrencySwap(
        "X",
        **{**LONG, "maturity": "2Y"},
        notional=1.2e6,
        foreign_index="EUR-EURIBOR-3M",
        foreign_notional=1e6,
        pay="domestic",
        rate=0.0,
        foreign_rate=0.0,
    )
    data = frame(EURUSD={date(2015, 1, 6): 1.2, date(2015, 1, 7): 1.3})
    result = run(
        Strategy(),
        data=data,
        instruments=[swap],
        positions={"X": 1},
        market={"rate": {"USD": 0, "EUR": 0}},
    )
    risk = result.risk.groupby("underlying", observed=True).last()
    assert risk.delta["EURUSD"] == pytest.approx(1e6)
    assert [risk.rho["USD"], risk.rho["EUR"]] == pytest.approx([2.4e6, -2.6e6])
    assert by_source(result)["fx"] == pytest.approx(1e5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: payer(rate=3), "Rates are decimals"),
        (lambda: payer(maturity="2014-01-01"), "must end after it starts"),
        (lambda: payer(maturity="soon"), "not a tenor"),
        (lambda: bond_analytics(payer(), START, clean_price=99), "takes a Bond and a date"),
        (lambda: payer(index={"name": LIBOR, "fallback_spread": 0.26161}), "fallback_spread"),
        (
            lambda: hold(
                EVERY_KIND[2],
                frame(**{LIBOR: libor()}),
                volatility={LIBOR: {"type": "normal", "value": 0.8}},
            ),
            "write 0.008 for 80 basis points",
        ),
        (lambda: payer(currency="EUR"), "its index is not"),
        (
            lambda: Fra("F", index=LIBOR, start="2024-01-08", notional=1, rate=0),
            "ceased on 2023-06-30",
        ),
        (
            lambda: hold(payer(), frame(**{LIBOR: libor()}), start="2015-07-08"),
            "S ended at 2015-07-05",
        ),
        (
            lambda: hold(EVERY_KIND[2], frame(**{LIBOR: libor()}), -0.01, volatility={LIBOR: 0.3}),
            'C at .* type "normal"',
        ),
    ],
)
def test_bad_terms(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_an_index_left_on_the_discount_curve_is_reported_when_others_have_their_own():
    market = {"rate": {"USD": 0.02, "USD-LIBOR3M": 0.03}}
    data = frame(**{LIBOR: libor("2015-01-05")})
    result = run(Strategy(), data=data, instruments=[payer()], positions={"S": 1}, market=market)
    assert "single_curve" in set(result.notices.kind)


@pytest.mark.parametrize("contract", EVERY_KIND, ids=lambda each: type(each).__name__)
def test_terms_survive_being_stored_as_json(contract):
    stored = json.loads(json.dumps(describe(contract)))
    assert by_type(Instrument).func(stored) == contract


def test_a_caplet_on_a_compounded_rate_keeps_a_third_of_its_periods_variance():
    start, today = date(2023, 3, 1), date(2022, 3, 1)
    cap = Cap("C", index="GBP-SONIA", start=start, maturity="1Y", notional=1e6, strike=0.0)
    volatility = {"C": {"type": "normal", "value": 0.01}}
    price = hold(cap, frame(GBP_SONIA={today: 0.0}), volatility=volatility).fills.price[0]
    assert price == pytest.approx(1e6 * 366 / 365 * 0.01 * np.sqrt((1 + 1 / 3) / (2 * np.pi)))


def test_a_sofr_swap_needs_no_fixing_on_good_friday():
    days = [day for day in weekdays("2023-04-03", "2023-05-10") if day != date(2023, 4, 7)]
    swap = payer(index="USD-SOFR", start=date(2023, 4, 4), maturity="1M", rate=0.0)
    result = hold(swap, frame(USD_SOFR=dict.fromkeys(days, 0.036)))
    # 17 single nights, Easter's four, and three weekends.
    growth = 1.0001**17 * 1.0004 * 1.0003**3
    assert sum(cash_flows(result, "S").values()) == pytest.approx(1e6 * (growth - 1))


@pytest.mark.parametrize("kind", [Swaption, Cap])
def test_an_option_decays_within_its_last_days(kind):
    # At the money on a zero curve, and fixed or exercised on 4 March.
    own = {"strike": 0.0} if kind is Cap else {"rate": 0.0, "pay": "fixed"}
    option = kind("W", index=LIBOR, start=date(2015, 3, 6), maturity="3M", notional=1e8, **own)
    times = ["2015-03-03 12:00Z", "2015-03-03 18:00Z", "2015-03-04 06:00Z"]
    result = hold(
        option,
        frame(CLOCK=dict.fromkeys(times, 1.0)),
        volatility={"W": {"type": "normal", "value": 0.01}},
        marks="every_instant",
    )
    prices = result.positions.set_index("time").price[times].to_numpy()
    annuity = 1e8 * (94 if kind is Cap else 92) / 360
    years = np.array([36, 30, 18]) / 24 / 365
    assert prices == pytest.approx(annuity * 0.01 * np.sqrt(years / (2 * np.pi)))
    assert by_source(result)["carry"] == pytest.approx(result.pnl)


def test_a_curves_quotes_need_their_unit():
    data, bill = frame(None, R={date(2015, 1, 2): 0.23}), Bill("B", maturity=date(2016, 1, 2))
    curve = {"type": "curve", "zeros": {"1Y": "R"}}
    with pytest.raises(InputError, match="unit is not stated"):
        hold(bill, data, curve)
    price = hold(bill, data, {**curve, "unit": "percent"}).fills.price[0]
    assert price == pytest.approx(100 * np.exp(-0.0023))


def test_costs_that_are_fractions_fall_on_a_swaps_notional():
    class Deal(Strategy):
        def on_start(self, context):
            context.order("S", 2)

    costs = {"commission": {"fraction": 1e-4}, "spread": {"fraction": 4e-4}, "fill": "close"}
    result = hold(payer(), frame(**{LIBOR: libor("2015-01-05")}), strategy=Deal(), execution=costs)
    assert by_source(result)[["fees", "spread"]].tolist() == pytest.approx([-200, -400])


def test_a_volatility_under_an_index_needs_no_series_of_that_name():
    cap = Cap("C", **ON_LIBOR, notional=1e6, strike=0.03)
    data = frame(CLOCK={date(2014, 1, 6): 1.0})
    own, shared = (hold(cap, data, 0.03, volatility={name: 0.3}) for name in ("C", LIBOR))
    assert shared.fills.price[0] == own.fills.price[0] > 0


def test_a_flat_rate_in_unstated_percent_is_refused():
    data = frame(None, EURIBOR=dict.fromkeys(weekdays("2015-01-02", "2015-01-05"), -0.33))
    with pytest.raises(InputError, match='unit = "percent"'):
        hold(Bill("B", maturity=START), data, {"series": "EURIBOR"})
