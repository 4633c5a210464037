"""Values of 200 American puts, against QuantLib's high-precision fixed-point scheme."""

from functools import partial

import numpy as np

from benchmarks.harness import OURS, QUANTLIB, SEED, Contender, Workload

PUTS, STRIKE, TOLERANCE = 200, 100.0, 1e-4


def puts():
    """Columns of spot, days to expiry, rate, dividend yield and volatility."""
    random = np.random.RandomState(SEED + 5)
    return (
        random.uniform(80, 120, PUTS),
        random.randint(30, 731, PUTS),
        random.uniform(0.01, 0.08, PUTS),
        random.uniform(0, 0.04, PUTS),
        random.uniform(0.10, 0.50, PUTS),
    )


def scored(watch, values, repeats):
    values()
    with watch:
        for _ in range(repeats):
            found = values()
    error = np.abs(found - np.load(watch.scratch / "reference.npy"))
    return {
        "count": repeats * PUTS,
        "within_1e-4": int((error <= TOLERANCE).sum()),
        "largest_error": f"{error.max():.1e}",
    }


def ours(watch):
    from backtester.pricing import american

    spot, days, rate, dividend_yield, volatility = puts()
    terms = {"right": "put", "spot": spot, "strike": STRIKE, "time": days / 365}
    market = {"rate": rate, "dividend_yield": dividend_yield, "volatility": volatility}
    return scored(watch, lambda: american(**terms, **market).value, repeats=50)


def quantlib_values(scheme):
    import QuantLib as ql

    today, day_count = ql.Date(2, 1, 2024), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    quotes = [ql.SimpleQuote(each) for each in (100.0, 0.0, 0.0, 0.2)]
    spot, rate, dividend_yield, volatility = map(ql.QuoteHandle, quotes)
    process = ql.BlackScholesMertonProcess(
        spot,
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, day_count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, day_count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, day_count)
        ),
    )
    schemes = {
        "fast": ql.QdFpAmericanEngine.fastScheme,
        "legendre": partial(ql.QdFpLegendreScheme, 25, 8, 13, 61),
        "reference": ql.QdFpAmericanEngine.highPrecisionScheme,
    }
    engine = ql.QdFpAmericanEngine(process, schemes[scheme]())
    payoff, rows = ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), np.column_stack(puts()).tolist()

    def one(spot, days, *market):
        for quote, level in zip(quotes, (spot, *market), strict=True):
            quote.setValue(level)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + int(days)))
        option.setPricingEngine(engine)
        return option.NPV()

    return lambda: np.array([one(*row) for row in rows])


def quantlib(scheme, repeats, watch):
    return scored(watch, quantlib_values(scheme), repeats)


def prepare(scratch):
    np.save(scratch / "reference.npy", quantlib_values("reference")())


WORKLOAD = Workload(
    "W5: 200 American puts",
    "Options",
    [
        Contender(OURS, ours),
        Contender("QuantLib, Legendre 25/8/13/61", partial(quantlib, "legendre", 10), QUANTLIB),
        Contender("QuantLib, fast", partial(quantlib, "fast", 50), QUANTLIB),
    ],
    prepare=prepare,
)
