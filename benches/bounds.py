"""Times proofs on feeders beside SCIP on the textbook branch-flow model. Both get one thread and a gap of 1e-4.

python benches/bounds.py [--grid PATH]

The times are of the processor. `grid`'s is that of its whole process, and SCIP's that of its solve alone.
"""

import re
import resource
import subprocess
import time
from dataclasses import dataclass
from json import loads
from pathlib import Path
from typing import Any

from cases import EXAMPLES, check_agreement, grid_argument, print_table
from pyscipopt import Model, quicksum

BUNDLED = Path(__file__).parents[1] / "network" / "bundled"
GAP = 1e-4
LARGEST_MW = 5.0
# The textbook model needs limits on the voltages and the flows. `grid` derives its own.
SQUARED_VOLTAGE = (0.8**2, 1.1**2)


@dataclass
class Branch:
    start: int
    end: int
    r: float
    x: float
    is_closed: bool


@dataclass
class Feeder:
    """In per unit. Bus 1 is the slack."""

    base: float
    loads: dict[int, tuple[float, float]]
    branches: list[Branch]


def read_feeder(name: str) -> Feeder:
    text = (BUNDLED / f"{name}.grid").read_text()

    def figure(block: str, field: str) -> float:
        found = re.search(rf"\b{field} = (\S+)", block)
        return float(found[1]) if found else 0.0

    base = float(text.split("\nbase ", 1)[1].split()[0])
    loads = {
        int(bus): (figure(block, "p_load") / base, figure(block, "q_load") / base)
        for bus, block in re.findall(r"^bus (\d+) (.*)", text, re.MULTILINE)
    }
    branches = [
        Branch(int(start), int(end), figure(block, "r"), figure(block, "x"), "in_service = false" not in block)
        for start, end, block in re.findall(r"^branch (\d+)--(\d+) (.*)", text, re.MULTILINE)
    ]
    return Feeder(base, loads, branches)


def branch_flow_model(feeder: Feeder, units: int, reconfigures: bool) -> Model:
    """Farivar and Low's cones, with a binary for each site and each switch. The objective is in kW."""
    model, largest = Model(), LARGEST_MW / feeder.base
    most = 2 * sum(p + q for p, q in feeder.loads.values()) + units * largest
    square = {bus: model.addVar(lb=SQUARED_VOLTAGE[0], ub=SQUARED_VOLTAGE[1]) for bus in feeder.loads}
    model.addCons(square[1] == 1)
    real: dict[int, list[Any]] = {bus: [-p] for bus, (p, _) in feeder.loads.items()}
    reactive: dict[int, list[Any]] = {bus: [-q] for bus, (_, q) in feeder.loads.items()}
    fed = [bus for bus in feeder.loads if bus != 1]
    if units:
        sites = [model.addVar(vtype="B") for _ in fed]
        model.addCons(quicksum(sites) == units)
        for bus, site in zip(fed, sites, strict=True):
            size = model.addVar(ub=largest)
            model.addCons(size <= largest * site)
            real[bus].append(size)

    losses, switches = [], []
    for branch in (branch for branch in feeder.branches if branch.is_closed or reconfigures):
        p, q, current = model.addVar(lb=-most, ub=most), model.addVar(lb=-most, ub=most), model.addVar(ub=most**2)
        model.addCons(p * p + q * q <= square[branch.start] * current)
        drop = 2 * (branch.r * p + branch.x * q) - (branch.r**2 + branch.x**2) * current
        mismatch = square[branch.start] - square[branch.end] - drop
        if reconfigures:
            closed = model.addVar(vtype="B")
            switches.append(closed)
            for sign in (1, -1):
                model.addCons(sign * mismatch <= (SQUARED_VOLTAGE[1] - SQUARED_VOLTAGE[0]) * (1 - closed))
                model.addCons(sign * p <= most * closed)
                model.addCons(sign * q <= most * closed)
            model.addCons(current <= most**2 * closed)
        else:
            model.addCons(mismatch == 0)
        for terms, power, impedance in ((real, p, branch.r), (reactive, q, branch.x)):
            terms[branch.start].append(-power)
            terms[branch.end].append(power - impedance * current)
        losses.append(branch.r * current)
    if reconfigures:
        model.addCons(quicksum(switches) == len(fed))
    for bus in fed:
        model.addCons(quicksum(real[bus]) == 0)
        model.addCons(quicksum(reactive[bus]) == 0)
    model.setObjective(1000 * feeder.base * quicksum(losses))
    return model


def by_scip(feeder: Feeder, units: int, reconfigures: bool) -> tuple[float, float]:
    """The least losses in MW, and the seconds."""
    model = branch_flow_model(feeder, units, reconfigures)
    model.hideOutput()
    model.setParam("limits/gap", GAP)
    started = time.process_time()
    model.optimize()
    return model.getObjVal() / 1000, time.process_time() - started


def by_grid(grid: Path, model: Path, *flags: str) -> tuple[float, float]:
    """The same, as the best of five runs."""
    command = [str(grid), "solve", str(model), "--solver", "conic", "--threads", "1", "--json", *flags]
    seconds = []
    for _ in range(5):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        result = loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    if result["status"] != "optimal":
        raise SystemExit(f"not proved: {' '.join(command)}")
    return result["objectives"][0]["value"], min(seconds)


def main() -> None:
    grid, rows = grid_argument(__doc__), []
    for title, network, units in (
        ("Three DGs on 33 buses", "feeder33", 3),
        ("Two DGs on 69 buses", "feeder69", 2),
        ("Reconfiguration of 33 buses", "feeder33", 0),
    ):
        model = EXAMPLES / "proved" / ("dg.grid" if units else "reconfiguration.grid")
        ours, our_seconds = by_grid(grid, model, "--network", network, "--set", f"units={units}")
        theirs, their_seconds = by_scip(read_feeder(network), units, reconfigures=not units)
        # SCIP lets each cone be missed by 1e-6, which takes a little off the losses.
        check_agreement(title, ours, theirs, 1e-3)
        times = [f"{our_seconds:.2f} s", f"{their_seconds:.1f} s", f"{their_seconds / our_seconds:.0f}"]
        rows.append([title, f"{1000 * ours:.2f} kW", f"{1000 * theirs:.2f} kW", *times])
    print_table(["Study", "`conic`", "SCIP", "`conic`'s time", "SCIP's time", "Ratio"], rows)


if __name__ == "__main__":
    main()
