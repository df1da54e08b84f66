"""Times two threads against one, on searches of over a second, and checks that the answers are the same.

    python benches/threads.py [--grid PATH]

"The machine" is what two cores give with nothing to share: two runs side by side, against one after the other.
"""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

from cases import EXAMPLES, MATPOWER_CASES, grid_argument, print_table

STATCOM, DG = str(EXAMPLES / "statcom.grid"), str(EXAMPLES / "dg.grid")
SUPPORT = [str(Path(__file__).parent / "quality" / "support.grid"), "--set=most=4", "--set=grain=1 Mvar"]
LARGE_DG = [DG, "--network", str(MATPOWER_CASES / "case2869pegase.m"), "--set=units=6", "--set=largest=200 MW"]
SWARM = ["solve", "--solver=swarm"]
WORK = {
    "`swarm`, four STATCOMs, IEEE 57": [*SWARM, *SUPPORT, "--network=ieee57", "--set=growth=1.3"],
    "`swarm`, STATCOMs for each outage, IEEE 30": [*SWARM, str(EXAMPLES / "statcom_outages.grid")],
    "`swarm`, six DGs, 2,869 buses": [*SWARM, *LARGE_DG],
    "`exhaustive`, two STATCOMs, IEEE 30": ["solve", "--solver=exhaustive", SUPPORT[0]],
    "`auto`, STATCOMs for each outage, IEEE 30": ["solve", str(EXAMPLES / "statcom_outages.grid")],
    "A comparison of `swarm` and `epso`": ["compare", STATCOM, "--solvers=swarm,epso"],
}
REPEATS = 3


def timed(grid: Path, arguments: list[str], threads: int) -> tuple[float, list[Any]]:
    started = time.perf_counter()
    run = subprocess.run([str(grid), *arguments, "--threads", str(threads), "--json"], capture_output=True, check=True)
    seconds, result = time.perf_counter() - started, json.loads(run.stdout)
    runs = [run for solver in result["solvers"] for run in solver["runs"]] if "solvers" in result else [result]
    return result.get("seconds", seconds), [(run["values"], run["placements"], run["evaluations"]) for run in runs]


def side_by_side(grid: Path, arguments: list[str]) -> float:
    with ThreadPoolExecutor(2) as pool:
        return mean(seconds for seconds, _ in pool.map(lambda _: timed(grid, arguments, 1), range(2)))


def main() -> None:
    grid, rows = grid_argument(__doc__), []
    for title, arguments in WORK.items():
        runs = [[timed(grid, arguments, threads) for threads in (1, 2)] for _ in range(REPEATS)]
        if any(one[1] != two[1] for one, two in runs):
            sys.exit(f"{title}: the answer depends on the number of threads")
        one, two = (min(pair[side][0] for pair in runs) for side in (0, 1))
        both = min(side_by_side(grid, arguments) for _ in range(REPEATS))
        rows.append([title, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}", f"{2 * one / both:.2f}"])
    print_table(["Work", "One thread", "Two", "Ratio", "The machine"], rows)


if __name__ == "__main__":
    main()
