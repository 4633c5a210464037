"""Getting each run's outcome: from the journal if it is there, or else from a worker."""

from collections.abc import Callable, Iterable, Iterator

from backtester.engine.run import Progress
from backtester.errors import InputError, suggestion
from backtester.results.summary import MEASURES
from backtester.sweep.journal import Journal
from backtester.sweep.messages import Outcome, Tables, Task
from backtester.sweep.plan import Plan
from backtester.sweep.processes import Workers
from backtester.sweep.tasks import TaskMaker

Hear = Callable[[Outcome], None]
Job = tuple[Callable[[], Tables], Hear]
"""How to make a run's tables, and what to do with its outcome."""


class Dispatcher:
    """`reused` counts the runs that the journal had."""

    def __init__(
        self,
        plan: Plan,
        maker: TaskMaker,
        workers: Workers,
        journal: Journal | None,
        progress: Progress | None,
    ) -> None:
        self._plan, self._maker, self._workers, self._journal = plan, maker, workers, journal
        self._progress, self._shares, self._done, self._expected = progress, (0.0, 1.0), 0, 1
        self.reused = 0

    def run(self, jobs: Iterable[Job], count: int, until_share: float) -> None:
        """Progress moves from where it is to `until_share` over these `count` jobs."""
        start = self._shares[1] if self._done else 0.0
        self._shares, self._done, self._expected = (start, until_share), 0, count
        for (key, hear), outcome in self._workers.run(self._new_tasks(jobs)):
            # A failure may pass, like a full disk, so it is not kept.
            if self._journal and outcome.error is None:
                self._journal.add(key, outcome)
            self._take(hear, outcome)

    def _new_tasks(self, jobs: Iterable[Job]) -> Iterator[tuple[tuple[str, Hear], Task]]:
        for tables, hear in jobs:
            try:
                key, task = self._maker.make(tables())
            except InputError as error:
                self._take(hear, Outcome(error=str(error)))
                continue
            if self._journal and (known := self._journal.find(key)):
                self.reused += 1
                self._take(hear, known)
            else:
                yield (key, hear), task

    def _take(self, hear: Hear, outcome: Outcome) -> None:
        self._refuse_slips(outcome)
        hear(outcome)
        self._done += 1
        if self._progress is not None:
            start, end = self._shares
            self._progress(end - (end - start) * (1 - self._done / self._expected))

    def _refuse_slips(self, outcome: Outcome) -> None:
        """Stop at once for a misspelling that would spoil every run."""
        plan = self._plan
        if outcome.error is None:
            if plan.objective not in outcome.measures and (
                "simulation" in plan.base or plan.objective not in MEASURES
            ):
                hint = suggestion(plan.objective, outcome.measures)
                raise InputError(f"runs have no measure {plan.objective!r}. {hint}")
            return
        for key, place in plan.places.items():
            is_unknown = any(f"unknown key {step!r}" in outcome.error for step in place[1:])
            if is_unknown and not plan.may_vary_in_kind(key):
                raise InputError(f"{key}: {outcome.error}")
