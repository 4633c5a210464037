"""Writing a result folder so that it is whole or plainly unfinished, and never mixed with another.

Files are written beside the folder's place and swapped in at the end.
"""

import json
import os
import shutil
import uuid
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from backtester.errors import InputError
from backtester.results.guide import README, readme
from backtester.results.reading import MANIFEST, file_sha256, read_manifest
from backtester.results.redaction import redacted
from backtester.results.schemas import FORMAT_VERSION
from backtester.results.stores import ParquetStore

REPORT = "report.html"


@cache
def package_version() -> str:
    return metadata.version("hedge-backtester")


def new_manifest(**facts: Any) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "package_version": package_version(),
        "finished": False,
        **redacted(facts),
    }


class FolderWriter:
    """A context manager: write tables to `store`, keep `manifest` current, then call `finish`.

    After a failure, what was written stays as an unfinished folder: in its place if that is free,
    or else beside the earlier result, with ".unfinished" added to the name.
    """

    def __init__(self, folder: str | os.PathLike[str], manifest: dict[str, Any]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self.manifest = manifest
        _check_replaceable(self.folder)
        self._staging = self.folder.with_name(
            f"{self.folder.name}.unfinished-{uuid.uuid4().hex[:8]}"
        )
        self.store = ParquetStore(self._staging)

    def __enter__(self) -> Self:
        try:
            self._staging.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"results cannot be written to {self.folder}: {error.strerror}"
            ) from None
        self._write_manifest(finished=False)
        return self

    def finish(self, render_report: Callable[[Path], str]) -> None:
        """`render_report` makes the page from a folder. Should it fail, the tables are kept."""
        self.store.close()
        self._write_manifest(finished=True)
        (self._staging / README).write_bytes(readme(self.store.rows))
        try:
            (self._staging / REPORT).write_text(render_report(self._staging), encoding="utf-8")
        finally:
            _swap(self._staging, self.folder)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if error is None or not self._staging.exists():
            return
        try:
            self.store.close()
            if not self.store.rows.get("equity") and not self.store.rows.get("fills"):
                shutil.rmtree(self._staging)
                return
            self._write_manifest(finished=False, error=str(error) or type(error).__name__)
            place = self.folder
            if (place / MANIFEST).exists() and read_manifest(place)["finished"]:
                place = place.with_name(f"{place.name}.unfinished")
            _swap(self._staging, place)
        except (OSError, InputError):
            # The first error is the one to report, and the staging folder is marked unfinished.
            place = self._staging
        error.add_note(f"The results so far are in {place}, marked unfinished.")

    def _write_manifest(self, **changes: Any) -> None:
        rows = dict(sorted(self.store.rows.items()))
        manifest = {
            **redacted({**self.manifest, **changes}),
            "tables": rows,
            "sha256": {name: file_sha256(self._staging / f"{name}.parquet") for name in rows},
        }
        text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False)
        (self._staging / MANIFEST).write_text(text + "\n", encoding="utf-8")


def _check_replaceable(folder: Path) -> None:
    if Path.cwd().resolve().is_relative_to(folder):
        raise InputError(f"results cannot replace the working folder {folder}: name one inside it")
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        try:
            read_manifest(folder)
        except InputError as error:
            raise InputError(f"{error}. It is left as it is: choose another place.") from None


def _swap(staging: Path, folder: Path) -> None:
    """Put the new folder in place. Files that a user added to the earlier one move along."""
    _check_replaceable(folder)
    _flush_to_disk(staging)
    if not (folder / MANIFEST).exists():
        if folder.exists():
            folder.rmdir()
        staging.rename(folder)
        return
    tables = read_manifest(folder)["tables"]
    ours = {MANIFEST, REPORT, *(f"{name}.parquet" for name in tables)}
    # One that differs may hold a user's own notes.
    if (folder / README).is_file() and (folder / README).read_bytes() == readme(tables):
        ours.add(README)
    earlier = folder.rename(folder.with_name(f"{folder.name}.earlier-{uuid.uuid4().hex[:8]}"))
    staging.rename(folder)
    for path in sorted(earlier.rglob("*")):
        relative = path.relative_to(earlier)
        if relative.as_posix() not in ours and (path.is_symlink() or not path.is_dir()):
            target = folder / relative
            while target.exists():
                target = target.with_name(f"earlier-{target.name}")
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
    shutil.rmtree(earlier)


def _flush_to_disk(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
