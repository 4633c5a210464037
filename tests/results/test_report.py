import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from backtester import InputError, load, run_file
from backtester.cli import app
from backtester.results import wording
from backtester.results.report import render_report
from backtester.results.report.thinning import thinned
from tests.results.browser import check_is_drawn, opened
from tests.results.making import of_tables, traded, with_tables

PRICES = [100, 103, 99, 104, 101]
MARKUP = "</script><b>[red]x"


def sections(page):
    return [unescape(each) for each in re.findall(r'<section id="[^"]*">\s*<h2>(.*?)</h2>', page)]


def figures(page):
    return json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])


def drawn(result, title):
    return {trace.name: list(trace.y) for trace in result.plot(title).data}


def with_markup():
    def also(context, bar):
        context.notify(MARKUP, MARKUP, f"{MARKUP} \x1b[2J {bar.close}")
        context.record("own", **{MARKUP: bar.close, "label": MARKUP})

    return traded(PRICES, [10, -20, 10, 5], symbol=MARKUP, also=also)


def test_a_section_appears_only_with_its_table():
    assert sections(render_report(traded(PRICES, []))) == ["Performance", "The run"]
    result = traded(PRICES, [10])
    margin = result.equity[["time", "equity"]].assign(initial=500.0, maintenance=400.0)
    page = render_report(with_tables(result, margin=margin))
    assert sections(page) == [
        "Performance",
        "Attribution",
        "Exposure",
        "Margin",
        "Trades",
        "The run",
    ]


def test_charts_show_the_run():
    result = traded(PRICES, [10, 0, -10], cash=1000)
    result = with_tables(result, unhedged=traded(PRICES, [20], cash=1000).equity)
    assert drawn(result, None) == {
        "This run": [1000, 1030, 990, 990, 990],
        "Unhedged": [1000, 1060, 980, 1080, 1020],
    }
    assert min(drawn(result, "Drawdown")["This run"]) == pytest.approx(-100 * 40 / 1030)
    assert drawn(result, "Delta on XYZ") == {"XYZ": [1000, 1030, 0, 0, 0]}
    assert drawn(result, "P&L by source") == {"Delta": [0, 30, -10, -10, -10]}
    with pytest.raises(InputError, match="Did you mean 'Drawdown'"):
        result.plot("drawdwn")


def test_a_book_that_starts_from_zero_has_no_percentages():
    result = traded(PRICES, [10], cash=0)
    assert result.plot("Drawdown").layout.yaxis.title.text == "USD from the peak"
    assert not re.search(r">[^<]*\d%<", result._repr_html_())


def test_any_record_is_drawn_even_under_a_name_that_has_a_section():
    def also(context, bar):
        for side, sign in (("up", 1), ("down", -1)):
            context.record("rolls", side=side, level=sign * bar.close)

    lines = drawn(traded(PRICES, [], also=also), "Rolls: level")
    assert lines == {"up": PRICES, "down": [-each for each in PRICES]}


def test_basis_is_drawn_from_fair_value_with_its_band():
    result = traded(PRICES[:2], [])
    columns = {
        "symbol": "F",
        "index": 100.0,
        "fair_value": 101.0,
        "lower": 100.25,
        "upper": 101.5,
    }
    basis = result.equity[["time"]].assign(**columns, future=[101.25, 102.0])
    assert drawn(with_tables(result, records__basis=basis), "Mispricing against the band") == {
        "Future": [0.25, 1.0],
        "Upper bound": [0.5, 0.5],
        "Lower bound": [-0.75, -0.75],
    }


def test_greeks_are_drawn_against_their_bands_in_desk_units():
    result = traded(PRICES[:2], [1])
    columns = {"before": [900.0, 300.0], "after": [0.0, 300.0], "tolerance": 500.0}
    hedge = result.equity[["time"]].assign(underlying="XYZ", greek="vega", **columns)
    result, title = with_tables(result, records__hedge=hedge), "Vega on XYZ, at each check"
    assert result.plot(title).layout.yaxis.title.text == "USD per volatility point"
    assert drawn(result, title) == {
        "Before": [9, 3],
        "After": [0, 3],
        "Upper band": [5, 5],
        "Lower band": [-5, -5],
    }


def test_the_parts_of_a_currency_hedge_add_up_through_time():
    result = traded(PRICES[:2], [])
    parts = {"asset": 0.0, "spot": [5.0, -2.0], "forward_points": 1.0, "costs": 0.0, "other": 0.0}
    result = with_tables(result, records__currency_pnl=result.equity[["time"]].assign(**parts))
    lines = drawn(result, "P&L of the hedged book, by part")
    assert (lines["Spot"], lines["Forward points"]) == ([5, 3], [1, 2])


