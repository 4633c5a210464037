"""What a workload is made of. A module `w*.py` here that defines `WORKLOAD` is found by its name.

Peers import that module in their own environments, so at its top it may import only numpy and this.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

SEED = 20240101
OURS = "hedge-backtester"


class Stopwatch:
    """Times its `with` block. `scratch` is the folder that the workload's `prepare` wrote to."""

    def __init__(self, scratch: Path):
        self.scratch = scratch

    def __enter__(self):
        self._start = time.perf_counter(), time.process_time()

    def __exit__(self, *error):
        self.seconds = time.perf_counter() - self._start[0]
        self.cpu_seconds = time.process_time() - self._start[1]


@dataclass(frozen=True)
class Environment:
    """A peer's own virtual environment, and what pip installs into it."""

    name: str
    requirements: str


QUANTLIB = Environment("quantlib", "QuantLib==1.44 numpy==2.4.6")


@dataclass(frozen=True)
class Contender:
    """`measure` times its work, and returns the `count` of units done and any figures to show."""

    name: str
    measure: Callable[[Stopwatch], dict]
    environment: Environment | None = None


@dataclass(frozen=True)
class Target:
    """A bound on one contender's figure over another's: "rate", "seconds" or "peak_mib"."""

    figure: str
    above: str
    below: str
    least: float = 0.0
    most: float = float("inf")


@dataclass(frozen=True)
class Workload:
    """Ratios are against the first contender. Every one of them must return the `answers`."""

    title: str
    unit: str
    contenders: Sequence[Contender]
    answers: Mapping[str, float] = field(default_factory=dict)
    targets: Sequence[Target] = ()
    prepare: Callable[[Path], None] | None = None
