"""Times PMU placement beside HiGHS and beside Rahman's thesis, on one thread.

    python benches/pmu.py [--grid PATH] [proofs] [merging] [settings] [swarms]

It needs the packages highspy, matpower, numpy and scipy, and exits with an error if two answers differ.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse
from cases import MATPOWER_CASES, RELEASE_BINARY, read_case

REPEATS = 5
SEEDS = 30

FEWEST = """
network ieee14
param zib = false
device pmu: PMU at buses
observability { zero_injection = if zib then zero_injection_buses else {} }
require b.observable for b in buses
minimize units: count(pmu)
"""
MOST_REDUNDANT = FEWEST + "maximize sori: redundancy\n"

THESIS_NETWORKS = ["ieee14", "ieee24", "ieee30", "ieee39", "ieee57", "ieee118", "ieee300"]


@dataclass
class Run:
    result: dict[str, Any]
    wall_seconds: float


def run_grid(grid: Path, command: str, model: str, network: str, *flags: str) -> Run:
    source = network if network in THESIS_NETWORKS else str(MATPOWER_CASES / f"{network}.m")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.grid"
        path.write_text(model)
        arguments = [str(grid), command, str(path), "--network", source, "--threads", "1", "--json", *flags]
        start = time.perf_counter()
        output = subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout
        seconds = time.perf_counter() - start
    return Run(json.loads(output), seconds)


def textbook_ilp(name: str) -> highspy.HighsLp:
    """Minimise the sum of x, where each bus and its neighbours sum to at least 1."""
    case = read_case(MATPOWER_CASES / f"{name}.m")
    count = len(case.bus)
    links = set(zip(case.rows_of(case.branch[:, 0]), case.rows_of(case.branch[:, 1]), strict=True))
    entries = np.array(sorted(links | {(to, start) for start, to in links} | {(bus, bus) for bus in range(count)}))
    matrix = scipy.sparse.csc_array((np.ones(len(entries)), (entries[:, 0], entries[:, 1])))
    ilp = highspy.HighsLp()
    ilp.num_col_ = ilp.num_row_ = count
    ilp.col_cost_, ilp.col_lower_, ilp.col_upper_ = np.ones(count), np.zeros(count), np.ones(count)
    ilp.row_lower_, ilp.row_upper_ = np.ones(count), np.full(count, np.inf)
    ilp.a_matrix_.start_, ilp.a_matrix_.index_, ilp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    ilp.integrality_ = [highspy.HighsVarType.kInteger] * count
    return ilp


def prove_with_highs(ilp: highspy.HighsLp) -> tuple[int, float]:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.passModel(ilp)
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        sys.exit("HiGHS proved no optimum")
    return round(highs.getObjectiveValue()), seconds


def prove_with_grid(grid: Path, model: str, network: str, expected: tuple[int, ...], *flags: str) -> list[Run]:
    """Checks as many objectives as are expected."""
    runs = [run_grid(grid, "solve", model, network, "--solver", "ilp", *flags) for _ in range(REPEATS)]
    for run in runs:
        found = tuple(objective["value"] for objective in run.result["objectives"])
        if run.result["status"] != "optimal" or found[: len(expected)] != expected:
            sys.exit(f"{network}: grid has {found} ({run.result['status']}), and the peer {expected}")
    return runs


def search(grid: Path, model: str, network: str, solver: str, seeds: int, *flags: str) -> list[dict[str, Any]]:
    comparison = run_grid(grid, "compare", model, network, "--solvers", solver, "--runs", str(seeds), *flags)
    return list(comparison.result["solvers"][0]["runs"])


def proofs(grid: Path) -> Iterable[Sequence[object]]:
    yield "Network", "PMUs", "HiGHS (s)", "`ilp` (s)", "Times as fast", "Whole command (s)"
    for case in ("case2383wp", "case9241pegase", "case13659pegase", "case_ACTIVSg70k"):
        ilp = textbook_ilp(case)
        peers = [prove_with_highs(ilp) for _ in range(REPEATS)]
        runs = prove_with_grid(grid, FEWEST, case, (peers[0][0],))
        theirs, ours = min(seconds for _, seconds in peers), min(run.result["seconds"] for run in runs)
        wall = min(run.wall_seconds for run in runs)
        yield case, peers[0][0], f"{theirs:.3f}", f"{ours:.4f}", f"{theirs / ours:.0f}", f"{wall:.2f}"


def merging(grid: Path) -> Iterable[Sequence[object]]:
    """The PMUs under each rule for merging. A star marks a plan that had to be repaired."""
    rules = ["four_rules", "least_connected", "most_connected", "random"]
    yield "Network", "Optimum", *(f"`{rule}`" for rule in rules)
    for network in THESIS_NETWORKS:
        cells = [f"{run_grid(grid, 'solve', FEWEST, network, '--set', 'zib=true').result['values']['units']:g}"]
        for rule in rules:
            model = f"{FEWEST}solver merge {{ partner = {rule} }}"
            runs = search(grid, model, network, "merge", SEEDS, "--set", "zib=true")
            counts = sorted({int(run["values"]["units"]) for run in runs})
            is_repaired = any("forts" in note for run in runs for note in run["notes"])
            cells.append(" to ".join(map(str, sorted({counts[0], counts[-1]}))) + "\\*" * is_repaired)
        yield f"`{network}`", *cells


def settings(grid: Path) -> Iterable[Sequence[object]]:
    """Tables 4.10 and 4.11 of the thesis: the runs out of 30 that reach 32 PMUs on IEEE 118."""
    yield "`solver bpso`", "Thesis", "Ours", "Our mean of PMUs"
    published: dict[str, object] = {
        "particles = 50": 2,
        "particles = 118": 7,
        "particles = 236": 9,
        "particles = 354": 18,
        "particles = 472": "19 and 23",
        "particles = 590": 16,
        "constriction = false": 12,
        "candidates = lean": "–",
        "mutation = false": "–",
    }
    for setting, theirs in published.items():
        runs = search(grid, f"{MOST_REDUNDANT}solver bpso {{ {setting} }}", "ieee118", "bpso", SEEDS)
        units = [run["values"]["units"] for run in runs]
        yield f"`{setting}`", theirs, units.count(32), f"{statistics.mean(units):.2f}"


def swarms(grid: Path) -> Iterable[Sequence[object]]:
    yield "Network", "Zero injection", "Optimum", "Runs at it", "Worst", "Mean time (s)"
    studies = [("ieee118", MOST_REDUNDANT, False, SEEDS)]
    studies += [(name, FEWEST, zib, n) for name, n in (("ieee300", SEEDS), ("case2383wp", 5)) for zib in (False, True)]
    for network, model, zib, seeds in studies:
        flags = ("--set", f"zib={str(zib).lower()}")
        optimum = run_grid(grid, "solve", model, network, "--solver", "ilp", *flags).result["values"]
        runs = search(grid, model, network, "swarm", seeds, *flags)
        reached = f"{sum(run['values'] == optimum for run in runs)} of {seeds}"
        worst, mean = max(run["values"]["units"] for run in runs), statistics.mean(run["seconds"] for run in runs)
        named = ", SORI ".join(f"{value:g}" for value in optimum.values())
        yield network, "yes" if zib else "no", named, reached, f"{worst:g}", f"{mean:.2f}"


def main() -> None:
    tables: dict[str, Callable[[Path], Iterable[Sequence[object]]]] = {
        table.__name__: table for table in (proofs, merging, settings, swarms)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--grid", type=Path, default=RELEASE_BINARY)
    parser.add_argument("tables", nargs="*", help="the tables to measure; all by default")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"no table is called {', '.join(unknown)}")
    for name in options.tables or tables:
        for index, row in enumerate(tables[name](options.grid)):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if index == 0:
                print("|---" + "|--:" * (len(row) - 1) + "|")
        print()


if __name__ == "__main__":
    main()