def with_risk_tables():
    result = traded(PRICES[:2], [])
    times = result.equity[["time"]]
    rungs = times.merge(pd.DataFrame({"price_return": [-0.1, 0.1]}), "cross")
    tails = {"value_at_risk": [None, 7.0], "expected_shortfall": [None, 9.0]}
    return with_tables(
        result,
        ladders=rungs.assign(
            underlying="X",
            volatility_change=0.05,
            days=0.0,
            pnl=[-1.0, 2, -3, 4],
            approximation=[0, 0, -2.5, 3.5],
        ),
        stress=times.assign(name=MARKUP, pnl=[-8.0, -6.0], approximation=-5.0),
        value_at_risk=times.assign(name="daily", confidence=0.99, horizon_days=1, **tails),
        limits=times.assign(measure="delta", subject="X", value=[-30.0, 10.0], max_value=20.0),
    )


def test_scenarios_and_limits_are_drawn():
    result = with_risk_tables()
    assert drawn(result, "The ladder's worst rung at each mark") == {"X": [-1, -3]}
    ladder = result.plot("Ladder on X, 2024-01-02").data
    assert [(trace.x, trace.y) for trace in ladder] == [
        ((-10, 10), (-3, 4)),
        ((-10, 10), (-2.5, 3.5)),
    ]
    assert ladder[0].name == "Volatility +5 points, 0 days on"
    assert list(drawn(result, "Stress P&L at each mark").values()) == [[-8, -6]]
    assert drawn(result, "Value at risk: daily") == {
        "Value at risk": [7],
        "Expected shortfall": [9],
    }
    assert drawn(result, "Use of limits") == {"Delta: X": [150, 50]}
    assert MARKUP not in render_report(result)


@pytest.mark.parametrize("prices", [[100], [100, 100], [1e-9, 2e-9, 1e-9], [1e12, 1e12, 1e12]])
def test_degenerate_runs_have_a_report(prices):
    assert figures(render_report(traded(prices, [1, -1, 1])))


@pytest.mark.parametrize(("kind", "table"), [("simulation", "paths"), ("sweep", "sweep")])
def test_results_without_equity_have_a_report(kind, table, tmp_path):
    frame = pd.DataFrame({"path": range(3), "pnl": [1.0, -7.25, 2.0]})
    of_tables({table: frame}, kind).save(tmp_path / "out")
    assert "-7.25" in (tmp_path / "out/report.html").read_text("utf-8").split("<section")[0]
    assert "-7.25" in CliRunner().invoke(app, ["report", str(tmp_path / "out")]).stdout


@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1), st.integers(4, 12))
def test_thinning_keeps_the_ends_and_the_extremes(values, most):
    series = pd.Series(values)
    kept = thinned(series, most)
    assert len(kept) <= most
    assert kept.index.is_monotonic_increasing
    assert kept.index[[0, -1]].tolist() == [0, len(values) - 1]
    np.testing.assert_equal([kept.min(), kept.max()], [series.min(), series.max()])


@pytest.mark.slow
def test_a_million_marks_make_a_page_under_10_mb_that_keeps_the_extremes():
    random = np.random.default_rng(0)
    time = pd.date_range("2020", periods=1_000_000, freq="min", tz="UTC", unit="us")

    def noise(*columns):
        return pd.DataFrame(
            {"time": time, **{each: random.normal(size=len(time)) for each in columns}}
        )

    equity = noise("equity", "cash")
    equity.loc[[123_457, 876_543], "equity"] = -77.0, 99.0
    greeks = noise("delta", "gamma", "vega", "theta", "rho")
    sources = [
        noise("amount").assign(source=each, symbol="X") for each in ("delta", "theta", "vega")
    ]
    result = with_tables(
        traded(PRICES, [10], cash=0),
        equity=equity,
        unhedged=noise("equity"),
        risk=greeks.assign(underlying="X", underlying_price=100.0, exchange_rate=1.0),
        attribution=pd.concat(sources),
        **{f"records__own{number}": noise(*"abcdefgh") for number in range(4)},
    )
    page = render_report(result)
    assert len(page.encode()) < 10_000_000
    curve, fall = (figure["data"][-1]["y"] for figure in figures(page)[:2])
    assert (min(curve), max(curve)) == (-77, 99)
    assert min(fall) == pytest.approx((equity["equity"] - equity["equity"].cummax()).min())


