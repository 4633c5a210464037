"""QuantLib's values for the models' European options."""

import QuantLib as ql

TODAY = ql.Date(2, 1, 2024)
DAYS = ql.Actual365Fixed()


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def value(engine, sign, strike, days):
    ql.Settings.instance().evaluationDate = TODAY
    payoff = ql.PlainVanillaPayoff(int(sign), float(strike))
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + int(days)))
    option.setPricingEngine(engine)
    return option.NPV()


def heston_engine(process, spot, rate, dividend_yield, variance_change=0.0):
    model = ql.HestonModel(
        ql.HestonProcess(
            curve(rate),
            curve(dividend_yield),
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            process.volatility**2 + variance_change,
            process.mean_reversion,
            process.long_run_volatility**2,
            process.volatility_of_variance,
            process.correlation,
        )
    )
    return ql.AnalyticHestonEngine(model, 1e-13, 1_000_000)


def merton_engine(process, spot, rate, dividend_yield):
    """Bates's model with next to no volatility of variance."""
    variance = process.volatility**2
    jumps = process.jumps_per_year, process.jump_mean, process.jump_deviation
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    diffusion = variance, 1.0, variance, 1e-4, 0.0
    bates = ql.BatesProcess(curve(rate), curve(dividend_yield), quote, *diffusion, *jumps)
    return ql.BatesEngine(ql.BatesModel(bates), 1e-12, 1_000_000)


def cev_engine(process, forward, rate):
    scale = process.volatility * forward ** (1 - process.beta)
    return ql.AnalyticCEVEngine(forward, scale, process.beta, curve(rate))
