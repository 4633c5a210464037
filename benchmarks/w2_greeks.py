"""Value, delta, gamma and vega of 1,000 European options on each of 252 days, with no engine."""

import math
from types import SimpleNamespace

import numpy as np

from benchmarks.harness import OURS, QUANTLIB, SEED, Contender, Target, Workload

OPTIONS, STEPS, RATE = 1000, 252, 0.03
HEDGED_PNL = -35.95467904


def option_book():
    """Every option outlives the last step. Steps are one calendar day apart."""
    random, step = np.random.RandomState(SEED + 2), 0.20 / math.sqrt(365)
    return SimpleNamespace(
        strike=np.round(random.uniform(70, 130, OPTIONS), 2),
        expiry_days=random.randint(260, 1096, OPTIONS),
        sign=random.choice([-1.0, 1.0], OPTIONS),
        quantity=random.choice([-1.0, 1.0], OPTIONS) * random.randint(1, 11, OPTIONS),
        spot=100 * np.exp(np.cumsum(step * random.standard_normal(STEPS) - step**2 / 2)),
        volatility=0.20 * np.exp(np.cumsum(0.02 * random.standard_normal(STEPS))),
    )


def hedged(watch, book, totals_on, repeats):
    """`totals_on` gives the book's value, delta, gamma and vega on a day."""
    totals_on(0)
    with watch:
        for _ in range(repeats):
            totals = [totals_on(day) for day in range(STEPS)]
    value, delta, _, _ = np.array(totals).T
    pnl = value[-1] - value[0] - delta[:-1] @ np.diff(book.spot)
    return {"count": repeats * OPTIONS * STEPS, "hedged_pnl": round(float(pnl), 8)}


def ours(watch):
    from backtester.pricing.black import black_table

    book, rate, no_yield = option_book(), np.full(OPTIONS, RATE), np.zeros(OPTIONS)

    def totals_on(day):
        spot, volatility = np.full(OPTIONS, book.spot[day]), np.full(OPTIONS, book.volatility[day])
        years = (book.expiry_days - day) / 365
        table = black_table(book.sign, spot, book.strike, years, rate, no_yield, volatility)
        return table[:4] @ book.quantity

    return hedged(watch, book, totals_on, repeats=50)


def numpy_and_scipy(watch):
    from scipy.special import ndtr

    book = option_book()
    sign, quantity = book.sign, book.quantity

    def totals_on(day):
        spot, years = book.spot[day], (book.expiry_days - day) / 365
        root = np.sqrt(years)
        deviation, strike_now = book.volatility[day] * root, book.strike * np.exp(-RATE * years)
        d1 = np.log(spot / strike_now) / deviation + deviation / 2
        delta, density = sign * ndtr(sign * d1), np.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi)
        value = spot * delta - sign * strike_now * ndtr(sign * (d1 - deviation))
        gamma, vega = density / (spot * deviation), spot * density * root
        return quantity @ value, quantity @ delta, quantity @ gamma, quantity @ vega

    return hedged(watch, book, totals_on, repeats=50)


def quantlib(watch):
    import QuantLib as ql

    book, start = option_book(), ql.Date(2, 1, 2024)
    day_count, calendar = ql.Actual365Fixed(), ql.NullCalendar()
    spot, volatility = ql.SimpleQuote(100.0), ql.SimpleQuote(0.2)
    surface = ql.BlackConstantVol(0, calendar, ql.QuoteHandle(volatility), day_count)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot),
        ql.YieldTermStructureHandle(ql.FlatForward(0, calendar, RATE, day_count)),
        ql.BlackVolTermStructureHandle(surface),
    )
    engine, options = ql.AnalyticEuropeanEngine(process), []
    for sign, strike, days in zip(book.sign, book.strike, book.expiry_days, strict=True):
        payoff = ql.PlainVanillaPayoff(int(sign), float(strike))
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(start + int(days))))
        options[-1].setPricingEngine(engine)

    def totals_on(day):
        ql.Settings.instance().evaluationDate = start + day
        spot.setValue(float(book.spot[day]))
        volatility.setValue(float(book.volatility[day]))
        return book.quantity @ [
            (each.NPV(), each.delta(), each.gamma(), each.vega()) for each in options
        ]

    return hedged(watch, book, totals_on, repeats=1)


WORKLOAD = Workload(
    "W2: greeks of a book of 1,000 options, kernel only",
    "Valuations",
    [
        Contender(OURS, ours),
        Contender("numpy and scipy", numpy_and_scipy),
        Contender("QuantLib", quantlib, QUANTLIB),
    ],
    answers={"hedged_pnl": HEDGED_PNL},
    targets=[Target("rate", OURS, "numpy and scipy", least=2)],
)
