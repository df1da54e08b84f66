"""Times proofs of DC studies beside HiGHS on a textbook model of each, on one thread and to a gap of 1e-6.

    python benches/dc.py [--grid PATH]

`grid` should be the build with HiGHS. Times are of the processor, and the two optima must agree.
"""

import csv
import json
import math
import re
import resource
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import highspy
from cases import EXAMPLES, PGLIB_CASES, check_agreement, grid_argument, print_table, read_case

REPEATS = 2
# The textbook's limit on each angle, from which its big-Ms follow.
WIDEST = math.pi / 2

Terms = list[tuple[int, float]]


@dataclass
class Line:
    ends: tuple[int, int]
    # In pu for each radian, and in pu.
    susceptance: float
    rating: float
    angle_limit: float = math.inf
    is_built: bool = True


@dataclass
class System:
    """In pu on 100 MVA. A plant is its bus, its range and its price in USD/h."""

    loads: list[float]
    plants: list[tuple[int, float, float, float]]
    lines: list[Line]


class Program:
    def __init__(self) -> None:
        self.highs = highspy.Highs()
        for name, value in [("output_flag", False), ("threads", 1), ("mip_rel_gap", 1e-6), ("time_limit", 900.0)]:
            self.highs.setOptionValue(name, value)

    def column(self, lower: float, upper: float, cost: float = 0.0) -> int:
        self.highs.addCol(cost, lower, upper, 0, [], [])
        return int(self.highs.getNumCol()) - 1

    def binary(self, cost: float = 0.0) -> int:
        column = self.column(0, 1, cost)
        self.highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        return column

    def row(self, lower: float, terms: Terms, upper: float) -> None:
        self.highs.addRow(lower, upper, len(terms), [term[0] for term in terms], [term[1] for term in terms])

    def state(self, system: System, switches: dict[int, int], lost: int = -1) -> list[Terms]:
        """Adds one scenario but for its balances, and gives their terms. `switches` holds the lines' binaries."""
        angles = [self.column(-WIDEST * (bus > 0), WIDEST * (bus > 0)) for bus in range(len(system.loads))]
        surplus: list[Terms] = [[] for _ in angles]
        for bus, least, most, price in system.plants:
            surplus[bus].append((self.column(least, most, price), 1))
        for index, line in enumerate(system.lines):
            if index == lost:
                continue
            most = min(line.rating, line.angle_limit * abs(line.susceptance))
            flow = self.column(-most, most)
            ohm = [(flow, 1.0), (angles[line.ends[0]], -line.susceptance), (angles[line.ends[1]], line.susceptance)]
            if index in switches:
                closed, big = switches[index], 2 * WIDEST * abs(line.susceptance)
                self.row(-math.inf, [*ohm, (closed, big)], big)
                self.row(-big, [*ohm, (closed, -big)], math.inf)
                self.row(-math.inf, [(flow, 1), (closed, -most)], 0)
                self.row(0, [(flow, 1), (closed, most)], math.inf)
            else:
                self.row(0, ohm, 0)
            surplus[line.ends[0]].append((flow, -1))
            surplus[line.ends[1]].append((flow, 1))
        return surplus

    def balance(self, system: System, level: float, surplus: list[Terms]) -> None:
        for terms, load in zip(surplus, system.loads, strict=True):
            self.row(level * load, terms, level * load)

    def solve(self) -> tuple[float, float]:
        """The optimum, and the seconds that it took."""
        start = time.process_time()
        self.highs.run()
        return float(self.highs.getObjectiveValue()), time.process_time() - start


def read_system(path: Path) -> System:
    case = read_case(path)
    ends = zip(case.rows_of(case.branch[:, 0]), case.rows_of(case.branch[:, 1]), strict=True)
    lines = [
        Line(pair, 1 / (row[3] * (row[8] or 1)), row[5] / 100, math.radians(row[12]))
        for pair, row in zip(ends, case.branch, strict=True)
    ]
    rows = zip(case.rows_of(case.gen[:, 0]), case.gen, case.gencost, strict=True)
    plants = [(bus, row[9] / 100, row[8] / 100, 100 * cost[5]) for bus, row, cost in rows]
    return System([(row[2] + row[4]) / 100 for row in case.bus], plants, lines)


def garver() -> System:
    lines = []
    text = (EXAMPLES / "networks" / "garver.grid").read_text()
    for pairs, x, rating, rest in re.findall(r"branch (.*) \{ x = (\S+) pu, rating = (\d+)(.*)", text):
        for start, end in re.findall(r"(\d)--(\d)", pairs):
            ends = (int(start) - 1, int(end) - 1)
            lines.append(Line(ends, 1 / float(x), int(rating) / 100, is_built="false" not in rest))
    return System([0.8, 2.4, 0.4, 1.6, 2.4, 0], [(0, 0, 1.5, 0), (2, 0, 3.6, 0), (5, 0, 6, 0)], lines)


