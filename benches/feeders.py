"""Counts power flows a second inside a search on a feeder, beside a batch of Power Grid Model's, on one thread.

    python benches/feeders.py [--grid PATH]

It exits with an error if two answers differ.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
from cases import MATPOWER_CASES, Case, check_agreement, grid_argument, print_table, read_case, solve
from power_grid_model import CalculationMethod, PowerGridModel, initialize_array

# Their tables are in ohms and kW.
NETWORKS = ("case33bw", "case69", "case136ma")
METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)
UNITS, LARGEST_MW, PLANS, REPEATS = 3, 2, 2000, 45
TOLERANCE_PU = 1e-8

MODEL = f"""
network feeder33
device dg: DG at load_buses {{ count = {UNITS}, size = 0..{LARGEST_MW} MW }}
minimize loss: losses
"""


def table(dataset: str, component: str, shape: Any, **columns: Any) -> Any:
    rows = initialize_array(dataset, component, shape)
    for name, values in columns.items():
        rows[name] = values
    return rows


def peer_of(case: Case) -> Any:
    """A bus's node has the id of its row, and its load that id plus the number of buses."""
    bus, branch, count = case.bus, case.branch, len(case.bus)
    rows, ends = np.arange(count), {"from_node": case.rows_of(branch[:, 0]), "to_node": case.rows_of(branch[:, 1])}
    demand = {"p_specified": 1e3 * bus[:, 2], "q_specified": 1e3 * bus[:, 3]}
    section = {"r1": branch[:, 2], "x1": branch[:, 3], "c1": 0, "tan1": 0, "from_status": 1, "to_status": 1}
    slack = {"node": np.argmax(bus[:, 1] == 3), "u_ref": case.gen[0, 5], "sk": 1e20}
    return PowerGridModel(
        {
            "node": table("input", "node", count, id=rows, u_rated=1e3 * bus[:, 9]),
            "sym_load": table("input", "sym_load", count, id=count + rows, node=rows, status=1, type=0, **demand),
            "source": table("input", "source", 1, id=2 * count, status=1, **slack),
            "line": table("input", "line", len(branch), id=2 * count + 1 + np.arange(len(branch)), **ends, **section),
        }
    )


def calculate(peer: Any, case: Case, rows: Any, megawatts: Any, method: Any, output: Any) -> tuple[Any, float]:
    """Solves a batch, with a row of sites and of sizes for each plan. Gives the results and the seconds."""
    loads = {"id": len(case.bus) + rows, "p_specified": 1e3 * case.bus[rows, 2] - 1e6 * megawatts}
    update = {"sym_load": table("update", "sym_load", rows.shape, **loads)}
    started = time.perf_counter()
    results = peer.calculate_power_flow(
        update_data=update,
        calculation_method=method,
        error_tolerance=TOLERANCE_PU,
        max_iterations=50,
        output_component_types=output,
        threading=-1,
    )
    return results, time.perf_counter() - started


def peer_rate(peer: Any, case: Case, seed: int) -> float:
    """Random plans by the faster method. It reports only the source's power, from which the losses follow."""
    random, sites = np.random.default_rng(seed), np.flatnonzero(case.bus[:, 1] != 3)
    rows = np.array([random.choice(sites, UNITS, replace=False) for _ in range(PLANS)])
    sizes = random.uniform(0, LARGEST_MW, rows.shape)
    return PLANS / min(calculate(peer, case, rows, sizes, method, {"source": ["p"]})[1] for method in METHODS)


def our_rate(grid: Path, peer: Any, case: Case, seed: int) -> float:
    result = solve(grid, MODEL, case.path, "--solver=pso", f"--seed={seed}")
    sites, sizes = (np.array([unit[field] for unit in result["placements"]]) for field in ("bus", "size"))
    lines = calculate(peer, case, np.array([case.rows_of(sites)]), sizes[None], METHODS[1], ["line"])[0]["line"]
    check_agreement(case.path.stem, result["values"]["loss"], (lines["p_from"] + lines["p_to"]).sum() / 1e6, 1e-5)
    return float(result["power_flows"] / result["seconds"])


def main() -> None:
    grid, rows = grid_argument(__doc__), []
    for case in (read_case(MATPOWER_CASES / f"{name}.m") for name in NETWORKS):
        peer = peer_of(case)
        runs = [(peer_rate(peer, case, seed), our_rate(grid, peer, case, seed)) for seed in range(REPEATS)]
        theirs, ours = np.median(runs, axis=0)
        rows.append([f"{len(case.bus)}", f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs:.1f}"])
    print_table(["Buses", "Power Grid Model", "`grid`", "Times as fast"], rows)


if __name__ == "__main__":
    main()
