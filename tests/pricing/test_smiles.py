import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from backtester.errors import InputError
from backtester.pricing import black_76, implied_dividend_yield
from backtester.pricing.smiles import (
    FloatingSkew,
    InterpolatedSmile,
    QuadraticSmile,
    SabrSmile,
    Surface,
    SviSmile,
    butterfly_arbitrage,
    calendar_arbitrage,
    chain_volatilities,
    fit_smile,
    fit_surface,
    implied_density,
    implied_probability,
)

EXPIRY = {"forward": 100, "time": 0.5}
STRIKES = np.linspace(70, 130, 31)
SVI = SviSmile(**EXPIRY, a=0.01, b=0.06, rho=-0.6, m=0.03, sigma=0.15)
SABR = SabrSmile(**EXPIRY, level=0.2, correlation=-0.5, volatility_of_volatility=0.9)
QUADRATIC = QuadraticSmile(**EXPIRY, level=0.2, skew=-0.2, curvature=0.5)


def test_sabr_agrees_with_quantlib():
    random = np.random.default_rng(1)
    strikes = [*STRIKES, 100 + 1e-9]
    for beta in (0, 0.3, 0.5, 0.9, 1):
        for level, rho, nu in random.uniform([0.1, -0.95, 0], [0.5, 0.95, 2], (10, 3)):
            alpha = level * 100 ** (1 - beta)
            expected = [ql.sabrVolatility(k, 100, 0.5, alpha, beta, nu, rho) for k in strikes]
            smile = SabrSmile(
                **EXPIRY, level=level, beta=beta, correlation=rho, volatility_of_volatility=nu
            )
            assert_allclose(smile.volatility(strikes), expected, rtol=1e-10)
    assert_allclose(replace(SABR, volatility_of_volatility=0).volatility(strikes), 0.2)


def test_svi_agrees_with_quantlib():
    peer = ql.SviSmileSection(0.5, 100, [SVI.a, SVI.b, SVI.sigma, SVI.rho, SVI.m])
    assert_allclose(SVI.volatility(STRIKES), [peer.volatility(k) for k in STRIKES], rtol=1e-13)


def test_slope():
    assert_allclose(QUADRATIC.slope(STRIKES), (-0.2 + STRIKES / 100 - 1) / 100, atol=1e-11)


@pytest.mark.parametrize(
    ("smile", "choice"),
    [
        (SVI, {"fit": "svi"}),
        (QUADRATIC, {"fit": "quadratic"}),
        (SABR, {"fit": "sabr"}),
        (replace(SABR, beta=0.5), {"fit": "sabr", "beta": 0.5}),
    ],
)
def test_fits_recover_a_smile_despite_bad_quotes(smile, choice):
    true = smile.volatility(STRIKES)
    quotes = {**EXPIRY, **choice, "strike": STRIKES, "volatility": true.copy()}
    assert_allclose(fit_smile(**quotes).volatility(STRIKES), true, atol=1e-7)
    quotes["volatility"][[4, 12, 20]] += [0.1, math.nan, -0.05]
    assert_allclose(fit_smile(**quotes).volatility(STRIKES), true, atol=2e-4)
    dragged = fit_surface(**quotes, robust=False).surface.volatility(STRIKES, 0.5)
    assert np.abs(dragged - true).max() > 2e-3


def test_fits_find_random_smiles():
    random = np.random.default_rng(2)
    for time in 10 ** random.uniform(-2.5, 0.5, 25):
        level, rho, size = random.uniform([0.05, -0.9, 0.1], [0.6, 0.9, 0.7])
        forward, deviation = 10 ** random.uniform(-2, 4), level * time**0.5
        strikes = forward * np.exp(deviation * np.linspace(-3, 2, 21))
        expiry = {"forward": forward, "time": time}
        sabr = {"level": level, "correlation": rho, "volatility_of_volatility": size / time**0.5}
        svi = {"a": deviation**2, "b": 0.4 * size * deviation, "m": 0.3 * deviation}
        for fit, smile in (
            ("sabr", SabrSmile(**expiry, **sabr)),
            ("svi", SviSmile(**expiry, **svi, rho=rho, sigma=deviation)),
        ):
            quoted = smile.volatility(strikes)
            found = fit_smile(**expiry, strike=strikes, volatility=quoted, fit=fit)
            assert_allclose(found.volatility(strikes), quoted, rtol=1e-5)