def expansion(is_reduced: bool) -> Program:
    program, system = Program(), garver()
    candidates = [index for index, line in enumerate(system.lines) if not line.is_built]
    built = {index: program.binary(1e5 / system.lines[index].susceptance) for index in candidates}
    for index in candidates[1:]:
        if system.lines[index].ends == system.lines[index - 1].ends:
            program.row(0, [(built[index - 1], 1), (built[index], -1)], math.inf)
    # With the circuits of a corridor in order, the loss of its first stands for that of any.
    firsts = {(line.ends, line.is_built): index for index, line in reversed(list(enumerate(system.lines)))}
    for lost in [-1, *(sorted(firsts.values()) if is_reduced else range(len(system.lines)))]:
        program.balance(system, 1, program.state(system, built, lost))
    return program


def switching(system: System, openings: int) -> Program:
    program = Program()
    closed = {index: program.binary() for index in range(len(system.lines))}
    program.row(len(closed) - openings, [(column, 1) for column in closed.values()], math.inf)
    program.balance(system, 1, program.state(system, closed))
    return program


def storage(system: System) -> Program:
    program = Program()
    with (EXAMPLES / "tables" / "summer_day.csv").open() as file:
        levels = [float(row["load"]) for row in csv.DictReader(file)]
    hours = [program.state(system, {}) for _ in levels]
    sites = [program.binary() for _ in system.loads]
    program.row(1, [(site, 1) for site in sites], 1)
    for bus, site in enumerate(sites):
        size, energy = program.column(0, 1, 1000), program.column(0, 4, 800)
        program.row(-math.inf, [(size, 1), (site, -1)], 0)
        program.row(-math.inf, [(energy, 1), (site, -4)], 0)
        stored = [program.column(0, 4) for _ in hours]
        for hour, surplus in enumerate(hours):
            charge, discharge = program.column(0, 1), program.column(0, 1)
            for part, whole in [(charge, size), (discharge, size), (stored[hour], energy)]:
                program.row(-math.inf, [(part, 1), (whole, -1)], 0)
            program.row(0, [(stored[hour], 1), (stored[hour - 1], -1), (charge, -0.95), (discharge, 1 / 0.95)], 0)
            surplus[bus] += [(charge, -1), (discharge, 1)]
    for level, surplus in zip(levels, hours, strict=True):
        program.balance(system, level, surplus)
    return program


def timed(*command: str | Path) -> tuple[str, float]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return output, spent() - before


def row(grid: Path, title: str, arguments: list[str | Path], textbook: Callable[[], Program]) -> list[str]:
    ours, theirs, building = math.inf, math.inf, math.inf
    for _ in range(REPEATS):
        output, seconds = timed(grid, "solve", *arguments, "--threads", "1", "--json")
        (result, ours), (optimum, seconds) = (json.loads(output), min(ours, seconds)), textbook().solve()
        theirs, building = min(theirs, seconds), min(building, timed(grid, "compile", *arguments, "--emit", "mps")[1])
        value = result["objectives"][0]["value"] if result["status"] == "optimal" else math.nan
        check_agreement(title, value, optimum, 2e-6)
    return [title, f"{optimum:,.2f}", f"{building:.3f}", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"]


def main() -> None:
    grid, folder = grid_argument(__doc__), PGLIB_CASES
    large, small = folder / "pglib_opf_case118_ieee.m", folder / "pglib_opf_case30_ieee.m"
    secure: list[str | Path] = [EXAMPLES / "expansion.grid", "--set", "secure=true"]
    switched: list[str | Path] = [EXAMPLES / "switching.grid", "--network", large, "--set"]
    stored: list[str | Path] = [EXAMPLES / "storage.grid", "--network", small]
    rows = [
        row(grid, "Expansion of Garver's system, with outages", secure, lambda: expansion(is_reduced=False)),
        row(grid, "The same, with one outage a corridor for HiGHS", secure, lambda: expansion(is_reduced=True)),
        row(grid, "One opening on 118 buses", [*switched, "openings=1"], lambda: switching(read_system(large), 1)),
        row(grid, "Two openings on 118 buses", [*switched, "openings=2"], lambda: switching(read_system(large), 2)),
        row(grid, "A battery on 30 buses, over 24 hours", stored, lambda: storage(read_system(small))),
    ]
    print_table(["Study", "Optimum", "Building (s)", "`grid` (s)", "HiGHS (s)", "Times as fast"], rows)


if __name__ == "__main__":
    main()
