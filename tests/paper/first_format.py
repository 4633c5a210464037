"""Writes first_format.sql: `python -m tests.paper.first_format`.

That file stands for the databases that users have. Once its format is released, it is never
written again: a later format gets a file of its own.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tests.paper.desks import SHORT_CALL, Desk, rows

DUMP = Path(__file__).with_suffix(".sql")


def first_desk(folder):
    return Desk(folder, SHORT_CALL, rows([100, 102, 99, 103]), fill="next")


def write():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        first_desk(folder).step(0, 1)
        with closing(sqlite3.connect(folder / "paper.db")) as connection:
            connection.execute("UPDATE paper_runs SET writer = NULL")
            text = "\n".join(connection.iterdump()).replace(f"{folder}/", "")
    DUMP.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    write()
