"""What is needed to run it again: settings, inputs and versions."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section

_MOST_ROWS = 100


@section("The run", order=99, needs={})
def provenance(analysis: Analysis) -> Iterator[Block]:
    manifest = analysis.manifest
    rows = [(key, wording.setting(value)) for key, value in wording.settings_of(manifest).items()]
    settings = pd.DataFrame(rows, columns=["Setting", "Value"])
    half = min((len(rows) + 1) // 2, _MOST_ROWS)
    if half:
        yield Table("Settings", settings[:half], most_rows=half)
    if len(rows) > half:
        yield Table("Settings, continued", settings[half:], most_rows=half)
    if inputs := manifest.get("inputs"):
        frame = pd.DataFrame(inputs).rename(columns={"sha256": "SHA-256"})
        yield Table("Data", frame.rename(columns=wording.words), wide=True)
