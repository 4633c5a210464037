"""What a new user gets wrong must not pass in silence."""

import pytest

from backtester import (
    Cfd,
    Equity,
    Futures,
    FxSpot,
    InputError,
    Receivable,
    Source,
    Strategy,
    run,
    terms,
)
from tests.building import Script, bars, day, notices, play, trades


def test_a_misspelt_handler_is_refused():
    class Typo(Strategy):
        def on_bars(self, context, bar): ...

    class WithHelper(Typo):
        def on_bar(self, context, bar):
            context.order("XYZ", 1)

    with pytest.raises(InputError, match=r"Typo.on_bars is no handler. Did you mean on_bar\?"):
        play(Typo(), bars(close=[100]))
    assert trades(play(WithHelper(), bars(close=[100, 101]))) == [(1, 101)]


def test_a_weight_given_as_a_quantity_is_noticed():
    result = play({0: lambda context: context.order_target("XYZ", 0.95)}, bars(close=[100, 100]))
    assert "order_target_weight" in notices(result, "small_target")[0]


def test_a_weight_is_a_share_of_equity_in_the_runs_currency():
    result = play(
        {
            0: lambda context: context.order_target_weight("XYZ", 0.5),
            1: lambda context: context.order_target_weight("XYZ", -0.1),
        },
        bars(close=[30, 30, 30]),
        bars("EURUSD", [2, 2, 2]),
        instruments=[Equity("XYZ", currency="EUR", multiplier=10)],
        cash=10_000,
    )
    # One unit is worth 600 dollars: 8.3 of them make half of equity, and 1.7 a tenth.
    assert trades(result) == [(8, 30), (-9, 30)]


def test_a_weight_needs_equity():
    with pytest.raises(InputError, match="give the run cash"):
        play({0: lambda context: context.order_target_weight("XYZ", 1)}, bars(close=[100]))


@pytest.mark.parametrize(("step", "size", "count"), [(1, 1, 1), (1, 0, 0), (2, 1, 0)])
def test_an_order_on_too_short_a_history_is_noticed(step, size, count):
    class Average(Script):
        def on_data(self, context):
            context.history("XYZ", 3)
            super().on_data(context)

    result = play(
        Average({step: lambda context: context.order("XYZ", size)}), bars(close=[100] * 4)
    )
    assert len(notices(result, "short_history")) == count


@pytest.mark.parametrize(
    ("rate", "count"), [(-0.24, 1), (0.5, 1), (-0.005, 0), ({"value": 0.5, "unit": "decimal"}, 0)]
)
def test_a_rate_that_may_be_a_percentage_is_a_caveat(rate, count):
    result = play(Strategy(), bars(close=[100]), market={"rate": {"USD": rate}})
    assert len(notices(result, "caveat")) == count


def test_a_rate_series_that_has_ended_is_noticed_once():
    result = play(
        Strategy(),
        bars(close=[100] * 20),
        bars("LIBOR", [0.02, 0.02]),
        cash=1,
        market={"rate": {"USD": {"series": "LIBOR", "unit": "decimal"}}},
    )
    assert result.notices.time[result.notices.kind == "stale_rate"].tolist() == [day(12)]


def test_an_invoice_left_out_of_the_positions_is_a_caveat():
    invoice = Receivable("INVOICE", currency="EUR", due=day(90).date())
    result = play(Strategy(), bars("EURUSD", [1.1]), instruments=[FxSpot("EURUSD"), invoice])
    assert "INVOICE is declared but not held" in notices(result, "caveat")[0]


def test_a_swap_made_during_a_run_with_no_rates_is_not_financed_for_free():
    def deal(context):
        context.order(context.add_instrument(Cfd("CFD", underlying="XYZ")).symbol, 1)

    with pytest.raises(InputError, match="no USD interest rate"):
        play({0: deal}, bars(close=[100] * 4))


def test_data_may_be_a_dict_by_symbol():
    data = {"XYZ": bars(close=[100, 103]).drop(columns="symbol")}
    assert run(Strategy(), data=data, instruments=[Equity("XYZ")], positions={"XYZ": 1}).pnl == 3


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        ({"costs": 0.001}, "belongs under execution"),
        ({"execution": {"commission": {"percent": 0.1}}}, "Use fraction"),
        ({"execution": {"commission": 0.001}}, "per_unit, fraction, per_order, minimum"),
        ({"execution": {"volume_share": 10}}, "for 10%, write 0.1"),
        ({"instruments": []}, r"instruments=\[Equity\('XYZ'\)\]"),
        ({"instruments": [Futures("XYZ", multiplier=50)]}, "its data names no expiry"),
        ({"instruments": [Equity("SPY")]}, r"Source\(path, symbol="),
    ],
)
def test_an_error_says_what_to_write(settings, hint):
    with pytest.raises(InputError, match=hint):
        play({0: lambda context: context.order("XYZ", 1)}, bars(close=[100]), **settings)


def test_settings_of_a_strategy_go_by_keyword():
    @terms
    class Cross(Strategy):
        fast: int = 1

    with pytest.raises(InputError, match="give 10 by keyword"):
        Cross(10)


def test_a_misspelt_currency_has_no_balance():
    with pytest.raises(InputError, match="'usd' is not a three-letter"):
        play({0: lambda context: context.cash("usd")}, bars(close=[100]))


def test_a_target_cancels_a_limit_order_that_it_reverses():
    steps = {
        0: lambda context: context.order_target("XYZ", 50, limit=90),
        1: lambda context: context.order_target("XYZ", 0),
    }
    result = play(steps, bars(close=[100] * 4))
    assert result.fills.empty
    assert result.orders.status.tolist() == ["cancelled"]


@pytest.mark.parametrize(("start", "first"), [(1, 3), (3, 3), (5, 5)])
def test_bars_before_the_start_count_as_warm_up(start, first):
    result = play(Strategy(), bars(close=[100] * 8), start=day(start), warm_up_bars=3)
    assert result.equity.time[0] == day(first)


def test_rates_that_the_run_does_not_use_do_not_prolong_it():
    rates = Source(bars("EURIBOR", [3.0] * 30), unit="percent")
    result = play(Strategy(), bars(close=[100] * 3), rates)
    assert result.equity.time.iloc[-1] == day(2)


def test_a_stale_cross_names_its_stale_leg():
    result = play(
        Strategy(),
        bars("EURUSD", [1.2, 1.3]),
        bars("GBPUSD", [1.5]),
        instruments=[FxSpot("EURGBP"), FxSpot("EURUSD")],
        currency="GBP",
        cash={"EUR": 1},
    )
    assert [each.split()[0] for each in notices(result, "stale_price")] == ["GBPUSD"]
