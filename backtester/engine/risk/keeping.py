"""Writing, at each mark, the little that revalues the book later and is in no other table."""

import json
from collections.abc import Iterable, Mapping

from backtester.engine.recorder import Recorder
from backtester.engine.settings import describe
from backtester.events import Adjustment
from backtester.portfolio.book import Book
from backtester.portfolio.marks import Mark
from backtester.portfolio.scenarios.moves import terms_in
from backtester.portfolio.scenarios.standing import foreign_holdings, option_inputs
from backtester.pricing.pricers import Pricer
from backtester.pricing.pricers.options import OptionPricer


class InputKeeper:
    def __init__(self, book: Book, recorder: Recorder) -> None:
        self._book, self._recorder = book, recorder
        self.written: dict[str, None] = {}
        """The symbols whose terms are in the table: those declared, and those in use."""
        self._pricers: list[Pricer] | None = None
        self._pairs: list[str] = []
        book.bus.subscribe(Adjustment, self._on_adjustment)

    def mark(self, mark: Mark, net_assets: Mapping[str, float]) -> None:
        market, recorder, pairs = self._book.market, self._recorder, []
        for currency, each in foreign_holdings(self._book, net_assets).items():
            route = [(pair, inverted, market.price(pair)) for pair, inverted in each.route]
            recorder.add("currencies", (currency, *each[:2], json.dumps(route)))
            pairs += [pair for pair, _ in each.route]
        # A batch has a new pricer only when its contracts change.
        pricers = [batch.holdings.pricer for batch in mark.batches]
        if pricers != self._pricers or pairs != self._pairs:
            self._pricers, self._pairs = pricers, pairs
            held = [each for pricer in pricers for each in pricer.contracts]
            underlyings = [each.underlying_symbol for each in held]
            self._write_terms([*(each.symbol for each in held), *underlyings, *pairs])
        for batch in mark.batches:
            holdings = batch.holdings
            if type(holdings.pricer) is OptionPricer:
                normal = market.is_normal(holdings.contracts[0].underlying_symbol)
                inputs = option_inputs(batch.valuation, normal)
                dividends = json.dumps(inputs.dividends.tolist()) if len(inputs.dividends) else None
                model = "normal" if normal else "lognormal"
                recorder.add_block(
                    "option_inputs",
                    len(holdings.symbols),
                    (holdings.symbols, *inputs[:4], model, dividends),
                )

    def _write_terms(self, symbols: Iterable[str]) -> None:
        market, in_use = self._book.market, dict.fromkeys(symbols)
        for symbol in in_use:
            if symbol not in self.written:
                terms, whole = terms_in(market, symbol), None
                if terms.valued_as == "model":
                    whole = json.dumps(describe(market.contract(symbol)), ensure_ascii=False)
                self._recorder.add("contracts", (*terms, whole))
        declared = market.catalog.declared
        self.written = {symbol: None for symbol in self.written if symbol in declared} | in_use

    def _on_adjustment(self, adjustment: Adjustment) -> None:
        self.written.pop(adjustment.new_symbol, None)
        self._pricers = []