@pytest.mark.parametrize("fit", ["svi", "sabr", "quadratic", "interpolated", "floating_skew"])
def test_a_flat_smile_is_fitted_flat(fit):
    smile = fit_smile(**EXPIRY, strike=STRIKES, volatility=0.3, fit=fit)
    assert_allclose(smile.volatility(STRIKES), 0.3, atol=1e-5)


def test_interpolation_is_in_total_variance():
    surface = Surface.from_grid(
        times=[2, 1],
        strikes=[80, 100, 125],
        forwards=100,
        volatilities=[[0.3, 0.25, 0.22], [0.3, math.nan, 0.1]],
    )
    assert_allclose(surface.volatility([80, 100, 125, 500], 2), [0.3, 0.25, 0.22, 0.22])
    assert surface.volatility(100, 1) == pytest.approx(math.sqrt(0.05))
    assert surface.volatility(100, 1.5) == pytest.approx(math.sqrt((0.05 + 0.125) / 2 / 1.5))
    assert_allclose(surface.volatility(125, [0, 0.5, 9]), [0.1, 0.1, 0.22])


def test_a_surface_follows_the_forward():
    surface = Surface([QUADRATIC, replace(QUADRATIC, time=1.5, forward=121)])
    assert_allclose(surface.forward([0.5, 1, 2]), [100, 110, 133.1])
    assert surface.volatility(0.9 * 110, 1) == pytest.approx(QUADRATIC.volatility(90))
    assert surface.slope(110, 1) == pytest.approx(-0.2 / 110)


def test_floating_skew_is_clamped():
    skew = FloatingSkew(
        **EXPIRY,
        at_the_money=0.2,
        moneyness=[0.5, 1, 1.5],
        offsets=[0.6, 0, -0.3],
        min_volatility=0.05,
        max_volatility=0.65,
    )
    assert_allclose(skew.volatility([40, 90, 150]), [0.65, 0.32, 0.05])
    with pytest.raises(InputError, match="no volatility at a strike, got 150"):
        replace(skew, min_volatility=0).volatility(150)


def test_density_is_the_second_derivative_and_has_the_forward_as_mean():
    strikes = 100 * np.exp(np.linspace(-4, 2, 6001))
    density = implied_density(SVI, **EXPIRY, strike=strikes)
    assert np.trapezoid([density, density * strikes], strikes) == pytest.approx([1, 100], rel=1e-5)
    around = STRIKES + np.array([[-0.01], [0], [0.01]])
    down, here, up = black_76(
        right=1, **EXPIRY, strike=around, rate=0, volatility=SVI.volatility(around)
    ).value
    assert_allclose(
        implied_density(SVI, **EXPIRY, strike=STRIKES), (down - 2 * here + up) / 1e-4, rtol=1e-5
    )
    assert_allclose(
        implied_probability(SVI, **EXPIRY, strike=STRIKES), (down - up) / 0.02, rtol=1e-5
    )


def test_butterfly_arbitrage_is_found_and_fitted_away():
    assert butterfly_arbitrage(SVI, **EXPIRY, strikes=STRIKES) == []
    # Vogt's parameters: a plausible smile with a negative density in its right wing.
    expiry = {"forward": 1, "time": 1}
    vogt = SviSmile(**expiry, a=-0.041, b=0.1331, rho=0.306, m=0.3586, sigma=0.4153)
    strikes = np.exp(np.linspace(-1.5, 1.5, 61))
    found = [
        each.strike
        for each in butterfly_arbitrage(vogt, **expiry, strikes=strikes)
        if each.kind == "butterfly"
    ]
    assert found
    assert (implied_density(vogt, **expiry, strike=found) < 0).all()
    repaired = fit_smile(**expiry, strike=strikes, volatility=vogt.volatility(strikes))
    assert butterfly_arbitrage(repaired, **expiry, strikes=strikes) == []


def test_vertical_and_calendar_arbitrage():
    steep = InterpolatedSmile(**EXPIRY, strikes=[90, 100, 110], volatilities=[0.6, 0.2, 0.6])
    assert [
        (each.kind, each.strike)
        for each in butterfly_arbitrage(steep, **EXPIRY, strikes=steep.strikes)
    ] == [("call spread", 100), ("put spread", 90)]
    later = replace(QUADRATIC, time=0.6, skew=0, curvature=0)
    (found,) = calendar_arbitrage(Surface([QUADRATIC, later]), moneyness=[0.8, 1, 1.1])
    near, far = (ql.blackFormula(-1, 80, 100, each) for each in (0.26 * 0.5**0.5, 0.2 * 0.6**0.5))
    assert (found.time, found.strike, found.credit) == pytest.approx((0.6, 80, near - far))


