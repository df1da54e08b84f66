"""Solves each PGLib-OPF case of up to 2,000 buses, and exits with an error unless all reach their published optimum.

python benches/pglib.py [--grid PATH]
"""

import re
import sys

from cases import PGLIB_CASES, grid_argument, print_table, solve

MOST_BUSES = 2000
MODEL = "network ieee14\noperation optimal\nminimize fuel: generation_cost\n"
# The baseline has five digits.
TOLERANCE = 1e-4


def main() -> None:
    grid, seconds, missed = grid_argument(__doc__), {}, []
    baseline = (PGLIB_CASES / "BASELINE.md").read_text()
    row = r"^\| (pglib\w+) \| (\d+) \| \d+ \| [^|]+ \| ([^|]+) \|"
    for name, buses, published in re.findall(row, baseline, re.MULTILINE):
        if int(buses) <= MOST_BUSES:
            result = solve(grid, MODEL, next(PGLIB_CASES.rglob(f"{name}.m")))
            seconds[name] = result["seconds"]
            if result["values"]["fuel"] > float(published) * (1 + TOLERANCE):
                missed.append(name)
    slowest = max(seconds, key=lambda name: seconds[name])
    figures = [
        f"{len(seconds) - len(missed)}",
        f"{sum(seconds.values()):.1f} s",
        f"{seconds[slowest]:.1f} s ({slowest})",
    ]
    print_table(["Cases", "At the published optimum", "All together", "The slowest"], [[f"{len(seconds)}", *figures]])
    if missed:
        sys.exit(f"above the published optimum: {', '.join(missed)}")


if __name__ == "__main__":
    main()
