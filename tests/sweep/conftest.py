import pytest

from backtester.sweep import running
from backtester.sweep.messages import Outcome, Task, decode, encode
from backtester.sweep.worker import Runner


@pytest.fixture
def ran(monkeypatch):
    """Runs in this process, to spare starting others. The list gathers each task that is run."""
    tasks_run = []

    class Here:
        def __init__(self, count):
            self.runner = Runner()

        def run(self, tasks):
            for label, task in tasks:
                tasks_run.append(task)
                yield label, Outcome(*decode(encode(self.runner.run(Task(*decode(encode(task)))))))

        def close(self):
            pass

    monkeypatch.setattr(running, "LocalWorkers", Here)
    return tasks_run
