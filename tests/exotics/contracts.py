"""One of each single-asset contract, a year long, with dates on a grid of 32 steps."""

import numpy as np

from backtester.instruments import exotics as x
from tests.exotics.desk import day, days, make

STEP = 365 / 32
EIGHTHS = days(STEP * np.arange(4, 33, 4))
CALL, PUT = dict(right="call", strike=100), dict(right="put", strike=100)
SWAP = dict(strike=0.2, fixings=EIGHTHS, periods_per_year=8)

CONTRACTS = {
    "cash digital": make(x.DigitalOption, **CALL, payout=10),
    "asset digital": make(x.DigitalOption, **PUT, pays="asset"),
    "pay-later": make(x.PayLaterOption, **CALL, deferred_premium=15),
    "power": make(x.PowerOption, right="put", strike=1e4, power=2),
    "power asset": make(x.PowerOption, right="call", strike=10, power=0.5, pays="asset"),
    "chooser": make(x.ChooserOption, strike=100, choice=day(16 * STEP)),
    "compound": make(
        x.CompoundOption,
        right="call",
        strike=5,
        option_right="put",
        option_strike=100,
        option_expiry=day(730),
    ),
    "forward start": make(x.ForwardStartOption, right="call", start=day(8 * STEP), moneyness=1.05),
    "forward return": make(x.ForwardStartOption, right="put", start=day(8 * STEP), pays="return"),
    **{
        f"{side}-and-{effect} {right}": make(
            x.BarrierOption,
            right=right,
            strike=100,
            kind=f"{side}-and-{effect}",
            level=level,
            rebate=2,
        )
        for side, level in (("up", 130), ("down", 80))
        for effect in ("in", "out")
        for right in ("call", "put")
    },
    "late rebate": make(
        x.BarrierOption, **CALL, kind="down-and-out", level=90, rebate=5, rebate_paid_at="expiry"
    ),
    "dated barrier": make(
        x.BarrierOption, **CALL, kind="up-and-out", level=130, rebate=2, monitoring=EIGHTHS
    ),
    "early dates": make(
        x.BarrierOption, **PUT, kind="down-and-in", level=90, monitoring=EIGHTHS[:3]
    ),
    "one-touch": make(x.OneTouch, direction="up", level=120, payout=10),
    "late one-touch": make(x.OneTouch, direction="down", level=85, payout=10, paid_at="expiry"),
    "no-touch": make(x.NoTouch, direction="down", level=85, payout=10),
    "double no-touch": make(x.DoubleNoTouch, lower=70, upper=140, payout=10),
    "dated double": make(x.DoubleNoTouch, lower=75, upper=130, payout=10, monitoring=EIGHTHS),
    "roll-up": make(x.RollUpPut, strike=100, levels=[110, 120, 135]),
    "roll-down": make(x.RollDownCall, strike=100, levels=[90, 75]),
    "ladder call": make(x.LadderOption, **CALL, levels=[110, 125]),
    "ladder put": make(x.LadderOption, **PUT, levels=[90, 80]),
    "capped": make(x.CappedOption, **CALL, cap=120),
    "capped at touch": make(x.CappedOption, **PUT, cap=80, paid_at="touch"),
    "capped on dates": make(
        x.CappedOption, **CALL, cap=115, paid_at="touch", monitoring=EIGHTHS[:4]
    ),
    "fixed lookback": make(x.LookbackOption, **CALL),
    "dated lookback": make(x.LookbackOption, right="put", strike=105, monitoring=EIGHTHS[:5]),
    "dated floating": make(x.LookbackOption, right="put", monitoring=EIGHTHS),
    "floating lookback": make(x.LookbackOption, right="call"),
    **{
        f"{average} average {name}": make(x.AsianOption, **terms, average=average, fixings=EIGHTHS)
        for average in ("arithmetic", "geometric")
        for name, terms in (("price", CALL), ("strike", dict(right="put", moneyness=0.95)))
    },
    "range accrual": make(x.RangeAccrual, lower=85, upper=115, payout=10, fixings=EIGHTHS),
    "cliquet": make(x.Cliquet, resets=EIGHTHS[1::2], floor=-0.05, cap=0.1),
    "compounded cliquet": make(x.Cliquet, resets=EIGHTHS[1:6:2], compounded=True),
    "variance swap": make(x.VarianceSwap, **SWAP),
    "capped variance": make(x.VarianceSwap, **SWAP, cap=0.27),
    "forward variance": make(
        x.VarianceSwap, strike=0.2, start=EIGHTHS[2], fixings=EIGHTHS[3:], periods_per_year=8
    ),
    "volatility swap": make(x.VolatilitySwap, **SWAP, cap=0.3),
}

_PAST = dict(fixings=days([-20, -10]) + EIGHTHS, start=day(-30))
SEASONED = {
    "arithmetic price": make(x.AsianOption, **PUT, **_PAST, past_fixings=[90, 130]),
    "certain call": make(x.AsianOption, right="call", strike=15, **_PAST, average_so_far=100),
    "arithmetic strike": make(x.AsianOption, right="call", **_PAST, average_so_far=80),
    "geometric strike": make(
        x.AsianOption, right="call", average="geometric", **_PAST, average_so_far=80
    ),
    "early average": make(x.AsianOption, right="put", fixings=EIGHTHS[:3]),
    "accrual": make(x.RangeAccrual, upper=110, **_PAST, past_fixings=[90, 130]),
    "forward start": make(x.ForwardStartOption, right="put", start=day(-9), past_fixings=[108]),
    "cliquet": make(
        x.Cliquet, resets=days([-10, 100]), start=day(-30), past_fixings=[90, 97], cap=0.1
    ),
    "ladder": make(x.LadderOption, **CALL, levels=[110, 125], start=day(-9), highest_so_far=112),
    "roll-up": make(x.RollUpPut, strike=100, levels=[110, 125], start=day(-9), highest_so_far=112),
    "variance": make(
        x.VarianceSwap, strike=0.2, **_PAST, periods_per_year=9, past_fixings=[90, 99, 95]
    ),
    "volatility": make(
        x.VolatilitySwap,
        strike=0.2,
        **_PAST,
        periods_per_year=9,
        volatility_so_far=0.4,
        past_fixings=[103],
    ),
}
