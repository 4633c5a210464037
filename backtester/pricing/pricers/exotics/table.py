"""Each exotic contract as a claim. Composite contracts are sums of the simple ones."""

from functools import singledispatch
from itertools import pairwise
from math import inf

from backtester.dates import MICROSECONDS_PER_YEAR, to_instant
from backtester.errors import InputError
from backtester.instruments import exotics as terms
from backtester.instruments.exotics.barriers import Touchable
from backtester.instruments.exotics.base import Exotic
from backtester.pricing.exotics.barriers import ONE
from backtester.pricing.exotics.lognormal import Band
from backtester.pricing.pricers.exotics import european, fixings, two_assets
from backtester.pricing.pricers.exotics.claims import Claim, Sum
from backtester.pricing.pricers.exotics.european import Cash, Digital, Vanilla
from backtester.pricing.pricers.exotics.extremes import KnockOut, Lookback


@singledispatch
def claim_for(contract: Exotic) -> Claim:
    raise InputError(f"{contract.symbol}: no payoff is registered for {type(contract).__name__}")


@claim_for.register
def _(option: terms.DigitalOption) -> Claim:
    digital = Digital(option.sign, option.strike, option.smile)
    if option.pays == "cash":
        return Sum.of((option.payout, digital))
    plain = Vanilla(option.sign, option.strike)
    return Sum.of((option.payout * option.strike, digital), (option.payout * option.sign, plain))


@claim_for.register
def _(option: terms.PayLaterOption) -> Claim:
    digital = Digital(option.sign, option.strike, option.smile)
    return Sum.of((1.0, Vanilla(option.sign, option.strike)), (-option.deferred_premium, digital))


@claim_for.register
def _(option: terms.PowerOption) -> Claim:
    return european.Power(option.sign, option.strike, option.power, option.pays == "difference")


@claim_for.register
def _(option: terms.ChooserOption) -> Claim:
    return european.Chooser(option.strike)


@claim_for.register
def _(option: terms.CompoundOption) -> Claim:
    years = (to_instant(option.option_expiry) - to_instant(option.expiry)) / MICROSECONDS_PER_YEAR
    if years <= 0:
        raise InputError(f"{option.symbol}: option_expiry must be after expiry")
    sign = 1.0 if option.option_right == "call" else -1.0
    return european.Compound(option.sign, option.strike, sign, option.option_strike, years)


def _knock_out(
    contract: Touchable,
    level: float,
    sign: float = 0.0,
    strike: float | None = None,
    rebate: float = 0.0,
    band: Band = ONE,
) -> KnockOut:
    """An option, or with no strike a `band`, that ends at one of the contract's levels."""
    lower, upper = (level, inf) if contract.barriers[0] else (0.0, level)
    band = band if strike is None else Band.option(sign, strike)
    continuous = contract.monitoring == "continuous"
    return KnockOut(band, lower, upper, continuous, contract.smile, strike, rebate)


@claim_for.register
def _(option: terms.BarrierOption) -> Claim:
    level, sign, strike, rebate = option.level, option.sign, option.strike, option.rebate
    out, untouched = _knock_out(option, level, sign, strike), _knock_out(option, level)
    if option.kind.endswith("in"):
        return Sum.of((1.0, Vanilla(sign, strike)), (-1.0, out), (rebate, untouched))
    if option.rebate_paid_at == "expiry":
        return Sum.of((1.0, out), (rebate, Cash()), (-rebate, untouched))
    return _knock_out(option, level, sign, strike, rebate)


@claim_for.register
def _(touch: terms.OneTouch) -> Claim:
    if touch.paid_at == "expiry":
        return Sum.of((-touch.payout, _knock_out(touch, touch.level)), (touch.payout, Cash()))
    return _knock_out(touch, touch.level, rebate=touch.payout, band=ONE._replace(cash=0.0))


@claim_for.register
def _(touch: terms.NoTouch) -> Claim:
    return Sum.of((touch.payout, _knock_out(touch, touch.level)))


@claim_for.register
def _(touch: terms.DoubleNoTouch) -> Claim:
    continuous = touch.monitoring == "continuous"
    return Sum.of((touch.payout, KnockOut(ONE, touch.lower, touch.upper, continuous, touch.smile)))


