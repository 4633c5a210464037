"""Lists all that a user's program can rely on. `python -m tests.surface` adds to the pinned list.

Each line is an owner, a colon, and its parts: arguments or keys with their plain defaults, members,
flags or columns. A part that can be given by position has that position in front.
"""

import contextlib
import inspect
import re
import tempfile
import typing
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from typer.main import get_command

from backtester import Source, Strategy, load
from backtester.cli import app
from backtester.engine.settings import Settings
from backtester.instruments import Instrument
from backtester.paper import Feed
from backtester.paper.settings import Paper
from backtester.results.schemas import OPTIONAL_SCHEMAS, SCHEMAS
from backtester.results.summary import MEASURES
from backtester.runfile.loading import TABLES
from backtester.simulation.settings import _PROCESSES as PROCESSES
from backtester.simulation.settings import Simulation
from backtester.sweep.plan import Sweep
from backtester.validation import built_in_kinds
from tests.building import copy_examples

ROOT = Path(__file__).parent.parent
PINNED = Path(__file__).with_name("surface.txt")
EXAMPLE = "example "
MODULES = [
    f"backtester{name}"
    for name in (
        "",
        ".data",
        ".extending",
        ".hedging",
        ".paper",
        ".pricing",
        ".pricing.models",
        ".pricing.processes",
        ".pricing.smiles",
        ".risk",
        ".strategies",
    )
]
# Users are handed these, and never build them.
MADE_BY_THE_ENGINE = {"Book", "Context", "Listing", "Market", "Position", "Result", "Results"}


@cache
def manual_code(pages="*"):
    """The code blocks and code spans of the README and the manual, or of one page."""
    paths = [*ROOT.glob(f"docs/{pages}.md"), *([ROOT / "README.md"] if pages == "*" else [])]
    text = "\n".join(path.read_text("utf-8") for path in paths)
    return "\n".join(re.findall(r"```.*?```|`[^`\n]+`", text, re.DOTALL))


@cache
def manual_words(pages="*"):
    return set(re.findall(r"\w+", manual_code(pages)))


def with_default(name, default):
    is_plain = default is None or isinstance(default, bool | int | float | str)
    return f"{name}={default!r}".replace(" ", "") if is_plain else f"{name}="


def arguments(function, skip=0):
    found = []
    for place, each in enumerate(list(inspect.signature(function).parameters.values())[skip:]):
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind)
        name = each.name if each.kind is each.KEYWORD_ONLY else f"{stars or place}{each.name}"
        found.append(name if each.default is each.empty else with_default(name, each.default))
    return found


def is_settings(kind):
    return hasattr(kind, "__pydantic_fields__")


def members(owner, kind, seen):
    """A class's other members are its own business: only those in the manual count."""
    words = manual_words("extending" if ".extending." in owner else "*")
    names = {*dir(kind), *getattr(kind, "__annotations__", ())} - set(dir(tuple))
    if kind is not Strategy and issubclass(kind, Strategy | Instrument):
        names = set()
    known = sorted(name for name in names & words if not name.startswith("_"))
    if known:
        yield f"{owner} has", known
    for name in known:
        member = inspect.getattr_static(kind, name, None)
        if inspect.isfunction(member):
            yield f"{owner}.{name}", arguments(member, skip=1)
        elif isinstance(member, classmethod):
            yield f"{owner}.{name}", arguments(getattr(kind, name))
        if ".extending." not in owner:
            yield from returned(f"{owner}.{name}", getattr(member, "fget", member), seen)


def returned(owner, function, seen):
    """The classes that users meet only as answers, under the first function that gives them."""
    hint = function.__annotations__.get("return") if inspect.isfunction(function) else None
    for kind in (hint, *typing.get_args(hint)):
        is_ours = inspect.isclass(kind) and kind.__module__.startswith("backtester.")
        if is_ours and kind not in seen and not is_settings(kind):
            seen.add(kind)
            yield from members(f"{owner}()", kind, seen)


def python_names():
    modules = [import_module(name) for name in MODULES]
    exports = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in sorted(module.__all__)
    }
    seen = set(filter(inspect.isclass, exports.values()))
    yield from ((module.__name__, sorted(module.__all__)) for module in modules)
    for owner, value in exports.items():
        if inspect.isfunction(value):
            yield owner, arguments(value)
            yield from returned(owner, value, seen)
        elif inspect.isclass(value) and not issubclass(value, Exception):
            if value.__name__ not in MADE_BY_THE_ENGINE and typing.Protocol not in value.__bases__:
                yield owner, arguments(value)
            yield from members(owner, value, seen)


