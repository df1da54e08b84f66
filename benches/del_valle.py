"""Prints our side of del Valle's studies, from examples/compare_del_valle.grid.

python benches/del_valle.py [--grid PATH]
"""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from cases import EXAMPLES, grid_argument, print_table

MODEL = (EXAMPLES / "compare_del_valle.grid").read_text()
# Table 4 of the paper: the share of runs that succeed, and the Weibull scale and shape.
TABLE_4 = {"pso": "20.7 %, 8,650, 0.8", "ga": "30 %, 4,329, 1.1", "epso": "100 %, 147, 2.5", "bfa": "100 %, 326, 1.2"}


def run(grid: Path, model: str, command: str) -> dict[str, Any]:
    verb, *flags = command.split()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.grid"
        path.write_text(model)
        done = subprocess.run([str(grid), verb, str(path), "--json", *flags], stdout=subprocess.PIPE, check=True)
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def first_feasible(grid: Path) -> None:
    def figures(model: str) -> list[str]:
        cells = []
        for it in run(grid, model, f"compare --solvers {','.join(TABLE_4)} --runs 150 --evaluations 2000")["solvers"]:
            prefix = "likeliest_" if it["weibull"]["prefers_likeliest"] else ""
            scale, shape = (it["weibull"][prefix + name] for name in ("scale", "shape"))
            cells.append(f"{100 * it['success_rate']:.0f} %, {scale:,.0f}, {shape:.1f}")
        return cells

    columns = zip(TABLE_4.items(), figures(MODEL), figures(MODEL.replace("guided = false", "")), strict=True)
    rows = [[f"`{solver}`", paper, ours, guided] for (solver, paper), ours, guided in columns]
    print_table(["Solver", "Paper", "Ours", "Ours, `guided`"], rows)


def feasible_share(grid: Path) -> None:
    model = MODEL.replace("count = 1..5", "count = 2").replace("step 1 Mvar", "step 10 Mvar")
    result = run(grid, model, "solve --solver exhaustive --network ieee30 --set growth=1.4")
    print(*result["notes"], end="\n\n")


def larger_network(grid: Path) -> None:
    flags = "--network ieee118 --set growth=1.3 --solvers epso --runs 50 --evaluations 5000"
    model = MODEL.replace("count = 1..5", "count = 3") + "solver epso { particles = 50 }\n"
    epso = run(grid, model, f"compare {flags}")["solvers"][0]
    j, first = epso["objective"], epso["evaluations_to_feasible"]
    shares = [j[name] / j["minimum"] for name in ("maximum", "mean", "deviation")]
    shares += [first["maximum"] / 5000, (first["upper_quartile"] - first["lower_quartile"]) / 5000]
    header = ["Feasible runs", "Least J", "Largest", "Mean", "Deviation", "Slowest to a feasible plan", "Its quartiles"]
    print_table(header, [[str(epso["feasible"]), f"{j['minimum']:.4f}", *(f"{100 * it:.1f} %" for it in shares)]])


if __name__ == "__main__":
    program = grid_argument(__doc__)
    first_feasible(program)
    feasible_share(program)
    larger_network(program)
