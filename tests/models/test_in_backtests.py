"""Models and estimators as a run's volatility, correlation and delta."""

import numpy as np
import pandas as pd
import pytest

from backtester import (
    DigitalOption,
    Equity,
    ExchangeOption,
    InputError,
    Option,
    Options,
    Strategy,
    run,
)
from backtester.pricing import black_scholes, implied_volatility
from backtester.pricing.estimators import fit_garch
from backtester.pricing.models import european, heston_minimum_variance
from backtester.pricing.processes import CevProcess, GarchProcess
from backtester.pricing.processes.sampling import Sampling
from tests.models import references
from tests.models.test_formulas import CEV, HESTON, MERTON, MIXTURE

NOW = pd.Timestamp("2024-01-02 21:00", tz="UTC")
PUT = Option("PUT", underlying="XYZ", right="put", strike=90, expiry=NOW + pd.Timedelta(days=146))
TERMS = dict(right="put", spot=100, strike=90, time=0.4, rate=0.03)
SPOT = pd.DataFrame({"time": [NOW], "symbol": "XYZ", "close": [100.0]})
GIVEN = {
    "heston": (HESTON, {}),
    "merton": (MERTON, {}),
    "mixture": (MIXTURE, {}),
    "cev": (CEV, {"at_price": 100}),
}


def table_of(name):
    return {"type": name, **vars(GIVEN[name][0]), **GIVEN[name][1]}


def ask(question, volatility, data=(SPOT,), instruments=(PUT,), market=(), **settings):
    """What `question` makes of the context at the last instant."""
    answers = []

    class Asker(Strategy):
        def on_finish(self, context):
            answers.append(question(context))

    market = {
        "rate": {"USD": 0.03},
        "volatility": volatility and {"XYZ": volatility},
        **dict(market),
    }
    run(Asker(), data=data, instruments=[Equity("XYZ"), *instruments], market=market, **settings)
    return answers[0]


def chain_of(process):
    sign, strike, days = (
        a.ravel() for a in np.meshgrid([1, -1], range(80, 121, 4), [40, 120, 400])
    )
    value = european(process, right=sign, spot=100, strike=strike, time=days / 365, rate=0.03).value
    columns = dict(expiry=NOW + pd.to_timedelta(days, "D"), strike=strike, bid=value, ask=value)
    return pd.DataFrame(
        {"time": NOW, "symbol": "XYZ", "right": np.where(sign > 0, "call", "put"), **columns}
    )


def put_value(context):
    return context.unit_greeks("PUT").value


def test_a_position_is_marked_at_quantlibs_heston_value():
    expected = references.value(references.heston_engine(HESTON, 100.0, 0.03, 0.0), -1, 90, 146)
    found = ask(lambda context: context.cash(), table_of("heston"), positions={"PUT": -1})
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", GIVEN)
def test_given_parameters_mark_and_hedge(name):
    greeks = ask(lambda context: context.unit_greeks("PUT", delta=name), table_of(name))
    expected = european(GIVEN[name][0], **TERMS)
    assert (greeks.value, greeks.delta, greeks.gamma) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", GIVEN)
def test_with_no_parameters_a_model_is_calibrated_to_the_chain(name):
    process = GIVEN[name][0]
    found = ask(put_value, {"type": name}, (SPOT, chain_of(process)), (PUT, Options("XYZ")))
    assert found == pytest.approx(european(process, **TERMS).value, abs=1e-4)


def test_minimum_variance_delta_calibrates_for_itself():
    greeks = ask(
        lambda context: context.unit_greeks("PUT", delta="heston_minimum_variance"),
        implied_volatility(**TERMS, price=european(HESTON, **TERMS).value),
        (SPOT, chain_of(HESTON)),
        (PUT, Options("XYZ")),
    )
    expected = heston_minimum_variance(HESTON, **TERMS)
    assert (greeks.delta, greeks.gamma) == pytest.approx(expected[1:], abs=1e-5)
    assert greeks.delta < european(HESTON, **TERMS).delta - 0.05


def test_until_there_is_a_fit_black_scholes_stands_in_for_gamma_too():
    greeks = ask(lambda context: context.unit_greeks("PUT", delta="heston"), 0.2)
    plain = black_scholes(**TERMS, volatility=0.2)
    assert (greeks.delta, greeks.gamma) == pytest.approx((plain.delta, plain.gamma))


def test_a_cev_delta_follows_the_price_between_chains():
    later = SPOT.assign(time=NOW + pd.Timedelta(seconds=1), close=80.0)
    moved, terms = CevProcess(volatility=0.3 * 0.8**-0.6, beta=0.4), {**TERMS, "spot": 80}
    expected, found = european(moved, **terms), []

    class Asker(Strategy):
        def on_data(self, context):
            found.append(context.unit_greeks("PUT", delta="cev").delta)

    volatility = implied_volatility(**terms, price=expected.value)
    market = {"rate": {"USD": 0.03}, "volatility": {"XYZ": volatility}}
    data, instruments = [pd.concat([SPOT, later]), chain_of(CEV)], [PUT, Options("XYZ")]
    run(Asker(), data=data, instruments=[Equity("XYZ"), *instruments], market=market)
    assert found[-1] == pytest.approx(expected.delta, abs=1e-5)


def test_cev_volatility_rises_as_the_price_falls():
    found = ask(put_value, {**table_of("cev"), "at_price": 125})
    moved = CevProcess(volatility=0.3 * 0.8**-0.6, beta=0.4)
    assert found == pytest.approx(european(moved, **TERMS).value, abs=1e-9)


