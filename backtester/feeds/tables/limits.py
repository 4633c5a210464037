"""How large a file may be. Each limit is far above real files, and stops a runaway early."""

from backtester.errors import InputError

MAX_BYTES = 2**30
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 2**20
MAX_WORKBOOK_CELLS = 50_000_000
MAX_ARCHIVE_MEMBERS = 100_000
MAX_NESTED_ARCHIVES = 3
_MAX_INFLATION = 200
_INFLATION_ALLOWED_BYTES = 2**26


def check_size(size_bytes: int, name: str, packed_bytes: int | None = None) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES / 2**20:,.0f} MiB. "
            "Split it into a folder of files, or use Parquet, which streams."
        )
    if packed_bytes and size_bytes > max(_INFLATION_ALLOWED_BYTES, _MAX_INFLATION * packed_bytes):
        raise InputError(
            f"{name} unpacks to more than the limit of {_MAX_INFLATION} times its size. "
            "If it is really data, unpack it first."
        )


def check_columns(count: int, name: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{name} has {count:,} columns, and the limit is {MAX_COLUMNS:,}")


def check_lines(text: bytes, name: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        end = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: longer than the limit of {MAX_LINE_BYTES:,} bytes"
            )
        start = end + 1
