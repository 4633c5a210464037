"""Each formula beside QuantLib's, on seeded random terms."""

import numpy as np
import pytest
import QuantLib as ql

from backtester import Equity, FxSpot, InputError
from backtester.instruments import exotics as x
from backtester.pricing import barrier, black_scholes, digital
from backtester.pricing.greeks import GREEK_NAMES
from tests.exotics.desk import Desk, day, days, make

TODAY = ql.Date(1, 1, 2024)
RIGHTS = {"call": ql.Option.Call, "put": ql.Option.Put}
KINDS = {
    "down-and-out": ql.Barrier.DownOut,
    "down-and-in": ql.Barrier.DownIn,
    "up-and-out": ql.Barrier.UpOut,
    "up-and-in": ql.Barrier.UpIn,
}


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def surface(volatility):
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, ql.Actual365Fixed())
    return ql.BlackVolTermStructureHandle(flat)


def process(spot, rate, dividend_yield, volatility):
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.BlackScholesMertonProcess(
        quote, curve(dividend_yield), curve(rate), surface(volatility)
    )


class Case:
    """Every third case has equal rates."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        rate = random.uniform(-0.01, 0.08)
        self.market = dict(
            spot=100.0,
            rate=rate,
            dividend_yield=random.uniform(0, 0.06) if seed % 3 else rate,
            volatility=random.uniform(0.1, 0.5),
        )
        self.days, self.strike = int(random.integers(40, 700)), random.uniform(70, 130)
        self.right = ("call", "put")[seed % 2]
        self.process = process(**self.market)
        self.payoff = ql.PlainVanillaPayoff(RIGHTS[self.right], self.strike)
        self.exercise = ql.EuropeanExercise(TODAY + self.days)

    def level(self, up):
        return 100 * np.exp((1 if up else -1) * self.random.uniform(0.01, 0.3))

    def ours(self, contract, /, market=None, **terms):
        fields = contract.__dataclass_fields__
        usual = {name: getattr(self, name) for name in ("right", "strike") if name in fields}
        made = make(contract, self.days, **{**usual, **terms})
        return Desk(made, **{**self.market, **(market or {})}).value

    def theirs(self, option, engine):
        option.setPricingEngine(engine(self.process) if isinstance(engine, type) else engine)
        return option.NPV()


@pytest.fixture
def cases():
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    yield [Case(seed) for seed in range(24)]
    settings.evaluationDate = before


def close(value, within=1e-9):
    return pytest.approx(value, abs=within, rel=0)


def test_digitals(cases):
    for case in cases:
        right = RIGHTS[case.right]
        cash = ql.VanillaOption(ql.CashOrNothingPayoff(right, case.strike, 7), case.exercise)
        asset = ql.VanillaOption(ql.AssetOrNothingPayoff(right, case.strike), case.exercise)
        engine = ql.AnalyticEuropeanEngine
        assert case.ours(x.DigitalOption, payout=7) == close(case.theirs(cash, engine))
        assert case.ours(x.DigitalOption, pays="asset") == close(case.theirs(asset, engine))
        found = digital(right=case.right, strike=case.strike, time=case.days / 365, **case.market)
        for name in ("delta", "gamma", "vega", "theta", "rho"):
            assert 7 * getattr(found, name) == close(getattr(cash, name)())


def test_bumped_greeks_match_closed_forms(cases):
    for case in cases:
        option = dict(right=case.right, strike=case.strike)
        exact = dict(**option, time=case.days / 365, **case.market)
        for contract, expected in (
            (make(x.DigitalOption, case.days, **option), digital(**exact)),
            (make(x.PowerOption, case.days, power=1, **option), black_scholes(**exact)),
        ):
            found = Desk(contract, **case.market).greeks
            for name in GREEK_NAMES:
                wanted = pytest.approx(getattr(expected, name), rel=5e-3, abs=1e-6)
                assert getattr(found, name) == wanted, name


@pytest.mark.parametrize("kind", KINDS)
def test_barriers(cases, kind):
    sides = set()
    for case in cases:
        terms = dict(kind=kind, level=case.level(kind.startswith("up")), rebate=3.0)
        option = ql.BarrierOption(KINDS[kind], terms["level"], 3.0, case.payoff, case.exercise)
        sides.add((case.right, case.strike > terms["level"]))
        expected = close(case.theirs(option, ql.AnalyticBarrierEngine))
        assert case.ours(x.BarrierOption, **terms) == expected
        plain = dict(right=case.right, strike=case.strike, time=case.days / 365, **case.market)
        assert barrier(**terms, **plain).value == expected
    assert len(sides) == 4


def test_pitfall_21_the_formula_prices_a_spot_through_the_barrier():
    plain = dict(right="call", spot=[89, 90, 1e-3], strike=95, time=1, rate=0.03, volatility=0.2)
    out = barrier(**plain, level=90, kind="down-and-out", rebate=2)
    assert out.value.tolist() == [2, 2, 2]
    assert not out.delta.any()
    knocked_in = barrier(**plain, level=90, kind="down-and-in", rebate=2)
    np.testing.assert_allclose(knocked_in.value, black_scholes(**plain).value, atol=1e-12)
    np.testing.assert_allclose(knocked_in.delta, black_scholes(**plain).delta, atol=1e-7)


def test_the_barrier_formula_at_its_limits():
    terms = dict(right="call", strike=95, rate=0.05, level=120, kind="up-and-out", rebate=1)
    assert barrier(**terms, spot=[100, 90, 121], time=0, volatility=0.2).value.tolist() == [5, 0, 1]
    # With no volatility, spot grows to the barrier in log(1.2) / 0.05 years.
    certain = barrier(**terms, spot=100, time=[1, 5], volatility=0).value
    np.testing.assert_allclose(certain, [100 - 95 * np.exp(-0.05), 1 / 1.2], atol=1e-5)
    beside = barrier(**terms, spot=[119.9998, 119.9999], time=0.1, volatility=0.2)
    assert beside.delta[0] == pytest.approx(np.diff(beside.value).item() / 1e-4, rel=1e-4)
    with pytest.raises(InputError, match="Did you mean 'up-and-out'"):
        barrier(**{**terms, "kind": "up-out"}, spot=100, time=1, volatility=0.2)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_touches(cases, direction):
    for case in cases:
        terms = dict(direction=direction, level=case.level(direction == "up"), payout=5)
        right = ql.Option.Call if direction == "up" else ql.Option.Put
        payoff = ql.CashOrNothingPayoff(right, terms["level"], 5)
        for paid_at in ("touch", "expiry"):
            exercise = ql.AmericanExercise(TODAY, TODAY + case.days, paid_at == "expiry")
            theirs = case.theirs(
                ql.VanillaOption(payoff, exercise), ql.AnalyticDigitalAmericanEngine
            )
            assert case.ours(x.OneTouch, paid_at=paid_at, **terms) == close(theirs)
        certain = 5 * np.exp(-case.market["rate"] * case.days / 365)
        assert case.ours(x.NoTouch, **terms) == close(certain - theirs)


def test_double_no_touch(cases):
    for case in cases:
        lower, upper = 0.9 * case.level(False), 1.1 * case.level(True)
        payoff = ql.CashOrNothingPayoff(ql.Option.Call, 0, 1)
        option = ql.DoubleBarrierOption(
            ql.DoubleBarrier.KnockOut, lower, upper, 0, payoff, case.exercise
        )
        theirs = case.theirs(option, ql.AnalyticDoubleBarrierBinaryEngine)
        assert case.ours(x.DoubleNoTouch, lower=lower, upper=upper) == close(theirs)


def test_seasoned_lookbacks(cases):
    for case in cases:
        # QuantLib divides by the difference of the rates, so equal ones are approached.
        case.process = process(**{**case.market, "rate": case.market["rate"] + 2e-9})
        low, high = case.level(False), case.level(True)
        past = dict(start=day(-30), lowest_so_far=low, highest_so_far=high)
        call = case.right == "call"
        fixed = ql.ContinuousFixedLookbackOption(high if call else low, case.payoff, case.exercise)
        theirs = case.theirs(fixed, ql.AnalyticContinuousFixedLookbackEngine)
        assert case.ours(x.LookbackOption, **past) == close(theirs, 1e-5)
        floating = ql.ContinuousFloatingLookbackOption(
            low if call else high, ql.FloatingTypePayoff(RIGHTS[case.right]), case.exercise
        )
        theirs = case.theirs(floating, ql.AnalyticContinuousFloatingLookbackEngine)
        assert case.ours(x.LookbackOption, strike=None, **past) == close(theirs, 1e-5)


def asian(case, average, past, payoff=None):
    ahead = np.unique(np.linspace(case.days / 8, case.days, 12).astype(int)).tolist()
    running = np.prod(past) if average == ql.Average.Geometric else np.sum(past)
    option = ql.DiscreteAveragingAsianOption(
        average,
        float(running),
        len(past),
        [TODAY + each for each in ahead],
        payoff or case.payoff,
        case.exercise,
    )
    return option, dict(fixings=days([*range(-len(past), 0), *ahead]), past_fixings=past)


def test_geometric_asians(cases):
    for number, case in enumerate(cases):
        option, terms = asian(case, ql.Average.Geometric, [95, 108, 101][: number % 4])
        theirs = case.theirs(option, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine)
        assert case.ours(x.AsianOption, average="geometric", **terms) == close(theirs)


@pytest.mark.slow
def test_arithmetic_asians(cases):
    for number, case in enumerate(cases[:8]):
        option, terms = asian(case, ql.Average.Arithmetic, [95, 108, 101][: number % 4])
        theirs = case.theirs(option, ql.ChoiAsianEngine(case.process, 10))
        assert case.ours(x.AsianOption, **terms) == close(theirs, 1e-3)


def test_forward_starts(cases):
    for case in cases:
        moneyness, start = case.strike / 100, case.days // 3
        option = ql.ForwardVanillaOption(moneyness, TODAY + start, case.payoff, case.exercise)
        ours = case.ours(x.ForwardStartOption, moneyness=moneyness, start=day(start))
        assert ours == close(case.theirs(option, ql.ForwardEuropeanEngine))


def test_choosers(cases):
    for case in cases:
        choice = case.days // 3
        option = ql.SimpleChooserOption(TODAY + choice, case.strike, case.exercise)
        theirs = case.theirs(option, ql.AnalyticSimpleChooserEngine)
        assert case.ours(x.ChooserOption, choice=day(choice)) == close(theirs)


@pytest.mark.parametrize("right", RIGHTS)
def test_compounds(cases, right):
    for case in cases:
        later = ql.EuropeanExercise(TODAY + case.days + 200)
        first = ql.PlainVanillaPayoff(RIGHTS[right], 6)
        option = ql.CompoundOption(first, case.exercise, case.payoff, later)
        inner = dict(
            option_right=case.right, option_strike=case.strike, option_expiry=day(case.days + 200)
        )
        # QuantLib's bivariate normal here is good to six digits.
        theirs = close(case.theirs(option, ql.AnalyticCompoundOptionEngine), 2e-4)
        assert case.ours(x.CompoundOption, right=right, strike=6, **inner) == theirs


def test_two_assets(cases):
    for case in cases:
        rho, volatility = case.random.uniform(-0.95, 0.99), case.random.uniform(0.1, 0.5)
        second = process(2 * 48.0, case.market["rate"], 0.02, volatility)
        market = dict(
            instruments=[Equity("X"), Equity("Y")],
            prices={"Y": 48},
            volatilities={"Y": volatility},
            dividend_yields={"Y": 0.02},
            correlations={"Y": rho},
        )
        both, terms = (
            (case.process, second, rho),
            dict(second_underlying="Y", weights=(1, 2), market=market),
        )
        swap = ql.MargrabeOption(1, 1, case.exercise)
        theirs = case.theirs(swap, ql.AnalyticEuropeanMargrabeEngine(*both))
        assert case.ours(x.ExchangeOption, **terms) == close(theirs)
        for kind, payoff in (
            (x.BestOfOption, ql.MaxBasketPayoff),
            (x.WorstOfOption, ql.MinBasketPayoff),
        ):
            option = ql.BasketOption(payoff(case.payoff), case.exercise)
            assert case.ours(kind, **terms) == close(
                case.theirs(option, ql.StulzEngine(*both)), 1e-8
            )
        strike = case.strike - 100
        payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(RIGHTS[case.right], strike), [1, -1])
        engine = ql.ChoiBasketEngine([case.process, second], ql.Matrix([[1, rho], [rho, 1]]), 60.0)
        theirs = case.theirs(ql.BasketOption(payoff, case.exercise), engine)
        assert case.ours(x.SpreadOption, strike=strike, **terms) == close(theirs, 1e-5)


@pytest.mark.parametrize(("pair", "power"), [("EURUSD", 1), ("USDEUR", -1)])
def test_quantos_and_compos(cases, pair, power):
    for case in cases:
        rho = case.random.uniform(-0.9, 0.9)
        market = dict(
            instruments=[Equity("X", currency="EUR"), FxSpot(pair)],
            prices={pair: 1.1**power},
            rates={"EUR": 0.02},
            volatilities={pair: 0.12},
            correlations={pair: power * rho},
        )
        terms = dict(pair=pair, currency="USD", market=market)
        correlation = ql.QuoteHandle(ql.SimpleQuote(rho))
        engine = ql.QuantoEuropeanEngine(case.process, curve(0.02), surface(0.12), correlation)
        theirs = case.theirs(ql.QuantoVanillaOption(case.payoff, case.exercise), engine)
        assert case.ours(x.QuantoOption, fixed_rate=1.5, **terms) == close(1.5 * theirs)
        own = case.market["volatility"]
        joint = np.sqrt(own**2 + 0.12**2 + 2 * rho * own * 0.12)
        case.process = process(**{**case.market, "spot": 110.0, "volatility": joint})
        plain = ql.VanillaOption(case.payoff, case.exercise)
        assert case.ours(x.CompoOption, **terms) == close(
            case.theirs(plain, ql.AnalyticEuropeanEngine)
        )
