"""Times two threads against one, on a comparison and on single searches, and checks that the answers are the same.

python benches/threads.py [--grid PATH]
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from cases import EXAMPLES, MATPOWER_CASES, grid_argument, print_table

STATCOM, DG = str(EXAMPLES / "statcom.grid"), str(EXAMPLES / "dg.grid")
LARGE_DG = [DG, "--network", str(MATPOWER_CASES / "case1354pegase.m"), "--set", "units=3", "--set", "largest=200 MW"]
WORK = {
    "A comparison: 30 runs each of `swarm` and `epso`, IEEE 30": ["compare", STATCOM, "--solvers", "swarm,epso"],
    "One `swarm`, 3 DGs, 1,354 buses": ["solve", *LARGE_DG, "--solver", "swarm"],
    "One `pso`, 3 DGs, 1,354 buses": ["solve", *LARGE_DG, "--solver", "pso"],
    "One `swarm`, STATCOMs, IEEE 118": ["solve", STATCOM, "--network", "ieee118", "--set", "growth=1.3"],
    "One `exhaustive`, loadability, IEEE 14": ["solve", str(EXAMPLES / "loadability.grid"), "--solver", "exhaustive"],
}
REPEATS = 3


def timed(grid: Path, arguments: list[str], threads: int) -> tuple[float, list[Any]]:
    started = time.perf_counter()
    run = subprocess.run([str(grid), *arguments, "--threads", str(threads), "--json"], capture_output=True, check=True)
    seconds, result = time.perf_counter() - started, json.loads(run.stdout)
    runs = [run for solver in result["solvers"] for run in solver["runs"]] if "solvers" in result else [result]
    return result.get("seconds", seconds), [(run["values"], run["placements"], run["evaluations"]) for run in runs]


def main() -> None:
    grid, rows = grid_argument(__doc__), []
    for title, arguments in WORK.items():
        runs = [[timed(grid, arguments, threads) for threads in (1, 2)] for _ in range(REPEATS)]
        if any(one[1] != two[1] for one, two in runs):
            sys.exit(f"{title}: the answer depends on the number of threads")
        one, two = (min(pair[side][0] for pair in runs) for side in (0, 1))
        rows.append([title, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}"])
    print_table(["Work", "One thread", "Two", "Ratio"], rows)


if __name__ == "__main__":
    main()