def test_from_a_synthetic_chain_to_a_surface():
    right, strike, time = (each.ravel() for each in np.meshgrid([1, -1], STRIKES, [0.5, 1.0]))
    price = black_76(
        right=right,
        forward=100,
        strike=strike,
        time=time,
        rate=0.03,
        volatility=SVI.volatility(strike),
    ).value
    bid, ask = price - 0.01, price + 0.01
    bid[0], ask[1], time[2], time[3] = 0, 1, -0.01, 3
    chain = chain_volatilities(right=right, strike=strike, time=time, bid=bid, ask=ask)
    assert [each.split(":")[0] for each in chain.reason[:5]] == [
        "no two-sided quote",
        "crossed quote",
        "expired",
        "no forward",
        "",
    ]
    assert_allclose(chain.volatility[4:], SVI.volatility(strike[4:]))
    assert_allclose(chain.rate[4:], 0.03)
    fitted = fit_surface(
        strike=strike,
        time=time,
        forward=chain.forward,
        volatility=chain.volatility,
        weight=chain.weight,
    )
    assert fitted.skipped == {-0.01: "expired", 3: "no usable quotes"}
    assert max(fitted.errors.values()) < 1e-7
    assert_allclose(fitted.surface.volatility(STRIKES, 0.75), SVI.volatility(STRIKES), atol=1e-6)


def test_a_real_chain(shared):
    frame = pd.read_csv(shared / "market/options/spx_2019/SPX_20190507.csv.gz")
    days = (pd.to_datetime(frame.expiration) - pd.to_datetime(frame.quotedate)).dt.days
    time = (days + 0.25 * frame.optionroot.str.startswith("SPXW")).to_numpy() / 365
    chain = chain_volatilities(
        right=frame.type, strike=frame.strike, time=time, bid=frame.bid, ask=frame.ask
    )
    long = time > 0.25
    payout = implied_dividend_yield(
        spot=frame.underlying_last[0],
        forward=chain.forward[long],
        time=time[long],
        rate=chain.rate[long],
    )
    # Dollar Libor was near 2.6% that day, and the index yielded about 2%.
    assert_allclose(chain.rate[long], 0.026, atol=0.003)
    assert_allclose(payout, 0.02, atol=0.004)
    fitted = fit_surface(
        strike=frame.strike,
        time=time,
        forward=chain.forward,
        volatility=chain.volatility,
        weight=chain.weight,
    )
    assert not fitted.skipped
    assert max(fitted.errors.values()) < 0.01
    for smile in fitted.surface.smiles:
        assert not butterfly_arbitrage(
            smile, forward=smile.forward, time=smile.time, strikes=frame.strike[time == smile.time]
        )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: replace(SVI, a=-1), "least total variance"),
        (lambda: replace(SABR, correlation=1), "SABR needs"),
        (lambda: replace(SABR, forward=-1), "forward must be positive"),
        (lambda: SABR.volatility(0), "strike must be positive"),
        (lambda: fit_smile(**EXPIRY, strike=[90, 100, 110], volatility=0.2), "5 strikes"),
        (
            lambda: fit_smile(**EXPIRY, strike=STRIKES, volatility=0),
            "volatility must be positive",
        ),
        (lambda: InterpolatedSmile(**EXPIRY, strikes=[2, 1], volatilities=[1, 1]), "must rise"),
        (
            lambda: FloatingSkew(**EXPIRY, at_the_money=0.2, moneyness=[-0.1, 0.1], offsets=[0, 0]),
            "span 1",
        ),
        (lambda: fit_surface(**EXPIRY, strike=STRIKES, volatility=0.2, fit="sbar"), "'sabr'"),
        (lambda: fit_smile(**EXPIRY, strike=STRIKES, volatility=0.2, beta=0.5), "beta needs"),
        (lambda: Surface([SVI, SABR]), "share a time"),
        (
            lambda: Surface.from_grid(times=[1, 2], strikes=[1], forwards=1, volatilities=[[1, 1]]),
            "a row for each",
        ),
        (
            lambda: fit_surface(strike=[90, 100], **EXPIRY, volatility=0.2),
            "no expiry could be fitted",
        ),
        (
            lambda: fit_surface(strike=STRIKES, time=1, forward=STRIKES, volatility=0.2),
            "share one forward",
        ),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
