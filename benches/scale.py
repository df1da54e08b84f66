"""Measures how time and memory grow with the network, and what a runaway model costs before it is refused.

python benches/scale.py [--grid PATH]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import EXAMPLES, MATPOWER_CASES, grid_argument, print_table

RUNAWAYS = {
    "200,000 nested brackets": "let a = " + "(" * 200_000 + "1" + ")" * 200_000,
    "A sum of 500,000 terms": "let a = 1" + " + 1" * 500_000,
    "20,000 `let`s that each use the last twice": "var a0 in 0..1\n"
    + "".join(f"let a{n + 1} = a{n} * a{n}\n" for n in range(20_000)),
    "Seven nested loops over 300 buses": "network ieee300\nlet a = sum("
    + " * ".join(f"{name}.voltage" for name in "abcdefg")
    + "".join(f" for {name} in buses" for name in "abcdefg")
    + ")",
}


# A child's peak memory starts from its parent's size, so a bare interpreter launches it.
LAUNCHER = """import os, sys
_, ending, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print("\\n", os.waitstatus_to_exitcode(ending), usage.ru_maxrss, file=sys.stderr)"""


def cost(grid: Path, arguments: list[str], status: int = 0) -> str:
    command, started = [sys.executable, "-S", "-c", LAUNCHER, str(grid), *arguments], time.perf_counter()
    run = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True)
    ending, kilobytes = map(int, run.stderr.split()[-2:])
    if ending != status:
        sys.exit(f"unexpected exit status from: grid {' '.join(arguments)}")
    return f"{time.perf_counter() - started:.2f} s, {kilobytes / 1024:.0f} MB"


def tree_of_rings(buses: int) -> str:
    """A meshed network of any size: rings of ten buses, each with a generator, tied in a binary tree."""
    lines = []
    for bus in range(1, buses + 1):
        ring, place = divmod(bus - 1, 10)
        lines.append(f"bus {bus} {{ slack = {str(bus == 1).lower()}, p_load = 1 MW, q_load = 0.3 Mvar }}")
        lines.append(f"branch {bus}--{10 * ring + 1 + bus % 10} {{ x = 0.05 pu }}")
        if place == 0:
            lines.append(f"generator at {bus} {{ p = 10 MW, voltage = 1 pu }}")
        if place == 0 and ring > 0:
            lines.append(f"branch {bus}--{10 * ((ring - 1) // 2) + 6} {{ x = 0.05 pu }}")
    return "\n".join(lines)


def main() -> None:
    grid, dg, pmu = grid_argument(__doc__), str(EXAMPLES / "dg.grid"), str(EXAMPLES / "pmu.grid")
    work = {
        "`check` of statcom.grid": ["check", str(EXAMPLES / "statcom.grid"), "--network"],
        "`flow`": ["flow"],
        "`solve` of pmu.grid": ["solve", pmu, "--threads", "1", "--network"],
        "200 plans of dg.grid": ["solve", dg, "--solver", "pso", "--evaluations", "200", "--threads", "1", "--network"],
    }
    with tempfile.TemporaryDirectory() as folder:
        networks = [Path(folder) / f"{buses}.grid" for buses in (7_000, 70_000)]
        for network in networks:
            network.write_text(tree_of_rings(int(network.stem)))
        rows = [[title, *(cost(grid, [*start, str(path)]) for path in networks)] for title, start in work.items()]
        print_table(["Work", "7,000 buses", "70,000 buses"], rows)

        search = ["solve", dg, "--solver", "swarm", "--evaluations", "3000", "--set", "units=3", "--network"]
        rows = [["`swarm` on case_ACTIVSg10k", cost(grid, [*search, str(MATPOWER_CASES / "case_ACTIVSg10k.m")])]]
        for title, text in RUNAWAYS.items():
            networks[0].write_text(text)
            rows.append([f"Refused: {title}", cost(grid, ["check", str(networks[0])], status=1)])
        print_table(["Work", "Time and memory"], rows)


if __name__ == "__main__":
    main()
