"""Each day, rebuild a Libor curve from 11 quotes and take a swap book's PV01 against each quote.

Ours is a whole backtest, with its ledger and attribution. QuantLib has no derivatives by quote, so
it moves each one in turn and bootstraps again; it runs no backtest.
"""

import numpy as np

from benchmarks.harness import OURS, QUANTLIB, SEED, Contender, Target, Workload

DAYS = 250
LIBOR = "USD-LIBOR-3M"
DEPOSITS = {"1M": 1 / 12, "3M": 0.25, "6M": 0.5}
SWAPS = {f"{years}Y": years for years in (1, 2, 3, 4, 5, 7, 10, 30)}
NOTIONAL, RATE = 1e7, 0.04
BOOK_YEARS = (2, 3, 5, 7, 9, 12, 15, 20, 25, 28)
START = "2017-03-15"
STEP = 1e-7


def quotes_by_day():
    """Synthetic quotes for weekdays of 2016 on which London and New York are both open."""
    closed = ["01-18", "02-15", "03-25", "03-28", "05-02", "05-30", "07-04", "08-29", "09-05"]
    closed += ["10-10", "11-11", "11-24", "12-26", "12-27"]
    holidays = [f"2016-{day}" for day in closed] + ["2017-01-02"]
    days = np.busday_offset("2016-01-04", np.arange(DAYS), holidays=holidays)
    years = np.array([*DEPOSITS.values(), *SWAPS.values()])
    moves = np.cumsum(np.random.default_rng(SEED).normal(0, 4e-4, (2, DAYS, 1)), axis=1)
    return days.tolist(), 0.03 + moves[0] - (0.015 + moves[1]) * np.expm1(-years / 5)


def ours(stopwatch):
    import pandas as pd

    from backtester import Strategy, Swap, run

    days, rates = quotes_by_day()
    table = pd.DataFrame(rates, pd.Index(map(str, days), name="time"), [*DEPOSITS, *SWAPS])
    data = table.rename_axis(columns="symbol").stack().rename("close").reset_index()
    curve = {
        "type": "curve",
        "unit": "decimal",
        "index": LIBOR,
        "deposits": {tenor: tenor for tenor in DEPOSITS},
        "swaps": {tenor: tenor for tenor in SWAPS},
    }
    totals = []

    class Buckets(Strategy):
        def on_data(self, context):
            totals.append(sum(context.bucket_pv01("USD").values()))

    def backtest(end):
        terms = {"index": LIBOR, "start": START, "notional": NOTIONAL, "rate": RATE}
        swaps = [Swap(f"S{n}", maturity=f"{n}Y", pay="floating", **terms) for n in BOOK_YEARS]
        held = {swap.symbol: 1 for swap in swaps}
        run(
            Buckets(),
            data=data,
            instruments=swaps,
            positions=held,
            market={"rate": {"USD": curve}},
            end=end,
        )

    backtest(days[0])
    totals.clear()
    with stopwatch:
        backtest(days[-1])
    return {"count": len(totals), "mean_pv01": round(float(np.mean(totals)), -1)}


def quantlib(stopwatch):
    import QuantLib as ql

    days, rates = quotes_by_day()
    new_york = ql.UnitedStates(ql.UnitedStates.FederalReserve)
    joint, rule = ql.JointCalendar(new_york, ql.UnitedKingdom()), ql.ModifiedFollowing
    thirty, handle = ql.Thirty360(ql.Thirty360.BondBasis), ql.RelinkableYieldTermStructureHandle()

    def libor(tenor, *curve):
        return ql.Libor(
            "USD", ql.Period(tenor), 2, ql.USDCurrency(), new_york, ql.Actual360(), *curve
        )

    def schedule(years, tenor):
        start = ql.DateParser.parseISO(START)
        end = start + ql.Period(years, ql.Years)
        return ql.Schedule(
            start, end, ql.Period(tenor), joint, rule, rule, ql.DateGeneration.Backward, False
        )

    totals = []
    with stopwatch:
        ql.Settings.instance().evaluationDate = ql.Date.from_date(days[0])
        quotes = {tenor: ql.SimpleQuote(0.0) for tenor in (*DEPOSITS, *SWAPS)}
        helpers = [
            ql.DepositRateHelper(
                ql.QuoteHandle(quotes[each]), ql.Period(each), 2, joint, rule, True, ql.Actual360()
            )
            for each in DEPOSITS
        ]
        for each in SWAPS:
            quote, tenor = ql.QuoteHandle(quotes[each]), ql.Period(each)
            helpers.append(
                ql.SwapRateHelper(quote, tenor, joint, ql.Semiannual, rule, thirty, libor("3M"))
            )
        curve = ql.PiecewiseLogLinearDiscount(0, joint, helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        handle.linkTo(curve)
        book, index = [], libor("3M", handle)
        for years in BOOK_YEARS:
            fixed, floating = (
                (schedule(years, "6M"), RATE, thirty),
                (schedule(years, "3M"), index, 0.0, ql.Actual360()),
            )
            book.append(ql.VanillaSwap(ql.Swap.Receiver, NOTIONAL, *fixed, *floating))
            book[-1].setPricingEngine(ql.DiscountingSwapEngine(handle))
        for day, row in zip(days, rates.tolist(), strict=True):
            ql.Settings.instance().evaluationDate = ql.Date.from_date(day)
            for quote, rate in zip(quotes.values(), row, strict=True):
                quote.setValue(rate)
            value, total = sum(swap.NPV() for swap in book), 0.0
            for quote, rate in zip(quotes.values(), row, strict=True):
                quote.setValue(rate - STEP)
                total += (sum(swap.NPV() for swap in book) - value) * 1e-4 / STEP
                quote.setValue(rate)
            totals.append(total)
    return {"count": len(totals), "mean_pv01": round(float(np.mean(totals)), -1)}


WORKLOAD = Workload(
    title="W6: daily curve and PV01 by quote, 10 swaps",
    unit="days",
    contenders=[Contender(OURS, ours), Contender("QuantLib", quantlib, QUANTLIB)],
    answers={"mean_pv01": 76960.0},
    targets=[Target("rate", OURS, "QuantLib", least=2)],
)
