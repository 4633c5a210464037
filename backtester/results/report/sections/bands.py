"""Each hedged greek before and after trading, against the band that it may stay in."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.desk_units import DIVISORS, UNITS
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import BLUE, GREY, LOSS, Line, Lines

_HEDGE, _RATE_HEDGE = "records/hedge", "records/rate_hedge"
_RATE_UNITS = {"value": "Money", "convexity": "Money per basis point, squared"}
_MOST_CHARTS = 12
# A band in these is set in units of the underlying, and would wander if it were drawn in money.
_IN_UNITS = {"delta": "Units of underlying", "gamma": "Units of delta per point of price"}


@section(
    "Hedging", order=25, needs={_HEDGE: ("underlying", "greek", "before", "after", "tolerance")}
)
def bands(analysis: Analysis) -> Iterator[Block]:
    groups = (
        analysis.result.table(_HEDGE).set_index("time").groupby(["underlying", "greek"], sort=False)
    )
    scores: list[tuple[object, ...]] = []
    for (underlying, label), rows in groups:
        title, greek = f"{wording.words(str(label))} on {underlying}", str(label).split()[0]
        unit = _unit(analysis, str(underlying), greek)
        sized = rows[["before", "after", "tolerance"]] / DIVISORS.get(greek, 1)
        if len(scores) < _MOST_CHARTS:
            yield Lines(f"{title}, at each check", unit, _lines(sized), wide=True)
        banded = sized[sized["tolerance"] > 0]
        outside = (banded["before"].abs() > banded["tolerance"]).sum() if len(banded) else None
        scores.append((title, len(rows), outside, *sized[["before", "after"]].abs().max(), unit))
    headings = ["Greek", "Checks", "Outside the band", "Largest before", "Largest after", "Unit"]
    yield Table(
        "How the hedge held",
        pd.DataFrame(scores, columns=headings),
        formats=dict.fromkeys(headings[2:5], wording.number),
        note='At the hedging volatility. "After" counts the orders just sent as filled.',
        wide=True,
        most_rows=40,
    )


@section("Hedging", order=26, needs={_RATE_HEDGE: ("risk", "unhedged", "before", "after")})
def rate_hedge(analysis: Analysis) -> Iterator[Block]:
    groups = analysis.result.table(_RATE_HEDGE).set_index("time").groupby("risk", sort=False)
    for risk, rows in list(groups)[:_MOST_CHARTS]:
        lines = [
            Line(wording.words(name), rows[name], colour=colour)
            for name, colour in (("unhedged", LOSS), ("before", GREY), ("after", BLUE))
        ]
        unit = _RATE_UNITS.get(str(risk), "Money per basis point")
        title = f"Rate risk: {risk}, at each check"
        yield Lines(title, unit, lines, note="In the currency hedged.", wide=len(groups) == 1)


def _lines(rows: pd.DataFrame) -> list[Line]:
    lines = [Line("Before", rows["before"], colour=GREY), Line("After", rows["after"], colour=BLUE)]
    # A hedge that is made whatever the greek, as after an expiry, has no band.
    if len(band := rows.loc[rows["tolerance"] > 0, "tolerance"]):
        lines += [Line("Upper band", band, "limit", LOSS), Line("Lower band", -band, "limit", LOSS)]
    return lines


def _unit(analysis: Analysis, underlying: str, greek: str) -> str:
    if greek in _IN_UNITS:
        return _IN_UNITS[greek]
    risk = analysis.result.risk
    currencies = risk.loc[risk["underlying"] == underlying, "currency"]
    currency = currencies.iloc[0] if len(currencies) else analysis.currency
    return UNITS.get(greek, "Plain derivative, {currency}").format(currency=currency)
