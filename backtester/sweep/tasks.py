"""A run's tables into a task, with the hashes of all that its result depends on."""

import hashlib
import importlib
import os
from importlib import metadata

from backtester.errors import InputError
from backtester.feeds.files import find_files
from backtester.runfile import RunFile
from backtester.sweep.messages import Tables, Task, digest
from backtester.sweep.modules import Code, find_code, named_modules
from backtester.sweep.paths import absolute, with_paths


class TaskMaker:
    """Each file is hashed once. `inputs` has the SHA-256 of every one met so far."""

    def __init__(self, file: RunFile) -> None:
        self._file, self._path = file, absolute(file.path.absolute())
        self._version = metadata.version("hedge-backtester")
        points = metadata.entry_points(group="backtester.strategies")
        self._references = {point.name: point.value for point in points}
        self._found: dict[str, tuple[str, dict[str, str]]] = {}
        self._code: dict[tuple[str, ...], Code] = {}
        self.inputs: dict[str, str] = {}
        importlib.invalidate_caches()

    def make(self, tables: Tables) -> tuple[str, Task]:
        """The task, and a key that another shares only if it must give the same result."""
        files: dict[str, str] = {}
        contents = []

        def located(given: str) -> str:
            if given not in self._found:
                self._found[given] = self._find(given)
            path, hashes = self._found[given]
            files.update(hashes)
            contents.append([(os.path.basename(name), each) for name, each in hashes.items()])
            return path

        moved, modules = with_paths(tables, located), self._modules(tables)
        if modules not in self._code:
            with self._file.importing():
                self._code[modules] = find_code(modules)
            self.inputs.update(self._code[modules].sources)
        code = self._code[modules]
        task = Task(str(self._path), moved, files, list(modules), *code, self._version)
        return digest([tables, contents, code.digest, self._version]), task

    def _modules(self, tables: Tables) -> tuple[str, ...]:
        strategy = tables.get("strategy")
        name = strategy.get("type") if isinstance(strategy, dict) else None
        modules = {*named_modules([tables, {"type": self._references.get(str(name))}])}
        if "__main__" in modules:
            raise InputError("workers cannot import __main__: put the class in a module of its own")
        return tuple(sorted(modules))

    def _find(self, given: str) -> tuple[str, dict[str, str]]:
        path = absolute(self._path.parent / os.path.expanduser(given))
        hashes = {}
        for each in find_files(path):
            try:
                with each.open("rb") as file:
                    hashes[str(each)] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {each}: {error.strerror}") from None
        self.inputs.update(hashes)
        return str(path), hashes
