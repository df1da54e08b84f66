"""Places PMUs with zero injection on large grids, on one thread and within a minute each.

python benches/hard_pmu.py [--grid PATH]
"""

from cases import grid_argument, print_table
from pmu import FEWEST, run_grid

NETWORKS = ("case2383wp", "case9241pegase", "case_ACTIVSg2000")


def main() -> None:
    grid, rows = grid_argument(__doc__), []
    for case in NETWORKS:
        result = run_grid(grid, "solve", FEWEST, case, "--solver=ilp", "--set=zib=true", "--time-limit=60").result
        units = result["objectives"][0]
        rows.append([case, result["status"], f"{units['value']:g}", f"{units['bound']:g}", f"{result['seconds']:.2f}"])
    print_table(["Network, with zero injection", "Status", "PMUs", "Bound", "Time (s)"], rows)


if __name__ == "__main__":
    main()
