"""A folder of format 1 must always open. make_format_1.py wrote it.

Its prices are synthetic. The book holds 100 ABC, in euros, and sells two 30-day calls on XYZ at
20% volatility and no interest, hedged at each close for a fee of 1 an order.
"""

import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from backtester import load, risk_at
from backtester.results.report import render_report
from backtester.results.schemas import OPTIONAL_SCHEMAS, SCHEMAS

FOLDER = Path(__file__).parent / "format_1"
XYZ = [100, 103, 99, 104, 98, 101]
SHARES_HELD = [102, 142, 88, 155, 71, 118]
ABC_VALUE = 100 * 48 * 1.08


def calls(spot, days):
    deviation, normal = 0.2 * math.sqrt(days / 365), NormalDist().cdf
    above = math.log(spot / 100) / deviation + deviation / 2
    return 200 * (spot * normal(above) - 100 * normal(above - deviation))


def test_every_table_opens_with_its_types():
    result, schemas = load(FOLDER), SCHEMAS | OPTIONAL_SCHEMAS
    assert result.manifest["format_version"] == 1
    assert len(result.manifest["tables"]) == 19
    for name, rows in result.manifest["tables"].items():
        assert len(result.table(name)) == rows
        if not name.startswith("records/"):
            assert set(next(result.batches(name)).schema) <= set(schemas[name])
    assert result.records["hedge"]["greek"].tolist() == ["delta"] * 6


def test_its_figures_are_those_worked_by_hand():
    result = load(FOLDER)
    unhedged = calls(100, 30) - calls(101, 23) + 100 * (48 - 50) * 1.08 - 1
    pnl = unhedged + np.dot(SHARES_HELD[:-1], np.diff(XYZ)) - 6
    summary = result.summary()
    assert summary[["pnl", "unhedged_pnl", "fees"]].tolist() == pytest.approx([pnl, unhedged, 7])
    assert result.attribution["amount"].sum() == pytest.approx(pnl)
    assert result.table("margin")["initial"].iloc[-1] == pytest.approx(
        (ABC_VALUE + (118 + 200) * 101) / 2
    )
    assert result.table("stress")["pnl"].iloc[-1] == pytest.approx(-ABC_VALUE / 10)


def test_its_book_is_revalued():
    book = risk_at(FOLDER)
    fall = calls(101, 23) - calls(90.9, 23) - 118 * 10.1
    assert book.stress(price_return={"XYZ": -0.1}).pnl == pytest.approx(fall)
    assert book.value_greeks().loc["ABC", "delta"] == pytest.approx(ABC_VALUE)


def test_it_is_reported_and_exported(tmp_path):
    result = load(FOLDER)
    page = render_report(result)
    for text in ("-814.99", "Margin and equity", "ABC falls", "How the hedge held"):
        assert text in page
    result.export(tmp_path / "csv")
    assert pd.read_csv(tmp_path / "csv" / "fills.csv")["fee"].sum() == 7
