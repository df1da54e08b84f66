"""Counts states a second in a search over every outage, beside lightsim2grid's contingency analysis, on one thread.

    python benches/outages.py [--grid PATH]

It exits with an error if two answers differ.
"""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from cases import MATPOWER_CASES, Case, check_agreement, grid_argument, print_table, read_case, solve
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from power_flow import TOLERANCE_PU, solved_peer

# Each network, with the plans that one search scores, and the outages that leave it with no power flow.
NETWORKS = {"case118": (100, ""), "case1354pegase": (6, " and l not in {3145--2918, 3145--7770}")}
ALGORITHMS = (AlgorithmType.NR_KLU, AlgorithmType.NRSing_KLU)
REPEATS = 3

# The objective reads every outage, so that none is screened out.
MODEL = """
network ieee14
scenario outage[l in branches where not l.bridge{unsolved}] {{ l.in_service = false }}
device dg: DG at load_buses {{ size = 0..20 MW }}
minimize sag: sum((1 pu - min(b.voltage for b in buses)) at s for s in scenarios)
"""


def analyse(case: Case, algorithm: Any) -> tuple[list[float], float]:
    """The lowest voltage after each outage that it solves, from the intact solution, and the seconds in its solver."""
    peer, base = solved_peer(case, algorithm)
    analysis = ContingencyAnalysisCPP(peer)
    analysis.change_algorithm(algorithm)
    analysis.add_all_n1()
    analysis.compute(base, 20, TOLERANCE_PU * case.base)
    lowest = np.abs(analysis.get_voltages()[:, : len(case.bus)]).min(axis=1)
    return lowest[lowest > 0].tolist(), analysis.solver_time()


def our_rate(grid: Path, case: Case, seed: int) -> float:
    plans, unsolved = NETWORKS[case.path.stem]
    flags = ["--solver=pso", f"--evaluations={plans}", f"--seed={seed}"]
    result = solve(grid, MODEL.format(unsolved=unsolved), case.path, *flags)
    bus, unit = case.bus.copy(), result["placements"][0]
    bus[bus[:, 0] == unit["bus"], 2] -= unit["size"]
    lowest = analyse(dataclasses.replace(case, bus=bus), ALGORITHMS[0])[0]
    check_agreement(f"{case.path.stem}, outages", len(result["scenarios"]), len(lowest), 0)
    check_agreement(case.path.stem, result["values"]["sag"], sum(1 - voltage for voltage in lowest), 1e-6)
    return float(result["power_flows"] / result["seconds"])


def peer_rate(case: Case) -> float:
    return max(len(lowest) / seconds for lowest, seconds in (analyse(case, algorithm) for algorithm in ALGORITHMS))


def main() -> None:
    grid, rows = grid_argument(__doc__), []
    for case in (read_case(MATPOWER_CASES / f"{name}.m") for name in NETWORKS):
        theirs, ours = np.median([(peer_rate(case), our_rate(grid, case, seed)) for seed in range(REPEATS)], axis=0)
        rows.append([f"{len(case.bus):,}", f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs:.1f}"])
    print_table(["Buses", "lightsim2grid", "`grid`", "Times as fast"], rows)


if __name__ == "__main__":
    main()
