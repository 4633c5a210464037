"""What the first screen says was run, and what it says to distrust."""

import re

import numpy as np
import pytest

from backtester import Equity, Future, FxSpot
from backtester.cli.terminal import print_summary
from backtester.results.report import render_report
from tests.building import bars, day, play
from tests.results.making import traded, with_tables


def cautions(result):
    return dict(re.findall(r"<strong>(.*?)\.</strong> (.*?)</p>", result._repr_html_()))


def test_the_first_screen_says_what_to_distrust():
    screen = traded([100, 90, 80], [10], cash=150)._repr_html_()
    topics = re.findall(r"<strong>(.*?)\.</strong>", screen)
    assert topics == ["Same-close fills", "No costs", "Capital lost", "No rate"]
    assert "<script" not in screen


@pytest.mark.parametrize(("maximum", "is_said"), [(1005, True), (1021, False)])
def test_the_first_screen_tells_of_breached_limits(maximum, is_said):
    risk = {"limit": [{"measure": "delta", "max_value": maximum}]}
    first_screen = traded([100, 101, 102], [-10], risk=risk)._repr_html_()
    assert ("Delta on XYZ, at 2 marks." in first_screen) == is_said
    assert ("Limits breached" in first_screen) == is_said


def test_a_start_that_is_more_than_cash_is_called_equity():
    result = traded([100, 101], [10])
    assert "Starting cash" in result._repr_html_()
    result.manifest["settings"]["cash"] = 0.0
    assert "Starting equity" in result._repr_html_()


def test_borrowing_is_told_unless_a_margin_model_limits_it():
    assert "borrowed 5,000.00 USD on 2024-01-01" in cautions(traded([100, 101], [150]))["Leverage"]
    assert "Leverage" not in cautions(traded([100, 101], [100]))
    margin = {"default": {"type": "fraction_of_value", "fraction": 0.5}}
    assert "Leverage" not in cautions(traded([100, 101], [150], margin=margin))
    assert "No starting cash" in cautions(traded([100, 101], [150], cash=0))


def test_a_future_is_leverage_though_it_takes_no_cash():
    future = Future("XYZ", expiry=day(99))
    result = play({}, bars("XYZ", [100.0]), instruments=[future], positions={"XYZ": -7}, cash=100)
    assert "XYZ was 7.0 times equity" in cautions(result)["Leverage"]


def test_a_symbol_that_alone_pays_no_spread_is_named():
    result = play(
        {0: lambda context: [context.order(each, 1) for each in ("XYZ", "ABC")]},
        *(bars(name, [100.0, 101.0]) for name in ("XYZ", "ABC")),
        instruments=[Equity("XYZ"), Equity("ABC")],
        execution={"by_symbol": {"XYZ": {"spread": {"points": 0.1}}}},
    )
    assert cautions(result)["Free spread"].endswith(" on ABC.")


def test_the_sharpe_ratio_is_also_given_against_the_rate_that_cash_earned():
    prices = 100 + np.arange(40) / 1000 + np.arange(40) % 2 / 100
    result = traded(prices, [50], market={"rate": {"USD": 0.05}})
    found = re.search(r"or 5.00% a year. .* is (\S+), not", cautions(result)["Interest"])
    against = result.summary(risk_free_rate=0.05)["sharpe"]
    assert against < 0 < result.summary()["sharpe"]
    assert float(found[1]) == pytest.approx(against, abs=0.05)


def test_cash_that_was_also_borrowed_has_its_interest_taken_out():
    prices, orders = [100, 99.5, 99.75, 99.25], [1, 0, 0, 20_000]
    result = traded(prices, orders, cash=1e6, market={"rate": {"USD": 0.05}})
    changes = np.diff(prices)
    without = changes.mean() / changes.std(ddof=1) * 252**0.5
    assert f"Without it, the Sharpe ratio is {without:.2f}, not" in cautions(result)["Interest"]


def test_a_tally_of_spot_deals_is_not_shown_as_held():
    result = play(
        {0: lambda context: [context.order(each, 10) for each in ("XYZ", "EURUSD")]},
        bars("XYZ", [100.0, 101.0]),
        bars("EURUSD", [1.1, 1.2]),
        instruments=[Equity("XYZ"), FxSpot("EURUSD")],
    )
    held = render_report(result).partition("Positions at the end")[2].partition("</table>")[0]
    assert set(result.positions.symbol) == {"XYZ", "EURUSD"}
    assert ("XYZ" in held, "EURUSD" in held) == (True, False)


def test_a_currency_hedge_s_rates_are_in_the_terminal_and_the_report(capsys):
    result = traded([100, 101], [])
    rates = {"effective_rate": 1.0875, "start_forward": 1.09, "start_spot": 1.08, "end_spot": 1.0}
    row = result.equity[["time"]][1:].assign(
        exposure="BILL", amount=1e3, home_amount=1087.5, dealt_forward=None, **rates
    )
    result = with_tables(result, records__effective_rates=row)
    print_summary(result, None)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "BILL 2024-01-02 1,000.00 1,087.50 1.0875 n/a 1.09 1.08 1" in lines
    assert ">1,087.50<" in render_report(result)
