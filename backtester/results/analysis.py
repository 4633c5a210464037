"""What the summary and the report work out from a result, each thing once."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtester.portfolio.ledger import POSITIONS
from backtester.results import metrics
from backtester.results.desk_units import in_desk_units
from backtester.results.round_trips import round_trips

if TYPE_CHECKING:
    from backtester.results.result import Result

ROLLS = "records/rolls"
ROLL_COLUMNS = ("closed", "opened", "roll_yield")


class Analysis:
    """Tables with a row for each position at each mark are summed in pieces, never held whole."""

    def __init__(self, result: "Result") -> None:
        self.result = result
        self.manifest = result.manifest
        self.kind: str = self.manifest.get("kind", "backtest")
        self.currency: str = self.manifest.get("currency", "")
        self.settings: dict[str, Any] = self.manifest.get("settings", {})
        self.starting_equity: float = self.manifest.get("starting_equity") or 0.0
        self.fill = str((self.settings.get("execution") or {}).get("fill"))
        self.inputs = [PurePath(each["name"]).name for each in self.manifest.get("inputs") or ()]

    def has(self, table: str, *columns: str) -> bool:
        """Whether the table is there with at least one row, and with these columns."""
        if not self.manifest["tables"].get(table):
            return False
        return not columns or set(columns) <= set(next(self.result.batches(table)).column_names)

    @cached_property
    def equity(self) -> "pd.Series[float]":
        return self._equity("equity")

    @cached_property
    def cash(self) -> "pd.Series[float]":
        return self.result.table("equity").set_index("time")["cash"]

    @cached_property
    def unhedged(self) -> "pd.Series[float]":
        return self._equity("unhedged")

    @cached_property
    def fills(self) -> pd.DataFrame:
        """With each fill's `value`, `fees` and `spread` in the run's currency."""
        fills = self.result.table("fills")
        units = fills["quantity"] * fills["multiplier"] * fills["exchange_rate"]
        return fills.assign(
            value=(units * fills["price"]).abs(),
            fees=fills["fee"] * fills["exchange_rate"],
            spread=units * (fills["price"] - fills["reference_price"]),
        )

    @cached_property
    def ordered_fills(self) -> pd.DataFrame:
        """Without opening positions, expiries and the like."""
        return self.fills[self.fills["order_number"].notna()]

    @cached_property
    def round_trips(self) -> pd.DataFrame:
        fills, paid_for = self.result.table("fills"), set[str]()
        if fills["exchange_rate"].ne(1).any():
            # Only what is paid for has a cost in the journal's account of positions.
            for batch in self.result.batches("journal", ["account", "symbol"]):
                costs = batch.filter(pc.field("account") == POSITIONS)
                paid_for.update(costs["symbol"].unique().to_pylist())
        return round_trips(fills, paid_for)

    @cached_property
    def period_pnl(self) -> "pd.Series[float]":
        """By each period's end. What the first instant's trades cost counts in the first."""
        ends = self.equity.iloc[1:]
        return ends - ends.shift(fill_value=self.starting_equity)

    @cached_property
    def greeks(self) -> pd.DataFrame:
        return in_desk_units(self.result.table("risk"))

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each check of a limit that could be made, with the `size` that was held to it."""
        table = self.result.table("limits").dropna(subset="value")
        # A greek is limited in size, but a loss only when it is one.
        is_loss = table["measure"].isin(("stress", "value_at_risk", "expected_shortfall"))
        return table.assign(size=table["value"].where(is_loss, table["value"].abs()))

    @cached_property
    def model_marks(self) -> tuple[int, int]:
        """How many marks of positions came from a model, and how many there are in all."""
        modelled = sum(
            batch["price_source"].to_pandas().eq("model").sum()
            for batch in self.result.batches("positions", ["price_source"])
        )
        return int(modelled), self.manifest["tables"]["positions"]

    @cached_property
    def last_positions(self) -> pd.DataFrame:
        is_last = pc.field("time") == self.equity.index[-1]
        pieces = [batch.filter(is_last) for batch in self.result.batches("positions")]
        frame: pd.DataFrame = pa.concat_tables(pieces).to_pandas()
        return frame

    @cached_property
    def spot_pairs(self) -> set[str]:
        """Their positions are tallies of deals, whose amounts are in cash already."""
        if not self.has("contracts"):
            return set()
        contracts = self.result.table("contracts")
        return set(contracts.loc[contracts["valued_as"] == "cash", "symbol"])

    @cached_property
    def by_source_and_symbol(self) -> "pd.Series[float]":
        return _summed(self.result.batches("attribution"), ["source", "symbol"], "amount")

    @property
    def has_rolls(self) -> bool:
        return self.has(ROLLS, *ROLL_COLUMNS) and self.has("attribution")

    @cached_property
    def sources_over_time(self) -> pd.DataFrame:
        """P&L to date, a column a source. A rolled chain's delta is price move and roll yield."""
        batches = self.result.batches("attribution")
        if self.has_rolls:
            rolls = self.result.table(ROLLS)
            contracts = pa.array([*rolls["closed"], *rolls["opened"]], pa.string())
            batches = (_as_price_move(batch, contracts) for batch in batches)
        amounts = _summed(batches, ["time", "source"], "amount")
        running = amounts.unstack(fill_value=0).cumsum()
        if self.has_rolls:
            to_date = rolls.groupby("time")["roll_yield"].sum().cumsum()
            running["roll_yield"] = to_date.reindex(running.index, method="ffill").fillna(0.0)
            running["price_move"] = running.get("price_move", 0.0) - running["roll_yield"]
        return running

    @cached_property
    def sources(self) -> "pd.Series[float]":
        """The whole run's P&L by source, largest first."""
        if not self.has("attribution"):
            return pd.Series(dtype=float)
        return self.sources_over_time.iloc[-1].sort_values(key=abs, ascending=False, kind="stable")

    def performance(self, equity: "pd.Series[float]", rate: float = 0.0) -> dict[str, float]:
        times = pd.DatetimeIndex(equity.index)
        return metrics.performance(times, equity.to_numpy(), self.starting_equity, rate)

    def _equity(self, table: str) -> "pd.Series[float]":
        return self.result.table(table).set_index("time")["equity"]


def _as_price_move(attribution: pa.Table, contracts: pa.Array) -> pa.Table:
    source = attribution["source"]
    is_chain = pc.and_(pc.equal(source, "delta"), pc.is_in(attribution["symbol"], contracts))
    renamed = pc.if_else(is_chain, "price_move", source)
    return attribution.drop_columns("source").append_column("source", renamed)


def _summed(batches: Iterable[pa.Table], by: Sequence[str], column: str) -> "pd.Series[float]":
    """The sum of a column for each value of `by`, null included, in order."""

    def group(table: pa.Table) -> pa.Table:
        # Threads would add in a different order each time, and so round differently.
        sums = table.group_by(list(by), use_threads=False).aggregate([(column, "sum")])
        return sums.select([*by, f"{column}_sum"]).rename_columns([*by, column])

    frame: pd.DataFrame = group(pa.concat_tables(map(group, batches))).to_pandas()
    return frame.sort_values(list(by)).set_index(list(by))[column]
