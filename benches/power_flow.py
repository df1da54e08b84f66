"""Counts power flows a second inside a search on a meshed network, beside lightsim2grid's Newton with KLU, on one thread.

    python benches/power_flow.py [--grid PATH] [--networks FOLDER]

It exits with an error if two answers differ.
"""

import argparse
import dataclasses
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from cases import MATPOWER_CASES, RELEASE_BINARY, Case, check_agreement, print_table, read_case, solve
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_matpower
from numpy.typing import NDArray

# Each network, with the power flows that one run of the peer solves.
NETWORKS = {"case118": 500, "case1354pegase": 100, "case9241pegase": 20}
REPEATS = 9
# The published swarm soon revisits its plans, so most of its 2,000 are cache hits. The larger one keeps exploring.
SWARMS = (20, 200)
LARGEST_MW = 20
TOLERANCE_PU = 1e-8

MODEL = f"""
network ieee14
device dg: DG at load_buses {{ size = 0..{LARGEST_MW} MW }}
minimize loss: losses
param particles = 20
solver pso {{ particles = particles, iterations = 2000 / particles }}
"""


def solved_peer(case: Case, algorithm: Any) -> tuple[Any, NDArray[np.complex128]]:
    with warnings.catch_warnings(action="ignore"):
        peer = init_from_matpower({"baseMVA": case.base, "bus": case.bus, "gen": case.gen, "branch": case.branch})
    peer.change_algorithm(algorithm)
    return peer, newton(
        peer, case, np.exp(np.log(case.bus[:, 7]) + 1j * np.radians(case.bus[:, 8]), dtype=np.complex128)
    )


def newton(peer: Any, case: Case, start: NDArray[np.complex128]) -> NDArray[np.complex128]:
    # lightsim2grid takes its tolerance in MVA.
    voltages: NDArray[np.complex128] = peer.ac_pf(start.copy(), 20, TOLERANCE_PU * case.base)
    if len(voltages) == 0:
        sys.exit(f"lightsim2grid found no solution on {case.path.stem}")
    return voltages


def peer_rate(case: Case, algorithm: Any, count: int) -> float:
    """Random units, each from the base solution. Only the peer's own timer around its Newton solver counts."""
    peer, base = solved_peer(case, algorithm)
    peer.deactivate_result_computation()
    generator_rows = set(case.rows_of(case.gen[:, 0]))
    loads = [(load.id, load.target_p_mw) for load in peer.get_loads() if load.bus_id not in generator_rows]
    random, seconds = np.random.default_rng(1), 0.0
    for _ in range(count):
        load, demand = loads[random.integers(len(loads))]
        peer.change_p_load(load, demand - random.uniform(0, LARGEST_MW))
        newton(peer, case, base)
        seconds += peer.get_computation_time()
        peer.change_p_load(load, demand)
    return count / seconds


def peer_losses(case: Case, placement: dict[str, Any]) -> float:
    bus = case.bus.copy()
    bus[bus[:, 0] == placement["bus"], 2] -= placement["size"]
    peer, _ = solved_peer(dataclasses.replace(case, bus=bus), AlgorithmType.NR_KLU)
    ends = [peer.get_line_res1_full, peer.get_line_res2_full, peer.get_trafo_res1_full, peer.get_trafo_res2_full]
    return float(sum(end()[0].sum() for end in ends))


def our_rate(grid: Path, case: Case, particles: int, seed: int) -> float:
    """The whole search counts: preparing the network, moving the swarm, and the cache."""
    result = solve(grid, MODEL, case.path, "--solver", "pso", f"--set=particles={particles}", f"--seed={seed}")
    check_agreement(case.path.stem, result["values"]["loss"], peer_losses(case, result["placements"][0]), 1e-7)
    return float(result["power_flows"] / result["seconds"])


def measure(grid: Path, case: Case, flows: int) -> list[str]:
    """Each side's median, from runs that take turns. The peer has the faster of its two Newton solvers."""
    runs = [
        [max(peer_rate(case, kind, flows) for kind in (AlgorithmType.NR_KLU, AlgorithmType.NRSing_KLU))]
        + [our_rate(grid, case, particles, seed) for particles in SWARMS]
        for seed in range(REPEATS)
    ]
    theirs, *ours = np.median(runs, axis=0)
    return [f"{len(case.bus):,}", f"{theirs:,.0f}", *(f"{rate:,.0f} ({rate / theirs:.1f}×)" for rate in ours)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--grid", type=Path, default=RELEASE_BINARY)
    parser.add_argument("--networks", type=Path, default=MATPOWER_CASES)
    options = parser.parse_args()
    rows = [measure(options.grid, read_case(options.networks / f"{name}.m"), flows) for name, flows in NETWORKS.items()]
    print_table(["Buses", "lightsim2grid", *(f"`grid`, {particles} particles" for particles in SWARMS)], rows)


if __name__ == "__main__":
    main()
