"""The layouts that are recognised, each a small declaration on top of the one table reader."""

from backtester.errors import InputError, suggestion
from backtester.feeds.layouts import chains, futures, plain, prices, publishers
from backtester.feeds.layouts.base import Layout
from backtester.feeds.source import Source
from backtester.feeds.tables.sheet import Sheet

# The first that matches is used, so the most particular come first.
LAYOUTS = (
    *chains.LAYOUTS,
    plain.NATIVE,
    *prices.LAYOUTS,
    *publishers.LAYOUTS,
    *futures.LAYOUTS,
    plain.HEADERLESS,
    plain.SERIES,
    plain.TABLE,
)


def find_layout(sheet: Sheet, source: Source) -> Layout:
    if source.layout is None:
        return next(layout for layout in LAYOUTS if layout.matches(sheet, source))
    by_name = {layout.name: layout for layout in LAYOUTS}
    if source.layout not in by_name:
        raise InputError(f"unknown layout {source.layout!r}. {suggestion(source.layout, by_name)}")
    return by_name[source.layout]
