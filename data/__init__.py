"""Sample data. README.md, beside this file, gives each file's origin."""

from pathlib import Path

from backtester.errors import InputError, suggestion

__all__ = ["sample"]


def sample(name: str) -> Path:
    """The path of a sample file, such as "synthetic_equity.csv", wherever it is installed."""
    files = {path.name: path for path in Path(__file__).parent.glob("*.csv")}
    if name not in files:
        raise InputError(f"there is no sample {name!r}. {suggestion(name, files)}")
    return files[name]
