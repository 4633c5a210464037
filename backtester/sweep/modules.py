"""The source of the user's own modules that a run file names."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from backtester.sweep.messages import digest
from backtester.sweep.paths import absolute


class Code(NamedTuple):
    """`digest` covers all the source. `sources`, under `folders`, are the files not installed."""

    digest: str
    sources: dict[str, str]
    folders: list[str]


def named_modules(value: Any) -> Iterator[str]:
    """The top-level module of each `type = "module:Class"`, at any depth."""
    if isinstance(value, Mapping):
        if isinstance(name := value.get("type"), str) and ":" in name:
            yield name.partition(":")[0].partition(".")[0]
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from named_modules(item)


def find_code(modules: Iterable[str]) -> Code:
    """These modules or packages, and all that they import which is not installed. None is run."""
    named = set(modules)
    waiting, seen = sorted(named), {"backtester", "__main__", ""}
    hashes, sources, folders = {}, {}, dict[str, None]()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        for place in _places(name):
            if (is_installed := _is_installed(place)) and name not in named:
                continue
            for path in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
                text = path.read_bytes()
                sha256 = hashlib.sha256(text).hexdigest()
                hashes[path.relative_to(place.parent).as_posix()] = sha256
                if not is_installed:
                    sources[str(path)], folders[str(place.parent)] = sha256, None
                    waiting += _imported(text)
    return Code(digest(sorted(hashes.items())), sources, list(folders))


def _places(name: str) -> list[Path]:
    # Not importlib's find_spec, which answers for a module that is loaded from somewhere else.
    for finder in sys.meta_path:
        if spec := finder.find_spec(name, None):
            files = [spec.origin] if spec.origin and spec.origin.endswith(".py") else []
            return [absolute(Path(each)) for each in spec.submodule_search_locations or files]
    return []


def _is_installed(place: Path) -> bool:
    library = Path(sysconfig.get_path("stdlib")).resolve()
    is_package = bool({"site-packages", "dist-packages"} & set(place.parts))
    return is_package or place.is_relative_to(library)


def _imported(source: bytes) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return  # The run that imports it will say where.
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