@claim_for.register
def _(option: terms.RollUpPut | terms.RollDownCall) -> Claim:
    """Each strike's option lives from the touch of that strike to the touch of the next level."""
    sign = -1.0 if isinstance(option, terms.RollUpPut) else 1.0
    steps = pairwise((option.strike, *option.levels))
    return Sum.of(
        *((1.0, _knock_out(option, level, sign, strike)) for strike, level in steps),
        *((-1.0, _knock_out(option, level, sign, level)) for level in option.levels[:-1]),
    )


@claim_for.register
def _(option: terms.LadderOption) -> Claim:
    """Each rung knocks in a spread of the opposite right, back to the rung before."""
    legs: list[tuple[float, Claim]] = [(1.0, Vanilla(option.sign, option.strike))]
    for before, rung in pairwise((option.strike, *option.levels)):
        for amount, strike in ((1.0, rung), (-1.0, before)):
            out = _knock_out(option, rung, -option.sign, strike)
            legs += [(amount, Vanilla(-option.sign, strike)), (-amount, out)]
    return Sum.of(*legs)


@claim_for.register
def _(option: terms.CappedOption) -> Claim:
    sign, strike, cap = option.sign, option.strike, option.cap
    if option.paid_at == "touch":
        if option.monitoring != "continuous":
            # Between dates the price can pass the cap, so the payoff needs its own ceiling.
            beyond = _knock_out(option, cap, sign, cap)
            return Sum.of(
                (1.0, _knock_out(option, cap, sign, strike, abs(cap - strike))), (-1.0, beyond)
            )
        return _knock_out(option, cap, sign, strike, abs(cap - strike))
    return Sum.of((1.0, Vanilla(sign, strike)), (-1.0, Vanilla(sign, cap)))


@claim_for.register
def _(option: terms.LookbackOption) -> Claim:
    return Lookback(option.sign, option.strike, option.monitoring == "continuous")


@claim_for.register
def _(option: terms.AsianOption) -> Claim:
    geometric, so_far = option.average == "geometric", option.average_so_far or 1.0
    return fixings.Asian(option.sign, option.strike, option.moneyness, geometric, so_far)


@claim_for.register
def _(note: terms.RangeAccrual) -> Claim:
    sides = ((-1.0, note.lower), (1.0, note.upper))
    outside = tuple(Digital(sign, level, note.smile) for sign, level in sides if level)
    return Sum.of((note.payout, fixings.Accrual(outside)))


@claim_for.register
def _(option: terms.ForwardStartOption) -> Claim:
    return fixings.ForwardStart(option.sign, option.moneyness, option.pays == "return")


@claim_for.register
def _(cliquet: terms.Cliquet) -> Claim:
    return fixings.Ratchet(
        cliquet.floor,
        inf if cliquet.cap is None else cliquet.cap,
        cliquet.compounded,
        -inf if cliquet.total_floor is None else cliquet.total_floor,
        inf if cliquet.total_cap is None else cliquet.total_cap,
    )


@claim_for.register
def _(swap: terms.VarianceSwap | terms.VolatilitySwap) -> Claim:
    return fixings.Realised(
        1.0 if isinstance(swap, terms.VarianceSwap) else 0.5,
        swap.strike,
        swap.cap or inf,
        swap.returns_per_year,
        swap.volatility_so_far or 0.0,
    )


@claim_for.register
def _(option: terms.ExchangeOption) -> Claim:
    return two_assets.Spread(1.0, 0.0, option.weights)


@claim_for.register
def _(option: terms.SpreadOption) -> Claim:
    return two_assets.Spread(option.sign, option.strike, option.weights)


@claim_for.register
def _(option: terms.BestOfOption | terms.WorstOfOption) -> Claim:
    side = 1.0 if isinstance(option, terms.BestOfOption) else -1.0
    return two_assets.Rainbow(option.sign, option.strike, option.weights, side)


@claim_for.register
def _(option: terms.QuantoOption) -> Claim:
    return two_assets.Quanto(option.sign, option.strike, option.fixed_rate)


@claim_for.register
def _(option: terms.CompoOption) -> Claim:
    return two_assets.Compo(option.sign, option.strike)
