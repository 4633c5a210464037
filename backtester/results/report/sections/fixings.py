"""Fixings and barrier hits."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section


@section("Fixings", order=55, needs={"fixings": ()})
def fixings(analysis: Analysis) -> Iterator[Block]:
    table = analysis.result.table("fixings")
    latest = table.groupby(["symbol", "kind"]).agg(
        count=("value", "size"), latest=("time", "last"), value=("value", "last")
    )
    frame = latest.sort_values("latest", ascending=False, kind="stable").reset_index()
    yield Table(
        "The latest fixing of each kind",
        frame.rename(columns=wording.words),
        formats={"Value": wording.exact},
        note=f"fixings.parquet has all {len(table):,}.",
        wide=True,
    )
