"""`make bench`: each workload's contenders in turn, round after round, each in a fresh process."""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from statistics import median

from benchmarks.harness import Environment, Workload

ROOT = Path(__file__).resolve().parent.parent
PEERS = ROOT / ".venv-peers"
TIMINGS = ("rate", "seconds", "cpu_seconds", "peak_mib")


def interpreter(environment: Environment | None) -> str:
    """The Python of an environment, which is made on first use."""
    if environment is None:
        return sys.executable
    folder = PEERS / environment.name
    python, receipt = str(folder / "bin" / "python"), folder / "installed.txt"
    if not receipt.exists() or receipt.read_text() != environment.requirements:
        print(f"Installing {environment.requirements}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, *environment.requirements.split()], check=True)
        receipt.write_text(environment.requirements)
    return python


def child(python: str, module: str, contender: int | str, scratch: str) -> str:
    command = [python, "-m", "benchmarks.child", module, str(contender), scratch]
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout


def measure(module: str, workload: Workload, rounds: int) -> dict[str, list[dict]]:
    pythons = [interpreter(each.environment) for each in workload.contenders]
    samples = {each.name: [] for each in workload.contenders}
    with tempfile.TemporaryDirectory() as scratch:
        if workload.prepare:
            child(sys.executable, module, "prepare", scratch)
        for _ in range(rounds):
            for number, (name, python) in enumerate(zip(samples, pythons, strict=True)):
                output = child(python, module, number, scratch)
                samples[name].append(json.loads(output.splitlines()[-1]))
    return samples


def show(workload: Workload, samples: dict[str, list[dict]]) -> None:
    medians = {
        name: {figure: median(run[figure] for run in runs) for figure in TIMINGS}
        for name, runs in samples.items()
    }
    first = workload.contenders[0].name
    print(f"\n### {workload.title}\n")
    print(f"| | {workload.unit}/s | Range | First row is | Wall, CPU s | Peak MiB | Answers |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for name, runs in samples.items():
        middle, rates = medians[name], [run["rate"] for run in runs]
        cells = (
            name,
            f"{middle['rate']:,.{0 if middle['rate'] >= 100 else 2}f}",
            f"{min(rates) / middle['rate'] - 1:+.0%} {max(rates) / middle['rate'] - 1:+.0%}",
            f"{medians[first]['rate'] / middle['rate']:.2f}x",
            f"{middle['seconds']:.2f}, {middle['cpu_seconds']:.2f}",
            f"{middle['peak_mib']:,.0f}",
            ", ".join(f"{key} {value}" for key, value in runs[0].items() if key not in TIMINGS),
        )
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
    for target in workload.targets:
        ratio = medians[target.above][target.figure] / medians[target.below][target.figure]
        bound = f"at least {target.least:g}" if target.least else f"at most {target.most:g}"
        verdict = "met" if target.least <= ratio <= target.most else "MISSED"
        print(
            f"- {target.figure}, {target.above} / {target.below}: {ratio:.2f} ({bound}: {verdict})"
        )


def wrong_answers(workload: Workload, samples: dict[str, list[dict]]) -> set[str]:
    return {
        f"{workload.title}: {name} gave {key} = {run[key]}, not {answer}"
        for name, runs in samples.items()
        for run in runs
        for key, answer in workload.answers.items()
        if not math.isclose(run[key], answer, rel_tol=1e-8)
    }


def main() -> None:
    modules = sorted(path.stem for path in Path(__file__).parent.glob("w*.py"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"any of {', '.join(modules)}, or a start like w1")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    chosen = [] if arguments.only else modules
    for start in arguments.only:
        if not (found := [each for each in modules if f"{each}_".startswith(f"{start.lower()}_")]):
            parser.error(f"no workload is called {start}: there are {', '.join(modules)}")
        chosen += found
    print(
        f"Python {platform.python_version()}, {platform.system()} {platform.machine()}, "
        f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}; medians of {arguments.rounds}"
    )
    faults = set()
    for module in dict.fromkeys(chosen):
        workload = import_module(f"benchmarks.{module}").WORKLOAD
        try:
            samples = measure(module, workload, arguments.rounds)
        except subprocess.CalledProcessError as error:
            faults.add(f"{workload.title}: {error}")
            continue
        show(workload, samples)
        faults |= wrong_answers(workload, samples)
    sys.exit("\n".join(sorted(faults)) or 0)


if __name__ == "__main__":
    main()
