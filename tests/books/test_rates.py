from datetime import date, timedelta

import numpy as np
from scipy.optimize import brentq

from backtester import Strategy, run
from backtester.dates.business_days import add_months, business_days
from backtester.dates.compounding import convert_rate, discount_factor, implied_rate
from backtester.dates.day_counts import year_fraction
from backtester.dates.schedules import schedule
from backtester.instruments.rates import CrossCurrencySwap, Fra
from backtester.instruments.rates.indices import rate_index
from backtester.pricing.curves.optionlets import rate_option_table, strip_caplets
from backtester.pricing.curves.quotes import forward_quote, zero_quote
from backtester.pricing.curves.solving import solve_curve
from backtester.pricing.greeks import DELTA, GAMMA, VALUE, VEGA
from tests.books.checking import worked
from tests.rates.markets import ask, cash_flows, frame

day = date.fromisoformat


def growth(rate, years, compounding):
    return 1 / discount_factor(rate=rate, years=years, compounding=compounding)


def zero_curve(years, rates, compounding):
    quotes = [
        zero_quote("", rate, time, compounding) for time, rate in zip(years, rates, strict=True)
    ]
    return solve_curve(quotes).curve


def forwards(curve, starts, ends):
    discount = curve.discount(ends) / curve.discount(starts)
    return implied_rate(discount=discount, years=np.subtract(ends, starts), compounding="simple")


@worked("alexander-III.1.1")
def test_growth_of_a_principal(case):
    g = case.given
    case.check(
        discrete=g.principal * growth(g.rate, g.years, g.periods_per_year),
        continuous=g.principal * growth(g.rate, g.years, "continuous"),
    )


@worked("west-1.3.2", "west-1.3.3", "west-1.3.4")
def test_growth(case):
    case.check(growth=growth(case.given.rate, case.given.years, case.given.compounds_per_year))


@worked("west-1.3.1")
def test_growth_of_two_rates(case):
    pairs = zip(case.given.rates, case.given.compounds_per_year, strict=True)
    case.check(growth=[growth(rate, case.given.years, times) for rate, times in pairs])


@worked("alexander-sec-III.1.2.3-conversion")
def test_continuous_equivalent(case):
    g = case.given
    case.check(
        continuous_rate=convert_rate(
            rate=g.rate, years=1, given=g.periods_per_year, wanted="continuous"
        )
    )


@worked("west-fig1.2")
def test_change_of_day_count(case):
    start = date(2009, 8, 5)
    ends = [business_days("EUR").advance(start, tenor) for tenor in case.given.tenors]
    quoted, wanted = (
        [year_fraction(start, end, each) for end in ends] for each in ("act/360", "act/365")
    )
    discount = discount_factor(rate=case.given.rates_act360, years=quoted, compounding="simple")
    case.check(rates_act365=implied_rate(discount=discount, years=wanted, compounding="simple"))


@worked("west-1.4.3")
def test_discount_instrument(case):
    g = case.given
    case.check(price=g.face / growth(g.discount_rate, g.days / 365, "discount"))


@worked("alexander-sec-III.1.3.2-bill")
def test_return_on_a_bill(case):
    discount = case.given.price / case.given.redemption
    case.check(holding_return=implied_rate(discount=discount, years=1, compounding="simple"))


@worked("west-ex1.10.2")
def test_yield_of_a_deposit(case):
    g = case.given
    years = year_fraction(day(g.start), day(g.end), "act/365")
    case.check(
        rate=implied_rate(discount=g.principal / g.repayment, years=years, compounding="simple")
    )


@worked("west-1.4.4", "west-1.4.5")
def test_modified_following(case):
    start = day(case.given.start)
    end = business_days("weekdays").advance(start, f"{case.given.months}M")
    case.check(days=(end - start).days, end_yyyymmdd=int(f"{end:%Y%m%d}"))


@worked("alexander-III.1.2")
def test_annual_forwards(case):
    case.check(
        forwards=forwards(
            zero_curve(case.given.maturities, case.given.spot_rates, 1), [1, 2], [2, 3]
        )
    )


