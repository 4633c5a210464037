"""A seeded synthetic book of every kind of contract, in three currencies, and a random trader."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

import backtester as b
from backtester.instruments import exotics as x
from tests.building import bars, day
from tests.options.chains import chain

DAYS = 19
HOLIDAY = 7  # Martin Luther King Day, when only the American shares have no prices
PAST = 10
ENDS = (4, 9, 11, 15, 17)
"""Days on which contracts end. Every series has a price on them."""
LIBOR, EURIBOR = "USD-LIBOR-3M", "EUR-EURIBOR-3M"
SPLIT_DAY = 9.5


def on(number):
    return day(number).date()


def random_data(seed):
    random = np.random.default_rng([seed, 0])
    weekdays = np.array([number for number in range(-PAST, DAYS) if day(number).weekday() < 5])
    ratio = float(random.choice([2, 3, 1.5, 0.25]))

    def walk(symbol, start, step, *, keep=1.0, last=DAYS, ranges=True, drift=0.0, **columns):
        jumps = np.where(random.random(len(weekdays)) < 0.1, 4, 1)
        moves = random.normal(drift, step, len(weekdays)) * jumps
        close = start + np.cumsum(moves * (weekdays > 0))
        opening = close + random.normal(0, step / 2, len(weekdays))
        prices = {"close": close}
        if ranges:
            high, low = np.maximum(opening, close) + step / 4, np.minimum(opening, close) - step / 4
            prices.update(open=opening, high=high, low=low)
        if symbol == "SPLITS":
            scale = np.where(weekdays > SPLIT_DAY, ratio, 1)
            prices = {name: values / scale for name, values in prices.items()}
        kept = (random.random(len(weekdays)) < keep) | np.isin(weekdays, (0, *ENDS))
        kept &= (weekdays <= last) & ((weekdays != HOLIDAY) | (symbol not in ("XYZ", "ABC")))
        return bars(symbol, days=weekdays.tolist(), **prices, **columns)[kept]

    oil = [walk("CL", 1, 1, drift=-0.5, last=end, expiry=day(end)) for end in (11, 39)]
    rates = {LIBOR: 0.05, "S2Y": 0.045, "S10Y": 0.04, EURIBOR: -0.005, "GBP-RATE": 0.001}
    rates["USD-SOFR"] = 0.048  # Libor has ended, so its fixings fall back on this.
    second = walk("ABC", 100, 1.5)
    spots = {(time - day(0)).days: close for time, close in second[["time", "close"]].to_numpy()}
    spots = {number: close for number, close in spots.items() if number >= 0}
    strikes = np.array([95.0, 100.0, 105.0])
    return {
        "prices": [
            walk("XYZ", 100, 1.5),
            second,
            chain(spots, (11, 39), rate=0.05, half_spread=0.05, strikes=strikes, symbol="ABC"),
            walk("SPLITS", 100, 1.5, keep=0.8),
            walk("SAP", 100, 1.5, keep=0.7),
            walk("EURUSD", 1.1, 0.005, keep=0.8),
            walk("GBPUSD", 1.3, 0.005, keep=0.8),
            walk("POWER", 0.5, 1, drift=-0.3, keep=0.8),
            walk("STRIP", 95, 0.02, keep=0.8, last=15),
            walk("NOTES", 90, 0.3, keep=0.8, last=17),
            walk("BOND", 101, 0.2, keep=0.5),
            walk("VOL", 0.3, 0.005, keep=0.7, ranges=False),
            pd.concat(oil),
        ],
        "rates": [walk(name, level, 3e-4, ranges=False) for name, level in rates.items()],
        "actions": [
            b.Dividend(day(2.5), "SPLITS", 1.0, day(12)),
            b.Dividend(day(3.5), "XYZ", 0.8, day(8.5)),
            b.Dividend(day(7.5), "SAP", 2.0, day(40)),
            b.Split(day(SPLIT_DAY), "SPLITS", ratio),
        ],
    }


def exotics(end):
    def make(kind, /, **terms):
        return kind(kind.__name__, **{"underlying": "XYZ", "expiry": end(), **terms})

    call, put = dict(right="call", strike=100), dict(right="put", strike=100)
    foreign = dict(underlying="SAP", currency="USD", pair="EURUSD")
    return [
        make(x.DigitalOption, **call, payout=10, underlying="SAP"),
        make(x.PayLaterOption, **put, deferred_premium=3),
        make(x.PowerOption, right="call", strike=10, power=0.5),
        make(x.BarrierOption, **call, kind="up-and-out", level=106, rebate=1),
        make(x.OneTouch, direction="down", level=95, payout=10),
        make(x.NoTouch, direction="up", level=1.12, underlying="EURUSD"),
        make(x.DoubleNoTouch, lower=92, upper=108, underlying="SAP"),
        make(x.RollUpPut, strike=100, levels=[103, 108]),
        make(x.RollDownCall, strike=100, levels=[97, 92]),
        make(x.LadderOption, **call, levels=[103, 106]),
        make(x.CappedOption, **put, cap=94, paid_at="touch"),
        make(x.LookbackOption, right="put"),
        make(x.AsianOption, **call),
        make(x.RangeAccrual, lower=97, upper=103),
        make(x.ForwardStartOption, right="call", start=day(3)),
        make(x.Cliquet, resets=[day(2), day(4)], cap=0.02),
        make(x.ChooserOption, strike=100, choice=day(3)),
        make(
            x.CompoundOption,
            right="call",
            strike=2,
            option_right="put",
            option_strike=100,
            option_expiry=day(88),
            settlement="physical",
        ),
        make(x.ExchangeOption, second_underlying="ABC"),
        make(x.SpreadOption, second_underlying="ABC", right="call", strike=1),
        make(x.BestOfOption, second_underlying="ABC", **call),
        make(x.WorstOfOption, second_underlying="ABC", **put),
        make(x.QuantoOption, **call, **foreign),
        make(x.CompoOption, right="put", strike=110, **foreign),
        make(x.VarianceSwap, strike=0.3),
        make(x.VolatilitySwap, strike=0.3),
    ]


def rate_contracts():
    # Each began a quarter before a day of the run, so that it pays and fixes within it.
    began = date(2023, 10, 17)
    fixed = {began - timedelta(days=4): 0.002}
    seasoned = dict(start=began, maturity="2Y", past_fixings=fixed)
    swap = dict(maturity="2Y", notional=1e4, rate=0.045, pay="fixed", index=LIBOR)
    return [
        b.CashFlows("FLOWS", currency="GBP", amounts={on(5): 100, on(13): -40}),
        b.Deposit(
            "DEPOSIT", currency="EUR", start=on(2), maturity=on(16), notional=1e3, rate=-0.004
        ),
        b.Bill("BILL", currency="USD", maturity=on(10)),
        b.Bond("BOND", currency="USD", start=date(2023, 7, 13), maturity="8Y", coupon=0.045),
        b.Floater("FLOATER", index=EURIBOR, **seasoned),
        b.Fra("FRA", index=EURIBOR, start=on(10), notional=1e5, rate=-0.004),
        b.Swap("SWAP", **swap | seasoned | {"index": EURIBOR, "rate": -0.003}),
        b.Swaption("SWAPTION", **swap | {"index": EURIBOR, "rate": -0.005}, start=on(11)),
        b.Cap("CAP", index=EURIBOR, notional=1e5, strike=-0.005, **seasoned),
        b.Floor("FLOOR", index=EURIBOR, notional=1e5, strike=0.0, **seasoned),
        b.CrossCurrencySwap(
            "CROSS",
            index=LIBOR,
            foreign_index=EURIBOR,
            notional=1100,
            foreign_notional=1000,
            pay="domestic",
            start=on(9),
            maturity="1Y",
        ),
        b.RateFuture("STRIP", index=LIBOR, expiry=day(15)),
        b.BondFuture("NOTES", currency="USD", deliverables=["BOND"], expiry=day(17), multiplier=10),
    ]


def random_instruments(seed):
    random = np.random.default_rng([seed, 1])

    def end():
        return day(int(random.choice([*ENDS, 39])))

    def option(symbol, underlying, strike, **terms):
        right = str(random.choice(["call", "put"]))
        return b.Option(symbol, underlying=underlying, right=right, strike=strike, **terms)

    american = dict(exercise="american", settlement="physical")
    return [
        b.Equity("XYZ", currency="USD", calendar="XNYS"),
        b.Equity("ABC", currency="USD", calendar="XNYS"),
        b.Equity("SPLITS", currency="GBP"),
        b.Equity("SAP", currency="EUR", lot=0.1),
        b.Index("BOTH", currency="USD", members=["XYZ", "ABC"], divisor=2),
        b.Options("ABC", currency="USD", settlement="physical"),
        b.FxSpot("EURUSD"),
        b.FxSpot("GBPUSD"),
        b.FxSpot("EURGBP"),
        b.Futures("CL", currency="USD", multiplier=10),
        b.Future("POWER", currency="EUR", expiry=day(39)),
        b.PhysicalExposure("LOAD", underlying="POWER", expiry=end()),
        b.Cfd("CFD", underlying="SPLITS", long_spread=0.02),
        b.TotalReturnSwap("TRS", underlying="SAP", expiry=end(), short_spread=0.01),
        option("AMERICAN", "XYZ", 100, expiry=end(), multiplier=10, **american),
        option("ON-SPLITS", "SPLITS", 100, expiry=day(17), multiplier=4, settlement="physical"),
        option("ON-INDEX", "BOTH", 100, expiry=end()),
        option("ON-POWER", "POWER", -1, expiry=end(), premium="margined", settlement="physical"),
        b.FxForward("FORWARD", underlying="EURGBP", delivery=end().date()),
        b.FxSwap("FX-SWAP", underlying="GBPUSD", near_delivery=on(8), delivery=on(16)),
        b.FxOption("FX-OPTION", underlying="EURUSD", right="put", strike=1.1, expiry=end()),
        b.Receivable("INVOICE", currency="EUR", due=on(12)),
        *rate_contracts(),
        *exotics(end),
    ]


def random_settings(seed, until=None):
    """Odd seeds fill at the close. `until` leaves out all data after that time."""
    data, instruments = random_data(seed), random_instruments(seed)
    if until is not None:
        for name in ("prices", "rates"):
            data[name] = [frame[frame.time <= until] for frame in data[name]]
        data["actions"] = [event for event in data["actions"] if event.time <= until]
    curve = {"deposits": {"3M": LIBOR}, "swaps": {"2Y": "S2Y", "10Y": "S10Y"}}
    volatilities = {"XYZ": {"series": "VOL"}, "ABC": 0.2, "SAP": 0.25, "SPLITS": 0.3, "BOTH": 0.2}
    held = [each for each in instruments if not isinstance(each, b.Index | b.Futures | b.Options)]
    signs = np.random.default_rng([seed, 2]).choice([-7, -3, 5, 9], len(held))
    return dict(
        data=[*data["prices"], b.Source(pd.concat(data["rates"]), unit="decimal"), data["actions"]],
        instruments=instruments,
        positions={each.symbol: int(sign) for each, sign in zip(held, signs, strict=True)},
        bookings=[
            {"time": on(3), "symbol": "INVOICE", "quantity": 500},
            {"time": on(5), "symbol": "SAP", "quantity": -20},
        ],
        start=on(0),
        marks="every_instant" if seed % 4 > 1 else "daily",
        currency=("USD", "EUR", "GBP")[seed % 3],
        cash={"USD": 1e4, "EUR": -2e3, "GBP": 5e3},
        market={
            "rate": {
                "USD": {"type": "curve", "index": LIBOR, **curve},
                "EUR": {"series": EURIBOR, "compounding": "simple", "day_count": "act/360"},
                "GBP": {"series": "GBP-RATE"},
            },
            "volatility": {
                **volatilities,
                "EURUSD": 0.08,
                "POWER": {"type": "normal", "value": 15},
                EURIBOR: {"type": "normal", "value": 0.006},
            },
            "correlation": {"XYZ": {"ABC": 0.4}, "SAP": {"EURUSD": -0.2}},
        },
        execution={
            "fill": ("next", "close")[seed % 2],
            "commission": {"per_unit": 0.01, "fraction": 1e-4},
            "spread": {"fraction": 2e-4},
        },
        financing={"borrowing_spread": 0.01, "borrow_fee": 0.02},
    )


@b.terms
class RandomTrader(b.Strategy):
    """Its choices depend on its seed and on the book's value, so any leak changes its trades."""

    seed: int
    symbols: tuple[str, ...]

    def on_data(self, context):
        random = np.random.default_rng([self.seed, int(abs(context.equity) * 1000)])
        symbols = [*self.symbols, *(each.symbol for each in context.futures("CL"))]
        for symbol in random.choice(symbols, 12, replace=False).tolist():
            quantity, roll = int(random.choice([-8, -3, 2, 7])), random.random()
            if roll < 0.2:
                context.order_target(symbol, 0)
            elif roll < 0.3:
                context.order_package({symbols[-1]: 1, symbol: quantity})
            else:
                context.order(symbol, quantity)
        for listing in context.listings("ABC"):
            option = listing.option(int(random.choice([-1, 1])), 100)
            context.order(option.symbol, int(random.choice([-2, 3])))
        for symbol in ("SPLITS", "SAP", "POWER"):
            kind = str(random.choice(["limit", "stop", "touch"]))
            level = context.price(symbol) + random.normal()
            context.order(symbol, int(random.choice([-5, 5])), **{kind: level})
        if context.position("AMERICAN") > 0 and context.is_fresh("XYZ") and random.random() < 0.3:
            option = context.instrument("AMERICAN")
            if (context.price("XYZ") > option.strike) == (option.right == "call"):
                context.exercise("AMERICAN", 1)
