"""The first few notices of each kind."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section

_OF_EACH_KIND = 5


@section("Notices", order=95, needs={"notices": ()})
def notices(analysis: Analysis) -> Iterator[Block]:
    table = analysis.result.notices
    # A kind with one notice is on the first screen in full.
    if table["kind"].duplicated().any():
        first = table.groupby("kind").head(_OF_EACH_KIND).sort_values("kind", kind="stable")
        yield Table(
            "The first notices of each kind",
            first.rename(columns=wording.words),
            note=f"notices.parquet has all {len(table):,}.",
            wide=True,
            most_rows=60,
        )
