"""The kinds of chart, each of which can give itself as a plotly figure of plain JSON values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from backtester.results.report.thinning import thinned

Figure = dict[str, Any]

# These stay apart for readers with the common kinds of colour blindness.
PALETTE = ("#1763a6", "#d9730d", "#1a9678", "#b0559b", "#56a9dc", "#8a6d1d", "#c23b32", "#44505e")
BLUE, GAIN, LOSS, GREY = PALETTE[0], "#1a7f64", "#c23b32", "#8d97a3"
MOST_POINTS = 4000
_MARGIN = {"l": 92, "r": 14, "t": 10, "b": 40}
_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
_STYLES: dict[str, Figure] = {
    "line": {},
    "step": {"line": {"shape": "hv"}},
    "area": {"fill": "tozeroy", "line": {"width": 1}},
    "limit": {"line": {"shape": "hv", "dash": "dot", "width": 1.2}},
    "points": {"mode": "markers", "marker": {"size": 5}},
    "buys": {"mode": "markers", "marker": {"size": 7, "symbol": "triangle-up"}},
    "sells": {"mode": "markers", "marker": {"size": 7, "symbol": "triangle-down"}},
    "bars": {"type": "bar"},
}


@dataclass
class Line:
    """`values` is indexed by time, or by whatever else is on the horizontal axis, in order."""

    name: str
    values: "pd.Series[float]"
    style: Literal["line", "step", "area", "limit", "points", "buys", "sells", "bars"] = "line"
    colour: str | None = None

    def __post_init__(self) -> None:
        self.values = thinned(self.values, MOST_POINTS)


@dataclass
class Chart:
    """`unit` labels the axis of values, and `across` the other. A narrow chart takes half a row."""

    block: ClassVar[str] = "chart"
    title: str
    unit: str
    _: KW_ONLY
    across: str = "Time (UTC)"
    note: str = ""
    wide: bool = False
    height: int = 270

    @property
    def series_count(self) -> int:
        return 1

    def figure(self, most_points: int = MOST_POINTS) -> Figure:
        raise NotImplementedError

    def _figure(self, traces: list[Figure], x: Figure, y: Figure, **layout: Any) -> Figure:
        axis = {
            "gridcolor": "#eceff3",
            "zerolinecolor": "#b9c1cb",
            "automargin": True,
            "ticklabelstandoff": 4,
        }
        numbers = {"exponentformat": "none", "separatethousands": True, "hoverformat": ",.7~r"}

        def titled(text: str, own: Figure) -> Figure:
            title = {"text": plain(text), "font": {"size": 11, "color": "#5b6673"}, "standoff": 8}
            return {**axis, **({} if "type" in own else numbers), "title": title, **own}

        return {
            "data": traces,
            "layout": {
                "height": self.height,
                "font": {"family": _FONT, "size": 11, "color": "#2b3440"},
                "margin": dict(_MARGIN),
                "paper_bgcolor": "white",
                "plot_bgcolor": "white",
                "showlegend": len(traces) > 1,
                "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
                "hoverlabel": {"namelength": -1},
                "xaxis": titled(self.across, x),
                "yaxis": titled(self.unit, y),
                **layout,
            },
        }


@dataclass
class Lines(Chart):
    lines: Sequence[Line]

    @property
    def series_count(self) -> int:
        return len(self.lines)

    def figure(self, most_points: int = MOST_POINTS) -> Figure:
        traces, x = [], dict[str, Any]()
        for number, line in enumerate(self.lines):
            values, style = thinned(line.values, most_points), _STYLES[line.style]
            colour = line.colour or PALETTE[number % len(PALETTE)]
            trace: Figure = {"name": plain(line.name), "y": _numbers(values)}
            if isinstance(values.index, pd.DatetimeIndex):
                trace["x"], x = _times(values.index), {"type": "date"}
            else:
                trace["x"] = _numbers(values.index)
            if line.style == "bars":
                trace.update(style, marker=_by_sign(values))
            else:
                trace.update({"mode": "lines" if len(values) > 1 else "markers", **style})
                trace["line"] = {
                    "color": colour,
                    "width": 1.6 if len(values) < 500 else 1.2,
                    **style.get("line", {}),
                }
            traces.append(trace)
        if x and len(times := {time for trace in traces for time in trace["x"]}) == 1:
            # Plotly would spread one instant over two milliseconds.
            time, span = pd.Timestamp(times.pop()), pd.Timedelta(days=2)
            x["range"] = [(time - span).isoformat(), (time + span).isoformat()]
        # A lone line needs a legend only if nothing else names it.
        is_named = (
            len(traces) == 1 and self.lines[0].name.lower() in f"{self.title} {self.unit}".lower()
        )
        legend = {"showlegend": not is_named, "margin": {**_MARGIN, "t": 10 if is_named else 28}}
        return self._figure(traces, x, {}, hovermode="x unified", **legend)


@dataclass
class Bars(Chart):
    """A horizontal bar for each name, top down, coloured by its sign."""

    amounts: Mapping[str, float]

    def figure(self, most_points: int = MOST_POINTS) -> Figure:
        trace = {
            "type": "bar",
            "orientation": "h",
            "x": _numbers(self.amounts.values()),
            "y": [plain(name) for name in self.amounts],
            "marker": _by_sign(self.amounts.values()),
        }
        value_axis = {"title": {"text": plain(self.unit), "font": {"size": 11}}}
        names = {"type": "category", "autorange": "reversed", "title": None, "ticksuffix": " "}
        return self._figure([trace], value_axis, names, height=70 + 24 * len(self.amounts))


@dataclass
class Histogram(Chart):
    """`unit` says what is counted, and `across` what is measured. The bins span every value."""

    values: "pd.Series[float]"

    def figure(self, most_points: int = MOST_POINTS) -> Figure:
        known = self.values[np.isfinite(self.values)].to_numpy(float)
        span = max(np.ptp(known), 1e-6 * np.abs(known).max(), 1e-6) if len(known) else 1.0
        width = span / min(max(2 * math.isqrt(len(known)), 5), 80)
        # Zero is an edge, so that no bin holds both gains and losses.
        bins, counts = np.unique(np.floor(known / width), return_counts=True)
        middles = (bins + 0.5) * width
        trace = {"type": "bar", "x": _numbers(middles), "y": counts.tolist(), "width": 0.8 * width}
        return self._figure([{**trace, "marker": _by_sign(middles)}], {}, {})


def plain(text: str) -> str:
    """Plotly reads tags in labels, so users' text is escaped for it as for HTML."""
    return escape(str(text), quote=False)


def _by_sign(values: Iterable[float]) -> Figure:
    """Bars' colours. Their outline keeps a tiny one visible beside a huge one."""
    colours = [LOSS if each < 0 else GAIN for each in values]
    return {"color": colours, "line": {"color": colours, "width": 1}}


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [float(f"{each:.12g}") if math.isfinite(each) else None for each in values]


def _times(times: pd.DatetimeIndex) -> list[str]:
    """As text, because plotly would show numbers in the reader's own time zone."""
    utc = times.tz_convert(None).to_numpy()
    seconds = utc.astype("datetime64[s]")
    is_fine = len(np.unique(seconds)) < len(np.unique(utc))
    return [str(each) for each in np.datetime_as_string(utc, unit="ms" if is_fine else "s")]
