"""Fails unless a wheel has exactly the package's tracked files: `check_wheel.py WHEEL CLONE`."""

import subprocess
import sys
import zipfile

wheel, clone = sys.argv[1:]
command = ["git", "-C", clone, "ls-files", "backtester", "strategies", "data"]
tracked = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
expected = {path if path.startswith("backtester/") else f"backtester/{path}" for path in tracked}
found = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
faults = [f"missing from the wheel: {name}" for name in sorted(expected - found)]
faults += [f"in the wheel by mistake: {name}" for name in sorted(found - expected)]
if faults:
    sys.exit("\n".join([*faults, "See [tool.setuptools] in pyproject.toml."]))
print(f"{len(found)} files")