@pytest.mark.slow
def test_local_volatility_delta_of_a_cev_surface_is_cevs():
    surface = {"type": "local_volatility", "surface": table_of("cev")}
    greeks = ask(lambda context: context.unit_greeks("PUT", delta="local_volatility"), surface)
    assert (greeks.value, greeks.delta) == pytest.approx(european(CEV, **TERMS)[:2], abs=1e-4)


def test_an_exotic_is_simulated_on_the_models_process():
    """Merton gives 0.174 and Black at the same strike's volatility 0.24."""
    bet = DigitalOption("BET", underlying="XYZ", right="put", strike=90, expiry=PUT.expiry)
    found = ask(lambda c: c.unit_greeks("BET").value, table_of("merton"), instruments=[bet])
    low, high = european(MERTON, **{**TERMS, "strike": [89.99, 90.01]}).value
    assert found == pytest.approx((high - low) / 0.02, abs=3 * (0.17 * 0.83 / 8192) ** 0.5)


def history(returns, frequency="B", symbol="XYZ"):
    times = pd.date_range(end=NOW, periods=len(returns) + 1, freq=frequency)
    logs = np.r_[0, np.cumsum(returns)]
    return pd.DataFrame({"time": times, "symbol": symbol, "close": 100 * np.exp(logs - logs[-1])})


def assert_volatility(model, data, expected):
    value = black_scholes(**TERMS, volatility=expected).value
    assert ask(put_value, model, [data]) == pytest.approx(value, rel=1e-7)


RETURNS = np.random.default_rng(2).normal(0, 0.012, 60)


@pytest.mark.parametrize(("frequency", "per_year"), [("B", 252), ("D", 365), ("7D", 365 / 7)])
def test_historical_volatility_follows_the_spacing(frequency, per_year):
    expected = pd.Series(RETURNS).rolling(30).std().iloc[-1] * per_year**0.5
    assert_volatility(
        {"type": "historical", "window_days": 30}, history(RETURNS, frequency), expected
    )


def test_intraday_bars_give_daily_returns():
    data = history(np.random.default_rng(3).normal(0, 0.004, 200), "4h")
    closes = data.set_index("time")["close"].resample("D").last()
    expected = np.log(closes).diff().tail(20).std() * 365**0.5
    assert_volatility({"type": "historical"}, data, expected)


def test_ewma_volatility():
    expected = (pd.Series(RETURNS**2).ewm(alpha=0.1).mean().iloc[-1] * 252) ** 0.5
    assert_volatility({"type": "ewma", "decay": 0.9}, history(RETURNS), expected)


@pytest.mark.slow
def test_garch_volatility_is_the_mean_forecast_to_expiry():
    process = GarchProcess(volatility=0.2, long_run_volatility=0.2, alpha=0.1, beta=0.85)
    (block,) = process.blocks(times=np.arange(601) / 252, forwards=1, sampling=Sampling(paths=1))
    returns = np.diff(np.log(block.prices[0, :, 0]))
    fit, days = fit_garch(returns), 0.4 * 250
    persistence = fit.alpha + fit.beta
    level = fit.omega / (1 - persistence)
    fading = (1 - persistence**days) / (1 - persistence) / days
    expected = (250 * (level + (fit.variances(returns)[-1] - level) * fading)) ** 0.5
    found = ask(put_value, {"type": "garch", "periods_per_year": 250}, [history(returns)])
    assert found == pytest.approx(black_scholes(**TERMS, volatility=expected).value, rel=1e-3)


@pytest.mark.parametrize("kind", ["historical", "ewma", "garch"])
def test_estimated_correlation_values_an_exchange_option(kind):
    first, noise = np.random.default_rng(4).normal(0, 0.01, (2, 400))
    pair = pd.DataFrame({"a": first, "b": 0.6 * first + 0.8 * noise})
    means = pd.concat([pair**2, pair.prod(axis=1)], axis=1).ewm(alpha=0.06).mean().iloc[-1].tolist()
    rho, limit = {
        "historical": (pair.tail(60).corr().iloc[0, 1], 1e-7),
        "ewma": (means[2] / (means[0] * means[1]) ** 0.5, 1e-6),
        "garch": (pair.corr().iloc[0, 1], 0.02),  # These returns have a constant variance.
    }[kind]
    found = ask(
        lambda context: context.unit_greeks("SWAP").value,
        0.2,
        [history(pair["a"]), history(pair["b"], symbol="ABC")],
        [
            Equity("ABC"),
            ExchangeOption("SWAP", underlying="XYZ", second_underlying="ABC", expiry=PUT.expiry),
        ],
        {"volatility": {"XYZ": 0.2, "ABC": 0.2}, "correlation": {"XYZ": {"ABC": {"type": kind}}}},
    )
    terms = dict(right="call", spot=100, strike=100, time=0.4, rate=0)
    expected = black_scholes(**terms, volatility=0.2 * (2 - 2 * rho) ** 0.5).value
    assert found == pytest.approx(expected, rel=limit)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"type": "heston", "volatility": 0.2}, "give long_run_volatility, mean_reversion"),
        ({**table_of("heston"), "correlation": -2}, "correlation: should be greater"),
        ({**table_of("heston"), "volatility": 20}, "Write decimals"),
        ({"type": "heston"}, "cannot be calibrated"),
        ({"type": "historical"}, "needs 20 daily returns, and 0 are known.*warm_up_bars"),
    ],
)
def test_bad_input(model, cause):
    with pytest.raises(InputError, match=cause):
        ask(put_value, model)
