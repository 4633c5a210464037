"""The same 1,000 options through the whole engine: marked, explained and delta-hedged each day."""

from datetime import UTC, datetime, timedelta

from benchmarks.harness import OURS, QUANTLIB, Contender, Target, Workload
from benchmarks.w2_greeks import HEDGED_PNL, OPTIONS, RATE, STEPS, option_book, quantlib

START = datetime(2024, 1, 2, tzinfo=UTC) + timedelta(hours=21)


def settings(book):
    import pandas as pd

    from backtester import Equity, Option

    times = [START + timedelta(days=day) for day in range(STEPS)]
    options = [
        Option(
            f"OPTION{number}",
            underlying="XYZ",
            right="call" if book.sign[number] > 0 else "put",
            strike=book.strike[number],
            expiry=START + timedelta(days=int(book.expiry_days[number])),
        )
        for number in range(OPTIONS)
    ]
    return {
        "data": [
            pd.DataFrame({"time": times, "symbol": "XYZ", "close": book.spot}),
            pd.DataFrame({"time": times, "symbol": "VOLATILITY", "close": book.volatility}),
        ],
        "instruments": [Equity("XYZ", fractional=True), *options],
        "positions": dict(zip((each.symbol for each in options), book.quantity, strict=True)),
        "market": {"rate": {"USD": RATE}, "volatility": {"XYZ": {"series": "VOLATILITY"}}},
        "execution": {"fill": "close"},
    }


def ours(watch):
    """As for the peer, making the contracts is not timed. Reading data and writing tables is."""
    from backtester import run
    from backtester.strategies import DeltaHedge

    given, repeats = settings(option_book()), 3
    run(DeltaHedge("XYZ"), **given, end=START + timedelta(days=1))
    with watch:
        for _ in range(repeats):
            result = run(DeltaHedge("XYZ"), **given)
    sources = result.attribution.groupby("source").amount.sum()
    # The peer keeps no cash account.
    pnl = result.equity.pnl.sum() - sources["interest"]
    return {"count": repeats * OPTIONS * STEPS, "hedged_pnl": round(float(pnl), 8)}


WORKLOAD = Workload(
    "W2: a book of 1,000 options through the whole engine",
    "Valuations",
    [Contender(OURS, ours), Contender("QuantLib", quantlib, QUANTLIB)],
    answers={"hedged_pnl": HEDGED_PNL},
    targets=[Target("rate", OURS, "QuantLib", least=10)],
)
