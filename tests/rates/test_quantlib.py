"""QuantLib's answers under matching conventions, on seeded random markets."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from backtester.dates.business_days import add_months, business_days
from backtester.instruments.rates import Bond, Cap, Floater, Floor, Fra, RateFuture, Swap, Swaption
from backtester.instruments.rates.indices import rate_index
from backtester.pricing.curves.bonds import bond_analytics
from tests.rates.markets import LIBOR, SWAP_TENORS, ask

NOTIONAL, CLOSE = 1e6, 1e-8 * 1e6
NEW_YORK, LONDON = ql.UnitedStates(ql.UnitedStates.FederalReserve), ql.UnitedKingdom()
JOINT = ql.JointCalendar(NEW_YORK, LONDON)
THIRTY, MODIFIED = ql.Thirty360(ql.Thirty360.BondBasis), ql.ModifiedFollowing
YEARS = np.array([0.01, 0.2, 0.9, 1.5, 4.0, 8.3, 17.0, 29.0, 33.0])
seeds = pytest.mark.parametrize("seed", range(3))


def theirs(day):
    return ql.Date(day.day, day.month, day.year)


def libor(tenor, curve=None):
    handle = ql.YieldTermStructureHandle(curve) if curve else ql.YieldTermStructureHandle()
    return ql.Libor(
        "USDLibor", ql.Period(tenor), 2, ql.USDCurrency(), NEW_YORK, ql.Actual360(), handle
    )


def their_schedule(start, end, tenor, calendar=JOINT, rule=MODIFIED, end_of_month=False):
    return ql.Schedule(
        theirs(start),
        theirs(end),
        ql.Period(tenor),
        calendar,
        rule,
        rule,
        ql.DateGeneration.Backward,
        end_of_month,
    )


class RandomMarket:
    """A day with deposit and swap rates, as our settings and as QuantLib's curve."""

    def __init__(self, seed, level=None, first=date(2002, 1, 1)):
        self.random = random = np.random.default_rng(seed)
        day = first + timedelta(days=int(random.integers(1400)))
        self.today = business_days("USD+GBP+us_government_securities").adjust(
            day.replace(day=min(day.day, 22))
        )
        self.spot = rate_index(LIBOR).spot_date(self.today)
        ql.Settings.instance().evaluationDate = theirs(self.today)
        ql.IndexManager.instance().clearHistories()
        level = random.uniform(-0.008, 0.07) if level is None else level
        slope = random.uniform(-0.005, 0.02)

        def rate(years):
            return float(level - slope * np.expm1(-years / 4) + random.normal(0, 2e-4))

        self.deposits = {f"{months}M": rate(months / 12) for months in (1, 3, 6)}
        self.swaps = {tenor: rate(int(tenor[:-1])) for tenor in SWAP_TENORS}
        self.settings = {
            "type": "curve",
            "index": LIBOR,
            "deposits": self.deposits,
            "swaps": self.swaps,
        }
        self.quotes = {
            name: ql.SimpleQuote(value) for name, value in (self.deposits | self.swaps).items()
        }
        self.curve = self.bootstrap(self.helpers())
        self.handle, self.index = ql.YieldTermStructureHandle(self.curve), libor("3M", self.curve)

    def helpers(self, discounting=None):
        handle = (
            ql.YieldTermStructureHandle(discounting)
            if discounting
            else ql.YieldTermStructureHandle()
        )
        quotes = {name: ql.QuoteHandle(quote) for name, quote in self.quotes.items()}
        return [ql.DepositRateHelper(quotes[tenor], libor(tenor)) for tenor in self.deposits] + [
            ql.SwapRateHelper(
                quotes[tenor],
                ql.Period(tenor),
                JOINT,
                ql.Semiannual,
                MODIFIED,
                THIRTY,
                libor("3M"),
                ql.QuoteHandle(),
                ql.Period(0, ql.Days),
                handle,
                ql.nullInt(),
                ql.Pillar.MaturityDate,
            )
            for tenor in self.swaps
        ]

    def bootstrap(self, helpers):
        curve = ql.PiecewiseLogLinearDiscount(theirs(self.today), helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        return curve

    def seasoned(self):
        """A past start, and Libor fixings since then for both sides."""
        start = add_months(self.spot.replace(day=12), -int(self.random.integers(1, 20)))
        days = business_days("london").between(start - timedelta(days=9), self.today)
        fixings = dict(zip(days, self.random.uniform(0.01, 0.05, len(days)).tolist(), strict=True))
        self.index.addFixings([theirs(day) for day in fixings], [*fixings.values()])
        return start, {LIBOR: fixings}

    def swap(self, start, years, rate, index=None, discounting=None, spread=0.0):
        end = add_months(start, 12 * years)
        swap = ql.VanillaSwap(
            ql.Swap.Payer,
            NOTIONAL,
            their_schedule(start, end, "6M"),
            rate,
            THIRTY,
            their_schedule(start, end, "3M"),
            index or self.index,
            spread,
            ql.Actual360(),
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(discounting or self.handle))
        return swap

    def ask(self, question, *contracts, rate=None, volatility=None, **settings):
        market = {"rate": rate or {"USD": self.settings}, "volatility": volatility or {}}
        return ask(question, self.today, instruments=contracts, market=market, **settings)

    def price(self, contract, **settings):
        return self.ask(lambda context: context.price(contract.symbol), contract, **settings)


def our_swap(start, years, rate, kind=Swap, index=LIBOR, pay="fixed", **terms):
    return kind(
        "S",
        index=index,
        start=start,
        maturity=f"{years}Y",
        notional=NOTIONAL,
        rate=rate,
        pay=pay,
        **terms,
    )


def discounts(name):
    return lambda context: [np.exp(-context.rate(name, years) * years) for years in YEARS]


@seeds
def test_curve(seed):
    market = RandomMarket(seed)
    expected = [market.curve.discount(years) for years in YEARS]
    assert market.ask(discounts("USD")) == pytest.approx(expected, abs=1e-10)


@seeds
def test_curve_with_fras_and_futures(seed):
    market = RandomMarket(seed, level=0.03)
    start = ql.IMM.nextDate(theirs(add_months(market.today, 8))).to_date()
    future = RateFuture("ED", index=LIBOR, expiry=business_days("london").shift(start, -2))
    years = [(day - market.today).days / 365 for day in (start, future.reset.end)]
    # QuantLib's formula takes the accrual to be the time between the dates.
    price, accrual = 96.6, future.reset.years
    scale = accrual / (years[1] - years[0])
    bias = ql.HullWhite.convexityBias(100 - (100 - price) * scale, *years, 0.012, 0.05) / scale
    del market.deposits["6M"], market.swaps["1Y"]
    extra = [
        ql.FraRateHelper(0.031, 3, libor("3M")),
        ql.FuturesRateHelper(price, theirs(start), theirs(future.reset.end), ql.Actual360(), bias),
    ]
    curve = market.bootstrap(market.helpers() + extra)
    market.settings.update(
        fras={"3x6": 0.031}, futures=["ED"], futures_volatility=0.012, mean_reversion=0.05
    )
    found = market.ask(discounts("USD"), future, series={"ED": {market.today: price}})
    assert bias > 3e-5
    assert found == pytest.approx([curve.discount(each) for each in YEARS], abs=1e-9)


@seeds
def test_seasoned_swap_and_its_buckets(seed):
    market = RandomMarket(seed)
    start, fixings = market.seasoned()
    reference = market.swap(start, 12, 0.04, spread=0.001)

    def question(context):
        held = {"S": 1}
        return context.price("S"), context.bucket_pv01("USD", held), context.par_rate(ours)

    ours = our_swap(start, 12, 0.04, spread=0.001)
    price, buckets, par_rate = market.ask(question, ours, series=fixings)
    assert price == pytest.approx(reference.NPV(), abs=CLOSE)
    assert par_rate == pytest.approx(reference.fairRate(), abs=1e-10)
    assert [*buckets.values()] == pytest.approx(bumped(reference, market.quotes.values()), abs=1e-3)


def bumped(instrument, quotes):
    gains = []
    for quote in quotes:
        level, values = quote.value(), []
        for change in (-1e-5, 1e-5, 0.0):
            quote.setValue(level + change)
            values.append(instrument.NPV())
        gains.append(5 * (values[0] - values[1]))
    return gains


@seeds
def test_projection_apart_from_discounting(seed):
    market = RandomMarket(seed, first=date(2019, 1, 1))
    overnight = {tenor: rate - 0.003 for tenor, rate in market.swaps.items()}
    quotes = [ql.SimpleQuote(rate) for rate in overnight.values()]
    calendar = ql.UnitedStates(ql.UnitedStates.SOFR)
    sofr = market.bootstrap(
        [
            ql.OISRateHelper(
                2,
                ql.Period(tenor),
                ql.QuoteHandle(quote),
                ql.Sofr(),
                paymentLag=2,
                paymentCalendar=calendar,
                endOfMonth=False,
                telescopicValueDates=True,
            )
            for tenor, quote in zip(overnight, quotes, strict=True)
        ]
    )
    projection = market.bootstrap(market.helpers(sofr))
    start = add_months(market.spot, 5)
    reference = market.swap(
        start, 8, 0.02, libor("3M", projection), ql.YieldTermStructureHandle(sofr)
    )
    rate = {
        "USD": {"type": "curve", "index": "USD-SOFR", "swaps": overnight},
        LIBOR: market.settings,
    }
    price, buckets = market.ask(
        lambda context: (context.price("S"), context.bucket_pv01("USD", {"S": 1})),
        our_swap(start, 8, 0.02),
        rate=rate,
    )
    assert price == pytest.approx(reference.NPV(), abs=CLOSE)
    if seed < 2:
        expected = bumped(reference, [*quotes, *market.quotes.values()])
        assert [*buckets.values()] == pytest.approx(expected, abs=1e-3)


@seeds
def test_seasoned_overnight_swap(seed):
    market = RandomMarket(seed, first=date(2016, 1, 1))
    start, index = add_months(market.spot.replace(day=12), -4), ql.Sonia(market.handle)
    days = business_days("london").between(start, market.today)
    fixings = dict(zip(days, market.random.uniform(0.0, 0.05, len(days)).tolist(), strict=True))
    index.addFixings([theirs(day) for day in fixings], [*fixings.values()])
    periods = their_schedule(start, add_months(start, 60), "1Y", LONDON)
    flat = ql.YieldTermStructureHandle(
        ql.FlatForward(theirs(market.today), 0.03, ql.Actual365Fixed())
    )
    reference = ql.OvernightIndexedSwap(
        ql.Swap.Payer, NOTIONAL, periods, 0.02, ql.Actual365Fixed(), ql.Sonia(flat)
    )
    reference.setPricingEngine(ql.DiscountingSwapEngine(flat))
    found = market.price(
        our_swap(start, 5, 0.02, index="GBP-SONIA"),
        rate={"GBP": 0.03},
        series={"GBP-SONIA": fixings},
    )
    assert found == pytest.approx(reference.NPV(), abs=CLOSE)


@seeds
def test_fra(seed):
    market = RandomMarket(seed)
    start = business_days("USD+GBP").adjust(add_months(market.spot, 4))
    reference = ql.ForwardRateAgreement(
        market.index, theirs(start), ql.Position.Long, 0.03, NOTIONAL, market.handle
    )
    found = market.price(Fra("F", index=LIBOR, start=start, notional=NOTIONAL, rate=0.03))
    assert found == pytest.approx(reference.NPV(), abs=CLOSE)


@seeds
@pytest.mark.parametrize("day_count", ["act/act-icma", "30/360"])
def test_bond(seed, day_count):
    market = RandomMarket(seed)
    start = market.today - timedelta(days=int(market.random.integers(5, 300)))
    end = add_months(market.today.replace(day=15), int(market.random.integers(14, 300)))
    periods = their_schedule(start, end, "6M", NEW_YORK, ql.Unadjusted)
    counter = THIRTY if day_count == "30/360" else ql.ActualActual(ql.ActualActual.ISMA, periods)
    reference = ql.FixedRateBond(0, 100, periods, [0.05], counter)
    reference.setPricingEngine(ql.DiscountingBondEngine(market.handle))
    bond = Bond("B", start=start, maturity=end, coupon=0.05, day_count=day_count)
    assert market.price(bond) == pytest.approx(reference.dirtyPrice(), abs=1e-6)

    # A quoted yield counts time to the coupon dates as they are before any adjustment.
    unadjusted = ql.FixedRateBond(0, 100, periods, [0.05], counter, ql.Unadjusted)
    found = bond_analytics(bond, market.today, clean_price=97.0)
    rate = ql.InterestRate(found.yield_to_maturity, counter, ql.Compounded, ql.Semiannual)
    assert ql.BondFunctions.cleanPrice(unadjusted, rate) == pytest.approx(97.0, abs=1e-6)
    assert found.accrued == pytest.approx(unadjusted.accruedAmount(), abs=1e-10)
    assert found.modified_duration == pytest.approx(ql.BondFunctions.duration(unadjusted, rate))
    assert found.convexity == pytest.approx(ql.BondFunctions.convexity(unadjusted, rate))


@seeds
def test_floater(seed):
    market = RandomMarket(seed)
    start, fixings = market.seasoned()
    periods = their_schedule(start, add_months(start, 72), "3M")
    reference = ql.FloatingRateBond(
        0, 100, periods, market.index, ql.Actual360(), MODIFIED, spreads=[0.004]
    )
    reference.setPricingEngine(ql.DiscountingBondEngine(market.handle))
    floater = Floater("F", index=LIBOR, start=start, maturity="6Y", spread=0.004)
    assert market.price(floater, series=fixings) == pytest.approx(reference.dirtyPrice(), abs=1e-6)
    quoted = market.price(floater, series={**fixings, "F": {market.today: 99.0}})
    assert quoted == pytest.approx(99 + reference.accruedAmount(), abs=1e-10)


def volatility_of(market, normal):
    level = float(market.random.uniform(0.005, 0.015) * (1 if normal else 25))
    ours = {"type": "normal", "value": level} if normal else level
    return ours, ql.QuoteHandle(ql.SimpleQuote(level))


@seeds
@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize(("kind", "their_kind"), [(Cap, ql.Cap), (Floor, ql.Floor)])
def test_cap_and_floor(seed, normal, kind, their_kind):
    market = RandomMarket(seed, level=-0.002 if normal else 0.03)
    (start, fixings), strike = market.seasoned(), 0.001 if normal else 0.035
    leg = ql.IborLeg([NOTIONAL], their_schedule(start, add_months(start, 84), "3M"), market.index)
    reference, (ours, quote) = their_kind(leg, [strike]), volatility_of(market, normal)
    engine = ql.BachelierCapFloorEngine if normal else ql.BlackCapFloorEngine
    reference.setPricingEngine(engine(market.handle, quote))
    contract = kind("C", index=LIBOR, start=start, maturity="7Y", notional=NOTIONAL, strike=strike)
    found = market.price(contract, series=fixings, volatility={LIBOR: ours})
    assert found == pytest.approx(reference.NPV(), abs=CLOSE)


@seeds
@pytest.mark.parametrize("normal", [False, True])
def test_swaption_and_its_risks(seed, normal):
    market = RandomMarket(seed, level=-0.002 if normal else 0.03)
    start = business_days("USD+GBP").adjust(add_months(market.spot.replace(day=12), 25))
    strike = 0.003 if normal else 0.04
    payer, receiver = (
        our_swap(start, 5, strike, Swaption, pay=pay) for pay in ("fixed", "floating")
    )
    swap = market.swap(start, 5, strike)
    reference = ql.Swaption(swap, ql.EuropeanExercise(theirs(payer.last_day)))
    ours, quote = volatility_of(market, normal)
    engine = ql.BachelierSwaptionEngine if normal else ql.BlackSwaptionEngine
    reference.setPricingEngine(engine(market.handle, quote))
    price, buckets, vega = market.ask(
        lambda context: (
            context.price("S"),
            context.bucket_pv01("USD", {"S": 1}),
            context.unit_greeks("S").vega,
        ),
        payer,
        volatility={"S": ours},
    )
    assert price == pytest.approx(reference.NPV(), abs=CLOSE)
    assert vega == pytest.approx(reference.vega())
    assert market.price(receiver, volatility={"S": ours}) == pytest.approx(
        price - swap.NPV(), abs=CLOSE
    )
    assert [*buckets.values()] == pytest.approx(bumped(reference, market.quotes.values()), abs=2e-3)
