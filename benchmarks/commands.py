"""Whole-process times of the commands, beside the time Python takes to import sympy.

Usage: python benchmarks/commands.py
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import time
from pathlib import Path

from symmodels import catalog

MODELS = Path(__file__).parents[1] / "tests" / "models"
SYMMODELS = [sys.executable, "-m", "symmodels"]
REPEATS = 7


def seconds(command: list[str], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def main() -> None:
    peer = seconds([sys.executable, "-c", "import sympy"], REPEATS)
    print(
        "| command | median s | slowest s | slowest over `import sympy` |\n"
        "| --- | --- | --- | --- |"
    )
    print(f'| `python -c "import sympy"` | {peer:.2f} | | 1 |')
    helping = seconds([*SYMMODELS, "--help"], REPEATS)
    print(f"| `--help` | {helping:.2f} | | {helping / peer:.1f} |")
    groups = {
        "catalog": list(catalog.files()),
        "shared": sorted(map(str, MODELS.glob("shared/*.model"))),
        "literature": sorted(map(str, MODELS.glob("literature/*.model"))),
    }
    for command, group in [*(("analyze", group) for group in groups), ("verify", "catalog")]:
        models = groups[group]
        times = {Path(model).stem: seconds([*SYMMODELS, command, model]) for model in models}
        slowest = max(times, key=times.__getitem__)
        print(
            f"| `{command}`, {len(models)} {group} models | {statistics.median(times.values()):.2f}"
            f" | {times[slowest]:.2f} (`{slowest}`) | {times[slowest] / peer:.1f} |"
        )


if __name__ == "__main__":
    main()
