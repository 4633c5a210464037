"""A result folder from a run that goes on: a copy of its engine is finished, and the run is not."""

import os
from typing import Any

from backtester.engine.run import new_catalog, run_manifest
from backtester.errors import InputError
from backtester.events import Notice
from backtester.paper.alerts import log
from backtester.paper.books import new_rows, restored, settings_of
from backtester.paper.changes import allowed_changes, outline
from backtester.paper.store.runs import RunStore
from backtester.results.folder import FolderWriter
from backtester.results.result import Result, load, render_folder
from backtester.runfile import RunFile


def export(file: RunFile, store: RunStore, out: str | os.PathLike[str]) -> Result:
    saved = store.load()
    if not saved.book:
        cause = "it has had no current prices" if saved.cycles else "no cycle has been completed"
        raise InputError(f"the paper run {store.name!r} has nothing to export yet: {cause}")
    strategy, settings, state = file.strategy(), settings_of(file), saved.state
    with file.blame():
        changes = allowed_changes(saved.run_file, outline(file), store.name)
        catalog = new_catalog(settings)
        books = restored(
            strategy, settings, catalog, state, state["symbols"], state["decimal_symbols"]
        )
        hedged = books["hedged"].engine
        for line in changes:
            message = f"{line}: no cycle has used this yet, but the export's last mark does"
            log.warning("run_file_changed: %s", message)
            hedged.bus.publish(Notice(hedged.clock.time, "run_file_changed", "", message))
        hedged.dispatcher.inbox.clear()
        for engine, _ in books.values():
            engine.broker.filler.halted = engine.dispatcher.held is not None
            engine.finish()
    manifest: dict[str, Any] = run_manifest(strategy, settings) | {
        "kind": "paper",
        "inputs": _inputs(file),
        "starting_cash": hedged.starting_cash,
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
