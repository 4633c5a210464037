"""Puts the first screen and the sections into HTML. Jinja escapes every piece of users' text."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

import jinja2

from backtester.errors import InputError, suggestion
from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.overview import Overview
from backtester.results.report.blocks import Block, sections_for
from backtester.results.report.charts import MOST_POINTS, Chart, plain

if TYPE_CHECKING:
    from backtester.results.result import Result

# About 3.5 MB. With plotly's own 5 MB, a page stays under 10 MB however long the run.
_POINTS_ON_A_PAGE = 90_000
_FEWEST_POINTS = 50
_HEADLINES = (
    ("pnl", "mean_pnl", "best_pnl"),
    ("annual_return", "total_return", "standard_error"),
    ("max_drawdown", "max_drawdown_money", "worst_pnl"),
    ("volatility", "pnl_volatility", "pnl_deviation", "median_pnl"),
    ("sharpe", "paths", "runs"),
    ("hedge_effectiveness", "roll_yield", "turnover", "fills"),
)


def render_report(result: "Result") -> str:
    """The whole page, for a result of any kind."""
    analysis = Analysis(result)
    sections: dict[str, list[Block]] = {}
    for each in sections_for(analysis):
        if blocks := list(each.build(analysis)):
            sections.setdefault(each.title, []).extend(blocks)
    first_screen = _first_screen(analysis)
    return render_page(first_screen["overview"].title, sections, **first_screen)


def render_page(title: str, sections: Mapping[str, Sequence[Block]], **first_screen: Any) -> str:
    charts = [each for blocks in sections.values() for each in blocks if isinstance(each, Chart)]
    share = _POINTS_ON_A_PAGE // max(sum(chart.series_count for chart in charts), 1)
    figures = [chart.figure(min(max(share, _FEWEST_POINTS), MOST_POINTS)) for chart in charts]
    library = resources.files("plotly") / "package_data" / "plotly.min.js"
    return _template("page.html").render(
        title=title,
        sections=sections,
        figures=figures,
        plotly=library.read_text(encoding="utf-8") if charts else "",
        **first_screen,
    )


def render_first_screen(result: "Result") -> str:
    """A fragment with its own styles and no script, for a notebook."""
    return _template("first_screen.html").render(_first_screen(Analysis(result)))


def plot(result: "Result", title: str | None) -> Any:
    analysis, titles = Analysis(result), []
    for each in sections_for(analysis):
        for block in each.build(analysis):
            if isinstance(block, Chart):
                if title is None or block.title.lower() == title.lower():
                    return as_plotly(block)
                titles.append(block.title)
    raise InputError(f"this result has no chart {title!r}. {suggestion(title or '', titles)}")


def as_plotly(chart: Chart) -> Any:
    from plotly.graph_objects import Figure

    heading = {"title": plain(chart.title), "height": 450, "margin_t": 80, "template": "none"}
    return Figure(chart.figure()).update_layout(heading)


def _first_screen(analysis: Analysis) -> dict[str, Any]:
    overview = Overview(analysis)
    known = ([name for name in names if name in overview.lines] for names in _HEADLINES)
    return {
        "overview": overview,
        "currency": analysis.currency,
        "headlines": [overview.lines[names[0]] for names in known if names],
    }


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("backtester.results.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(money=wording.money, words=wording.words)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)
