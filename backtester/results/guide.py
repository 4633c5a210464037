"""What each file and column of a result is, for a reader who has the folder and no manual.

guide.md is a copy of docs/results.md. A section names its tables in its heading, in backticks.
"""

import re
import textwrap
from collections.abc import Collection, Iterator
from functools import cache
from importlib import resources

from backtester.results.schemas import RECORDS_FOLDER

README = "README.txt"


def readme(tables: Collection[str]) -> bytes:
    """The guide's opening, and its sections on these tables, as plain text."""
    lines = []
    for _, text in _sections(tables):
        for line in text.splitlines():
            if line.startswith("#"):
                lines += [title := _plain(line.lstrip("# ")), "=" * len(title)]
            elif not line.startswith("|"):
                lines.append(textwrap.fill(_plain(line), 100))
            elif line.startswith("| `"):
                name, *unit, meaning = _cells(line)
                entry = f"{name} [{unit[0]}]: {meaning}" if any(unit) else f"{name}: {meaning}"
                lines.append(
                    textwrap.fill(entry, 100, initial_indent="  ", subsequent_indent=" " * 6)
                )
    return "\n".join(lines).encode()


def columns(tables: Collection[str]) -> Iterator[list[str]]:
    """Rows of table, column, unit and meaning."""
    for names, text in _sections(tables):
        for line in text.splitlines():
            if names and line.startswith("| `") and len(cells := _cells(line)) == 3:
                yield [", ".join(names), *cells]


def _sections(tables: Collection[str]) -> Iterator[tuple[list[str], str]]:
    """Each with those of `tables` that it is about. One that is about no table is always given."""
    has_records = any(name.startswith(f"{RECORDS_FOLDER}/") for name in tables)
    for text in _guide():
        about = re.findall(r"`([\w/]+)`", text.partition("\n")[0])
        names = [name for name in about if name in tables]
        if names or not about or (has_records and about == [f"{RECORDS_FOLDER}/NAME"]):
            yield names, text


@cache
def _guide() -> list[str]:
    text = (resources.files("backtester.results") / "guide.md").read_text(encoding="utf-8")
    return re.split(r"(?m)^(?=#)", text)


def _cells(line: str) -> list[str]:
    return [_plain(cell).strip() for cell in line.strip("|").split("|")]


def _plain(markdown: str) -> str:
    return re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", markdown).replace("`", "")