@worked("alexander-III.1.3")
def test_simple_forwards(case):
    years = np.array(case.given.months) / 12
    curve = zero_curve(years, case.given.spot_rates, "simple")
    case.check(
        forwards_3m=forwards(curve, years[:-1], years[1:]), forward_6m_in_6m=forwards(curve, 0.5, 1)
    )


@worked("west-1.9.1")
def test_fra_rate(case):
    g = case.given
    near, far = g.near_days / 365, g.far_days / 365
    quotes = [
        forward_quote("", g.near_simple_rate, 0, near, near),
        zero_quote("", g.far_zero_continuous, far, "continuous"),
    ]
    curve = solve_curve(quotes).curve
    case.check(
        forward_growth=curve.discount(near) / curve.discount(far),
        fra_rate=forwards(curve, near, far),
    )


@worked("west-1.9.2")
def test_fras_that_overlap(case):
    g = case.given

    def years(text):
        return year_fraction(day(g.value_date), day(text), "act/365")

    periods = [
        (each["rate"], years(each.get("start", g.value_date)), years(each["end"]))
        for each in (g.deposit, *g.fras)
    ]
    curve = solve_curve(
        [forward_quote("", rate, start, end, end - start) for rate, start, end in periods]
    ).curve
    case.check(
        growth=1 / curve.discount([*map(years, g.growth_dates)]),
        zero_continuous=curve.zero_rates([*map(years, g.zero_dates)]),
    )


def jibar_zero_rates(g):
    """The curve as a run builds it, from tenors and South Africa's own holidays."""
    curve = {
        "type": "curve",
        "index": "ZAR-JIBAR-3M",
        "deposits": {f"{round(each['days'] / 30.4)}M": each["rate"] for each in g.deposits},
        "fras": {f"{3 * n}x{3 * n + 3}": each["rate"] for n, each in enumerate(g.fras, 1)},
        "swaps": {f"{3 * each['payments']}M": each["rate"] for each in getattr(g, "swaps", ())},
    }
    return np.array(
        ask(
            lambda context: [context.rate("ZAR", days / 365) for days in g.query_days],
            day(g.value_date),
            market={"rate": {"ZAR": curve}},
        )
    )


@worked("west-table3.2-growth")
def test_jibar_growth(case):
    case.check(growth=np.exp(jibar_zero_rates(case.given) * case.given.query_days / 365))


@worked("west-table3.2-zeros", "west-table3.4")
def test_jibar_bootstrap(case):
    case.check(zero_continuous=jibar_zero_rates(case.given))


@worked("west-table3.4-schedule")
def test_jibar_schedule(case):
    g, start = case.given, day(case.given.value_date)
    end = add_months(start, g.periods * g.months_per_period)
    periods = schedule(start, end, f"{g.months_per_period}M", business_days("ZAR"))
    case.check(
        term=[year_fraction(start, period.end, "act/365") for period in periods],
        accrual=[period.years("act/365") for period in periods],
    )


@worked("alexander-sec-III.1.7.1-fra")
def test_fra_settlement(case):
    g, start, fixed_on = case.given, date(2019, 2, 1), date(2019, 1, 30)
    # From 1 February to 2 May 2019 is 90 days, since May Day is closed.
    terms = {"index": "EUR-EURIBOR-3M", "start": start, "notional": g.notional, "rate": g.fra_rate}
    result = run(
        Strategy(),
        data=frame(
            EUR_EURIBOR_3M={date(2019, 1, 29): 0.0, fixed_on: g.fixing, date(2019, 5, 3): 0.0}
        ),
        instruments=[Fra("EARLY", **terms), Fra("LATE", paid_at="end", **terms)],
        positions={"EARLY": 1, "LATE": 1},
        currency="EUR",
        market={"rate": {"EUR": 0.0}},
    )
    case.check(
        paid_at_fixing=cash_flows(result, "EARLY")[start, "EUR"],
        paid_in_arrears=cash_flows(result, "LATE")[start + timedelta(days=360 * g.accrual), "EUR"],
    )


