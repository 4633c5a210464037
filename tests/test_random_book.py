"""Every kind of contract in one book, traded at random: the identities hold where features meet."""

import functools

import numpy as np
import pandas as pd
import pytest

from backtester import run
from backtester.engine.settings import Settings
from backtester.instruments import Contract
from tests.building import check_books, day
from tests.engine.test_snapshot import restarted_at_each_instant
from tests.random_book import RandomTrader, random_instruments, random_settings

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
NULLABLE = {
    "fills.order_number",
    "attribution.symbol",
    "orders.limit_price",
    "orders.trigger_price",
}
NULLABLE |= {"orders.package", "contracts.strike", "risk.underlying_price"}


def trader(seed):
    return RandomTrader(seed=seed, symbols=tuple(random_settings(seed)["positions"]))


@functools.cache
def whole_run(seed):
    return run(trader(seed), **random_settings(seed))


def kinds_under(base):
    for kind in base.__subclasses__():
        if kind.__module__.startswith("backtester.") and not vars(kind).get("abstract"):
            yield kind
        yield from kinds_under(kind)


def test_the_book_has_every_kind_of_contract():
    assert set(kinds_under(Contract)) - {type(each) for each in random_instruments(0)} == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_books_balance_and_all_is_attributed(seed):
    result = whole_run(seed)
    check_books(result)
    unassigned = result.attribution.query("source == 'unexplained' and symbol != symbol")
    assert (unassigned.amount.abs() < 1e-8).all()
    assert {"split", "expiry"} <= set(result.fills.reason)
    assert result.fills.order_number.count() > 50
    assert result.positions.query("symbol.str.startswith('CL')").price.min() < 0


@pytest.mark.parametrize("seed", SEEDS)
def test_numbers_are_finite_unless_the_manual_allows_a_null(seed):
    result = whole_run(seed)
    faulty = {
        f"{name}.{column}"
        for name in result.manifest["tables"]
        for column, values in result.table(name).select_dtypes("number").items()
        if not np.isfinite(values.dropna() if f"{name}.{column}" in NULLABLE else values).all()
    }
    assert faulty == set(), faulty
    unpriced = set(result.risk[result.risk.underlying_price.isna()].underlying)
    assert unpriced <= {"USD", "EUR", "GBP", "INVOICE"}, unpriced


@pytest.mark.parametrize("seed", SEEDS)
def test_later_data_changes_nothing_earlier(seed):
    cut = day((9, 4, 11)[seed % 3])
    whole, part = whole_run(seed), run(trader(seed), **random_settings(seed, until=cut))
    for name in part.manifest["tables"]:
        # The shorter run closes its working orders as it ends.
        earlier = [
            each.table(name).query("time < @cut", local_dict={"cut": cut}) for each in (whole, part)
        ]
        pd.testing.assert_frame_equal(*earlier, check_exact=True, obj=name)
    pd.testing.assert_frame_equal(
        whole.fills[whole.fills.time <= cut], part.fills, check_exact=True
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restart_at_every_instant_gives_the_same_tables(seed):
    whole, settings = whole_run(seed), Settings(**random_settings(seed))
    pieces = restarted_at_each_instant(trader(seed), **random_settings(seed))
    assert sorted(pieces) == sorted(whole.manifest["tables"])
    for name in sorted(pieces.keys() - {"attribution"}):
        pd.testing.assert_frame_equal(pieces[name], whole.table(name), check_exact=True, obj=name)
    # A restart takes greeks afresh. Between two marks, that moves P&L from one greek to another.
    keys = ["time", "symbol"] if settings.marks == "daily" else ["time", "symbol", "source"]
    first, second = (
        table.fillna({"symbol": ""}).groupby(keys).amount.sum()
        for table in (pieces["attribution"], whole.attribution)
    )
    gaps = first.sub(second, fill_value=0.0)
    assert (gaps.abs() < 1e-8).all(), gaps[gaps.abs() >= 1e-8]
