"""The `[sweep]` table: which settings are tried, and how the best is told."""

import dataclasses
import math
import random
from collections.abc import Iterator, Mapping
from typing import Any

from backtester.errors import InputError, suggestion
from backtester.runfile import RunFile
from backtester.runfile.loading import TABLES
from backtester.sweep.axes import Axis, Listed, read_axis
from backtester.sweep.keys import Place, find_place, with_values
from backtester.sweep.messages import Tables
from backtester.sweep.windows import WalkForward
from backtester.validation import Count, Name, PositiveCount, terms


@terms
class Sweep:
    """The keys of the table that are not swept. docs/sweeps.md describes each."""

    samples: PositiveCount | None = None
    seed: Count = 0
    maximise: Name | None = None
    minimise: Name | None = None
    walk_forward: WalkForward | None = None

    def __post_init__(self) -> None:
        if self.maximise and self.minimise:
            raise ValueError("give maximise or minimise, not both")


_OPTIONS = [each.name for each in dataclasses.fields(Sweep)]


class Plan:
    """Settings are numbered from 0 to `count`, and each is made only when it is asked for."""

    def __init__(self, file: RunFile, table: Mapping[str, Any]) -> None:
        self.base = {name: each for name, each in file.tables.items() if name != "sweep"}
        self.options = Sweep(**{key: table[key] for key in table if key in _OPTIONS})
        self.objective = self.options.maximise or self.options.minimise or "pnl"
        self.axes: dict[str, Axis] = {}
        self.places: dict[str, Place] = {}
        for key, given in _flattened({key: table[key] for key in table if key not in _OPTIONS}):
            self._add(key, given)
        if not self.axes:
            raise InputError('nothing is swept: add a line like "strategy.quantity" = [1, 2, 3]')
        if self.options.walk_forward:
            self._check_walk_forward()
        self._listed = {key: axis for key, axis in self.axes.items() if isinstance(axis, Listed)}
        self._cells: list[int] | None = None
        self.count = self._choose()

    def values(self, number: int) -> dict[str, Any]:
        """In a grid, the last key changes fastest."""
        if len(self._listed) < len(self.axes):
            return {
                key: axis.draw(random.Random(f"{self.options.seed} {number} {key}"))
                for key, axis in self.axes.items()
            }
        cell, values = number if self._cells is None else self._cells[number], {}
        for key, axis in reversed(self._listed.items()):
            cell, place = divmod(cell, axis.size)
            values[key] = axis.value(place)
        return dict(reversed(values.items()))

    def tables(self, number: int) -> Tables:
        values = self.values(number)
        return with_values(self.base, {self.places[key]: values[key] for key in values})

    def may_vary_in_kind(self, key: str) -> bool:
        """Whether another swept key picks what kind of table this one is in, or shares its name."""
        place = self.places[key]
        return any(
            other[-1] in ("type", "process", place[-1]) or other == place[: len(other)]
            for other in self.places.values()
            if other != place
        )

    def _add(self, key: str, given: Any) -> None:
        if "." not in key and key not in TABLES:
            hint = suggestion(key, _OPTIONS)
            raise InputError(
                f'unknown key {key!r}. {hint} A swept key has its table, as in "strategy.{key}".'
            )
        try:
            place = find_place(self.base, key)
            if place in self.places.values():
                raise InputError("it is swept twice")
            self.axes[key], self.places[key] = read_axis(given), place
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def _check_walk_forward(self) -> None:
        if "simulation" in self.base:
            raise InputError("walk_forward needs history: check a simulation with another seed")
        if swept := sorted({"run.start", "run.end", "run.currency"} & set(self.axes)):
            raise InputError(f"{swept[0]} cannot be swept with walk_forward")

    def _choose(self) -> int:
        samples = self.options.samples
        if endless := [key for key in self.axes if key not in self._listed]:
            if samples is None:
                raise InputError(f"{endless[0]}: give it a step or a count, or set samples")
            return samples
        size = math.prod(axis.size for axis in self._listed.values())
        if samples is None or samples >= size:
            return size
        # Drawn one by one, so that a larger sample holds the smaller, and its runs are reused.
        generator, cells = random.Random(self.options.seed), set[int]()
        while len(cells) < samples:
            cells.add(generator.randrange(size))
        self._cells = sorted(cells)
        return samples


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML makes nested tables of a dotted key that has no quotes."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not {"from", "to"} & set(value):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
