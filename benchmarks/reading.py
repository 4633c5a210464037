"""How fast data is read, checked and replayed, and how that scales.

    python benchmarks/reading.py [FOLDER_OF_CHAIN_FILES]

The folder defaults to market/options/spx_2019 under BACKTESTER_SHARED. All other data is
synthetic. Times are the least of several turns: processor time over all threads, unless it says
elapsed.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester.dates import Calendars
from backtester.feeds import Replay
from backtester.market.catalog import Catalog

BARS = 200_000


def replay(data: Any) -> None:
    deque(Replay([data], Catalog((), "USD", Calendars())), maxlen=0)


def least_seconds(
    *jobs: Callable[[], object], turns: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The jobs take turns, so that a busy moment on the machine falls on all alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(turns):
        for job, taken in zip(jobs, seconds, strict=True):
            start = clock()
            job()
            taken.append(clock() - start)
    return [min(taken) for taken in seconds]


def peak_megabytes(path: Path) -> float:
    """The peak memory of a fresh process that replays the path. Linux only."""
    output = subprocess.check_output([sys.executable, __file__, "--peak", str(path)], text=True)
    return int(re.findall(r"VmHWM:\s*(\d+)", output)[0]) / 1024


def synthetic_bars(rows: int, step: str = "min", symbol: str = "XYZ") -> pd.DataFrame:
    close = (100 * np.exp(np.random.default_rng(1).normal(0, 2e-4, rows).cumsum())).round(2)
    times = pd.date_range("2000-01-03", periods=rows, freq=step, tz="UTC")
    prices = {"open": close, "high": close + 1, "low": close - 1, "close": close}
    return pd.DataFrame({"time": times, "symbol": symbol, **prices, "volume": 1000.0})


def write_csv(path: Path, scale: int) -> None:
    bars = synthetic_bars(BARS // 2 * scale)
    times = np.datetime_as_string(bars["time"].to_numpy("datetime64[s]"), timezone="UTC")
    bars.assign(time=times).to_csv(path, index=False)


def write_parquet(path: Path, scale: int) -> None:
    synthetic_bars(BARS * scale).to_parquet(path)


def write_daily_files(folder: Path, scale: int) -> None:
    folder.mkdir()
    text = synthetic_bars(2500, "B").drop(columns=["symbol"])
    text = text.assign(time=text["time"].dt.date).to_csv(index=False)
    for number in range(50 * scale):
        (folder / f"S{number}.csv").write_text(text)


def write_chain_files(folder: Path, scale: int) -> None:
    folder.mkdir()
    rows = "".join(
        f"DAY,XYZ,2030-{month:02}-15,{strike},{right},1.25,1.5\n"
        for month in range(1, 11)
        for strike in range(50, 150)
        for right in "CP"
    )
    for day in pd.bdate_range("2010-01-04", periods=250 * scale).strftime("%Y-%m-%d"):
        text = "time,symbol,expiry,strike,right,bid,ask\n" + rows.replace("DAY", day)
        (folder / f"{day}.csv").write_text(text)


def compare_chains(folder: Path) -> None:
    files = sorted(folder.iterdir())
    jobs = partial(replay, folder), lambda: [pd.read_csv(file) for file in files]
    for name, clock in (("elapsed", time.perf_counter), ("processor", time.process_time)):
        ours, theirs = least_seconds(*jobs, turns=4, clock=clock)
        print(
            f"{len(files)} chain files, {name}: {ours:.2f} s, against {theirs:.2f} s for "
            f"pandas.read_csv ({ours / theirs:.2f} times)"
        )


def show_scaling(name: str, write: Callable[[Path, int], None]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        write(small, 1)
        write(large, 10)
        short, long = least_seconds(partial(replay, small), partial(replay, large), turns=2)
        line = f"{name}: {short:.2f} s, then {long:.2f} s ({long / short:.1f} times)"
        if sys.platform == "linux":
            less, more = peak_megabytes(small), peak_megabytes(large)
            line += f"; {less:.0f} MB, then {more:.0f} MB ({more / less:.2f} times)"
        print(line)


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--peak"]:
        replay(arguments[1])
        print(Path("/proc/self/status").read_text())
        return
    frame = synthetic_bars(BARS)
    ours, theirs = least_seconds(
        partial(replay, frame), lambda: deque(frame.itertuples(), maxlen=0), turns=9
    )
    print(
        f"{BARS:,} bars from a DataFrame: {ours / BARS * 1e6:.2f} microseconds a bar, against "
        f"{theirs / BARS * 1e6:.2f} for DataFrame.itertuples"
    )
    shared = Path(os.environ.get("BACKTESTER_SHARED", ""), "market/options/spx_2019")
    if (chains := Path(arguments[0]) if arguments else shared).is_dir():
        compare_chains(chains)
    else:
        print("No folder of chain files: the comparison with pandas.read_csv is left out.")
    show_scaling("CSV, 100,000 then 1,000,000 bars", write_csv)
    show_scaling("Parquet, 200,000 then 2,000,000 bars", write_parquet)
    show_scaling("50 then 500 files of 2,500 daily bars", write_daily_files)
    show_scaling("1 then 10 years of daily files of 2,000 options", write_chain_files)


if __name__ == "__main__":
    main(sys.argv[1:])