def tables_in(hint):
    """The settings that a key can hold, each with the `type` that chooses it."""
    parts = typing.get_args(hint)
    if typing.get_origin(hint) is typing.Annotated and "by_type" in repr(parts[1:]):
        yield from sorted(built_in_kinds(parts[0]).items())
    elif is_settings(hint):
        yield None, hint
    else:
        for part in parts:
            yield from tables_in(part)


def choices_in(hint):
    if typing.get_origin(hint) is typing.Literal:
        yield from (str(each).replace(" ", "_") for each in typing.get_args(hint))
    elif not is_settings(hint):
        for part in typing.get_args(hint):
            yield from choices_in(part)


def keys(place, kind, seen):
    """Settings that several keys take are listed under the first."""
    if kind in seen or not is_settings(kind):
        return
    seen.add(kind)
    yield f"keys of {place}", [each.lstrip("0123456789") for each in arguments(kind)]
    for name, field in kind.__pydantic_fields__.items():
        if choices := list(choices_in(field.annotation)):
            yield f"values of {place}.{name}", choices
        for chosen, inner in tables_in(typing.Annotated[field.annotation, None, *field.metadata]):
            yield from keys(f"{place}.{name}" + (f"[{chosen}]" if chosen else ""), inner, seen)


def run_file_keys():
    yield "tables of a run file", list(TABLES)
    tops = {
        "data": Source,
        "run": Settings,
        "simulation": Simulation,
        "sweep": Sweep,
        "paper": Paper,
    }
    tops |= {f"simulation[{name}]": kind for name, kind in PROCESSES.items()}
    tops |= {f"paper.feeds[{name}]": kind for name, kind in built_in_kinds(Feed).items()}
    for point in sorted(metadata.entry_points(group="backtester.strategies")):
        tops[f"strategy[{point.name}]"] = point.load()
    seen = set()
    for place, kind in tops.items():
        yield from keys(place, kind, seen)


def commands(name="backtester", command=None):
    command = command or get_command(app)
    flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
    yield f"command {name}", flags
    for word, inner in sorted(getattr(command, "commands", {}).items()):
        yield from commands(f"{name} {word}", inner)


def results():
    yield "measures", list(MEASURES)
    for name, schema in (SCHEMAS | OPTIONAL_SCHEMAS).items():
        yield f"columns of {name}", schema.names


def written(example, result):
    """What only a run shows: its other tables, the keys of run.json, and its sources of P&L."""
    found = {"run.json": list(result.manifest)}
    for name in result.manifest["tables"]:
        if name not in SCHEMAS | OPTIONAL_SCHEMAS:
            found[name] = next(result.batches(name)).column_names
    if "attribution" in result.manifest["tables"] and not example.startswith("paper"):
        found["sources"] = sorted(set(result.attribution.source))
    return {f"{EXAMPLE}{example} writes {name}": parts for name, parts in found.items()}


def lacking(these, those):
    """What is in these and not in those."""
    found = {owner: parts for owner, parts in these.items() if owner not in those}
    for owner in these.keys() & those.keys():
        if parts := [part for part in these[owner] if part not in those[owner]]:
            found[owner] = parts
    return found


@cache
def current():
    return dict([*python_names(), *run_file_keys(), *commands(), *results()])


def every_pin():
    lines = PINNED.read_text("utf-8").splitlines() if PINNED.exists() else []
    return {owner: parts.split() for owner, _, parts in (line.partition(":") for line in lines)}


def pinned(example=None):
    """The pins of one example's results, or else all that need no run."""
    pins = every_pin().items()
    if example:
        return {owner: parts for owner, parts in pins if owner.startswith(f"{EXAMPLE}{example} ")}
    return {owner: parts for owner, parts in pins if not owner.startswith(EXAMPLE)}


def pin():
    """Nothing is ever taken out, so a name that has gone keeps failing its test."""
    from tests.test_examples import RUN_FILES, run_example

    found, merged = dict(current()), every_pin()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        copy_examples(scratch)
        for example in RUN_FILES:
            run_example(example)
            found |= written(example, load("result"))
    for owner, parts in found.items():
        merged[owner] = list(dict.fromkeys([*merged.get(owner, ()), *parts]))
    lines = [" ".join([f"{owner}:", *parts]) for owner, parts in merged.items()]
    PINNED.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    pin()
