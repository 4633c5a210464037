"""Seeded synthetic options, finite differences, and QuantLib as a second opinion."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(2, 1, 2024)

# Each greek: what it is the derivative of, by which argument, and with which sign.
DERIVATIVES = {
    "delta": ("value", "spot", 1),
    "gamma": ("delta", "spot", 1),
    "speed": ("gamma", "spot", 1),
    "vega": ("value", "volatility", 1),
    "vanna": ("delta", "volatility", 1),
    "volga": ("vega", "volatility", 1),
    "theta": ("value", "time", -1),
    "charm": ("delta", "time", -1),
    "rho": ("value", "rate", 1),
    "dividend_rho": ("value", "dividend_yield", 1),
}


def random_options(seed, count, lowest_rate=-0.02):
    random = np.random.default_rng(seed)
    return {
        "right": random.choice([-1, 1], count),
        "spot": random.uniform(70, 140, count),
        "strike": np.full(count, 100.0),
        "time": random.integers(5, 1100, count) / 365,
        "rate": random.uniform(lowest_rate, 0.1, count),
        "dividend_yield": random.uniform(lowest_rate, 0.1, count),
        "volatility": random.uniform(0.05, 0.7, count),
    }


def rows(options):
    return [
        dict(zip(options, row, strict=True))
        for row in zip(*(each.tolist() for each in options.values()), strict=True)
    ]


def difference(pricer, terms, greek, step):
    of, by, sign = DERIVATIVES[greek]
    step *= 100 if by == "spot" else 1

    def moved(change):
        changed = {**terms, by: terms[by] + change}
        if by == "time" and "dividends" in terms:
            changed["dividends"] = [(time + change, cash) for time, cash in terms["dividends"]]
        return getattr(pricer(**changed), of)

    return sign * (moved(step) - moved(-step)) / (2 * step)


def date_after(years):
    return TODAY + round(years * 365)


def quantlib_option(terms, engine, american):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(terms["spot"])),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, terms["dividend_yield"], count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, terms["rate"], count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), terms["volatility"], count)
        ),
    )
    expiry = date_after(terms["time"])
    exercise = ql.AmericanExercise(TODAY, expiry) if american else ql.EuropeanExercise(expiry)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(terms["right"], terms["strike"]), exercise)
    option.setPricingEngine(engine(process))
    return option


def quantlib_dividends(dividends):
    return ql.DividendVector(
        [date_after(time) for time, _ in dividends], [cash for _, cash in dividends]
    )