@worked("alexander-III.1.15a", "alexander-III.1.15b")
def test_swap_on_months_as_twelfths(case):
    g, years = case.given, np.array(case.given.payment_months) / 12
    curve = zero_curve(years, g.libor, "simple")
    projected, weights = (
        forwards(curve, years[:-1], years[1:]),
        g.notional * g.accrual * curve.discount(years),
    )
    fixed, floating = g.fixed_rate * weights.sum(), weights @ [g.first_fixing, *projected]
    case.check(
        forwards=projected,
        fixed_leg=fixed,
        floating_leg=floating,
        value=fixed - floating,
        par_rate=floating / weights.sum(),
    )


@worked("alexander-III.1.16")
def test_cross_currency_swap_through_the_ledger(case):
    g = case.given
    dates, dollars = [*map(day, g.dates)], rate_index("USD-LIBOR-6M")
    swap = CrossCurrencySwap(
        "X",
        index=dollars,
        notional=g.usd_notional,
        foreign_index="GBP-LIBOR-6M",
        foreign_notional=g.usd_notional / g.usd_per_gbp[0],
        pay="domestic",
        start=dates[0],
        maturity="3Y",
    )
    data = frame(
        USD_LIBOR_6M=dict(zip(map(dollars.fixing_date, dates), g.usd_libor, strict=False)),
        GBP_LIBOR_6M=dict(zip(dates, g.gbp_libor, strict=False)),
        GBPUSD=dict(zip(dates, g.usd_per_gbp, strict=True)),
    )
    market = {"rate": {"USD": 0.0, "GBP": 0.0}}
    result = run(
        Strategy(),
        data=data,
        instruments=[swap],
        positions={"X": 1},
        market=market,
        start=dates[0],
        history_bars=2,
    )
    coupons, principal = cash_flows(result, "X"), cash_flows(result, "X", "principal")
    paid, received = (
        sign
        * np.array([coupons[each, code] + principal.get((each, code), 0) for each in dates[1:]])
        for sign, code in ((-1, "USD"), (1, "GBP"))
    )
    case.check(
        days=[(each.end - each.start).days for each in swap.periods("6M")],
        gbp_notional=principal[dates[-1], "GBP"],
        usd_paid=paid,
        gbp_received=received,
        net_usd=received * g.usd_per_gbp[1:] - paid,
    )
    cost = result.fills.price[0]
    assert np.isclose(result.pnl, received.sum() * g.usd_per_gbp[-1] - paid.sum() - cost)
    assert result.attribution.query("source == 'unexplained'").amount.abs().max() < 1e-4


@worked("alexander-III.3.9")
def test_cap_and_floor(case):
    g, times = case.given, np.array(case.given.spot_times)
    rates = forwards(zero_curve(times, g.spot_rates, "simple"), times[:-1], times[1:])
    annuities = g.notional * g.accrual / growth(g.spot_rates[1:], times[1:], "continuous")
    ones, expiries = np.ones(len(rates)), np.array(g.caplet_expiries)

    def table(sign, volatility):
        return rate_option_table(
            sign * ones, rates, g.strike * ones, expiries, volatility * ones, False
        )

    calls, puts = (table(sign, np.array(g.caplet_vols)) for sign in (1, -1))
    prices = np.cumsum(annuities * calls[VALUE])
    flat = [
        brentq(
            lambda each, n=n: np.cumsum(annuities * table(1, each)[VALUE])[n] - prices[n], 0.01, 1
        )
        for n in range(len(rates))
    ]
    case.check(
        forwards=rates,
        caplets=annuities * calls[VALUE],
        floorlets=annuities * puts[VALUE],
        cap=prices[-1],
        floor=annuities @ puts[VALUE],
        flat_vol=flat[-1],
        caplet_delta=calls[DELTA],
        gamma=calls[GAMMA],
        vega=calls[VEGA],
    )
    stripped = strip_caplets(
        forwards=rates,
        years=expiries,
        annuities=annuities,
        strike=g.strike,
        caplet_counts=range(1, 6),
        flat_volatilities=flat,
    )
    np.testing.assert_allclose(stripped, g.caplet_vols, atol=1e-9)