def test_markup_stays_text_in_the_terminal_and_the_page(tmp_path):
    with_markup().save(tmp_path / "out")
    output = CliRunner().invoke(app, ["report", str(tmp_path / "out")], color=True).stdout
    assert f"Risk on {MARKUP} at the end" in output
    assert "\x1b[2J" not in output
    assert MARKUP not in (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>" not in load(tmp_path / "out")._repr_html_()


@pytest.mark.slow
def test_markup_stays_text_in_the_browser(tmp_path):
    with_markup().save(tmp_path / "out")
    with opened(tmp_path / "out/report.html") as page:
        check_is_drawn(page)
        assert page.locator("main b").count() == 0
        assert MARKUP in page.locator(".facts").inner_text()
        assert f"{MARKUP}, as recorded" in page.locator(".ytitle").all_text_contents()


@pytest.mark.slow
def test_the_demo_fits_a_screen_zooms_together_and_prints(tmp_path):
    assert CliRunner().invoke(app, ["demo", "--out", str(tmp_path / "out")]).exit_code == 0
    with opened(tmp_path / "out/report.html") as page:
        check_is_drawn(page)
        first_screen = page.locator(".backtest").bounding_box()
        assert first_screen["y"] + first_screen["height"] <= 768
        page.evaluate("Plotly.relayout(charts[0], {'xaxis.range': ['2018-01-01', '2018-03-01']})")
        assert page.evaluate("charts[1].layout.xaxis.range") == ["2018-01-01", "2018-03-01"]
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator(".chart svg").first.get_attribute("width") == "1000"


def test_margin_is_drawn_in_steps_and_counts_the_marks_under_maintenance():
    margin = {"default": {"type": "fraction_of_value", "fraction": 0.5}, "liquidate": False}
    result = traded([100, 100, 80, 70, 100], [190], margin=margin)
    assert {trace.line.shape for trace in result.plot("Margin and equity").data} == {"hv"}
    assert "under maintenance at 2 marks" in render_report(result)


def test_a_hedge_with_no_band_is_never_counted_outside_it():
    result = traded([100, 101, 102], [10])
    hedge = result.equity[["time"]].assign(underlying="XYZ", greek="delta", before=7.0, after=0.0)
    for tolerance, outside in (([0.0, 0.0, 0.0], ""), ([0.0, 5.0, 9.0], "1")):
        page = render_report(with_tables(result, records__hedge=hedge.assign(tolerance=tolerance)))
        cells = re.findall(r"<td[^>]*>([^<]*)</td>", page.partition("How the hedge held")[2])
        assert cells[:3] == ["Delta on XYZ", "3", outside]


def test_round_trips_say_what_they_leave_out():
    assert "leave out 1 position still open" in render_report(traded([100, 101, 99], [5, -5, 5]))
    assert "still open" not in render_report(traded([100, 101, 99], [5, -5]))


def test_a_chart_of_one_instant_spans_days():
    start, end = traded([100, 101], [5]).plot("Fills in XYZ").layout.xaxis.range
    assert (start[:10], end[:10]) == ("2023-12-30", "2024-01-03")


def test_a_list_of_thousands_can_be_told_apart():
    assert wording.setting([0.0, 10_000.0]) == "0; 10,000"


def test_a_short_list_of_different_things_is_not_joined_by_a_line():
    result = traded([100, 101, 102], [10])
    for names, is_drawn in ((["a", "b", "c"], False), (["a", "a", "a"], True)):
        deals = result.equity[["time"]].assign(deal=names, amount=[1.0, 2.0, 3.0])
        page = render_report(with_tables(result, records__deals=deals))
        assert ("Deals: amount" in page) == is_drawn


def test_a_run_of_minutes_has_no_turnover():
    result = traded([100, 101, 102], [10])
    times = pd.date_range("2024-01-01 21:00", periods=3, freq="min", tz="UTC")
    assert result.summary()["turnover"] > 0
    assert pd.isna(
        with_tables(result, equity=result.equity.assign(time=times)).summary()["turnover"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "titles"),
    [
        ("currency_hedge", ["Effective rates", "of the hedged book, by part"]),
        ("futures_roll", ["Yield of each roll"]),
        ("index_arbitrage", ["Mispricing against the band", "From signal to result"]),
        ("rate_hedge", ["Rate risk: swap 10Y, at each check"]),
    ],
)
def test_ready_strategies_write_the_columns_that_their_sections_need(example, titles):
    page = render_report(run_file(Path(__file__).parents[2] / "examples" / f"{example}.toml"))
    assert [title for title in titles if f"{title}</h3>" not in page] == []
