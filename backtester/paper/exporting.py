"""A result folder from a run that goes on: a copy of its engine is finished, and the run is not."""

import json
import os
from pathlib import Path
from typing import Any

from backtester.dates.tagged import untagged
from backtester.engine.run import new_catalog, run_manifest
from backtester.errors import InputError
from backtester.paper.alerts import log
from backtester.paper.books import new_rows, restored, settings_of
from backtester.paper.changes import outline
from backtester.paper.store.runs import RunStore
from backtester.results.folder import FolderWriter
from backtester.results.result import Result, load, render_folder
from backtester.runfile import RunFile

_FILE_SUFFIXES = (".xlsx", ".csv", ".parquet", ".html")


def export(file: RunFile, store: RunStore, out: str | os.PathLike[str]) -> Result:
    """It uses the run file as the last cycle read it."""
    if (suffix := Path(out).suffix.lower()) in _FILE_SUFFIXES:
        raise InputError(
            f"{out}: a paper run is exported to a folder, not a {suffix} file. `backtester export` "
            "then makes a workbook of that folder."
        )
    saved = store.load()
    if not saved.book:
        cause = "it has had no current prices" if saved.cycles else "no cycle has been completed"
        raise InputError(f"the paper run {store.name!r} has nothing to export yet: {cause}")
    if outline(file) != saved.run_file:
        log.warning("the run file has changed since the last cycle, whose settings are exported")
    file = RunFile(file.path, json.loads(saved.state["tables"], object_hook=untagged))
    strategy, settings, state = file.strategy(), settings_of(file), saved.state
    with file.blame():
        catalog = new_catalog(settings)
        books = restored(
            strategy, settings, catalog, state, state["symbols"], state["decimal_symbols"]
        )
        hedged = books["hedged"].engine
        hedged.dispatcher.inbox.clear()
        for engine, _ in books.values():
            engine.broker.filler.halted = engine.dispatcher.held is not None
            engine.finish()
    manifest: dict[str, Any] = run_manifest(strategy, settings) | {
        "kind": "paper",
        "inputs": _inputs(file),
        "starting_equity": hedged.starting_equity,
        "paper": {"name": store.name, "cycles": saved.cycles},
    }
    with FolderWriter(out, manifest) as writer:
        for name, table in store.results(saved.cycles):
            writer.store.write(name, table)
        for name, table in new_rows(books).items():
            writer.store.write(name, table)
        writer.finish(render_folder)
    return load(writer.folder)


def _inputs(file: RunFile) -> list[dict[str, Any]]:
    """Only their names: files grow and feeds answer afresh, so neither has one hash."""
    names = [str(table.get("path")) for table in file.tables.get("data", ())]
    names += [str(table.get("type")) for table in file.tables["paper"].get("feeds", ())]
    return [{"name": name, "sha256": "", "layout": "", "rows": None} for name in names]
