"""Times how soon a search comes within 1 % of the best known STATCOM plan, beside pymoo's GA over lightsim2grid.

    python benches/facts.py [--grid PATH]

Both sides search examples/statcom.grid on one thread. The peer's best plan is checked by `grid verify`.
"""

import json
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from cases import EXAMPLES, MATPOWER_CASES, Case, check_agreement, grid_argument, print_table, read_case, solve
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_matpower
from numpy.typing import NDArray
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

MODEL = EXAMPLES / "statcom.grid"
GROWTHS = {"case_ieee30": 1.4, "case118": 1.3}
SEEDS = range(1, 8)
MOST_UNITS, LARGEST_MVAR = 5, 250
# A peer's run that has not arrived by then counts as this long, which understates the ratio.
PATIENCE_SECONDS = 20.0

Vector = NDArray[np.float64]


class Network:
    """lightsim2grid with a switched-off STATCOM at each load bus, and reactive limits in a loop around its Newton."""

    def __init__(self, case: Case, growth: float) -> None:
        bus, gen = case.bus.copy(), case.gen.copy()
        bus[:, 2:4] *= growth
        gen[:, 1] *= growth
        self.sites = [row for row in range(len(bus)) if bus[row, 0] not in gen[:, 0]]
        units = np.tile(gen[0], (len(self.sites), 1))
        units[:, 0], units[:, 1], units[:, 5] = bus[self.sites, 0], 0, 1
        bus[self.sites, 1] = 2
        # A source at its limit is switched off, and a load in its place draws the opposite of its output.
        bus[:, 2] += 1e-12
        self.generators, self.sources, self.bus = len(gen), np.vstack([gen, units]), bus
        self.rows = np.array(case.rows_of(self.sources[:, 0]))
        with warnings.catch_warnings(action="ignore"):
            self.peer = init_from_matpower(
                {"baseMVA": case.base, "bus": bus, "gen": self.sources, "branch": case.branch}
            )
        self.peer.change_algorithm(AlgorithmType.NR_KLU)
        self.start, self.tolerance = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])), 1e-8 * case.base
        self.limited = [index for index in range(len(gen)) if bus[self.rows[index], 1] != 3]
        for index in range(len(gen), len(self.sources)):
            self.fix(index, 0.0)

    def fix(self, source: int, output: float | None) -> None:
        """Gives a source a fixed reactive output, or with None lets it hold its voltage."""
        row = int(self.rows[source])
        (self.peer.reactivate_gen if output is None else self.peer.deactivate_gen)(source)
        self.peer.change_p_load(row, self.bus[row, 2] - (0 if output is None else self.sources[source, 1]))
        self.peer.change_q_load(row, self.bus[row, 3] - (output or 0))

    def voltages(self, sizes: dict[int, float]) -> Vector | None:
        limits = {index: (self.sources[index, 4], self.sources[index, 3]) for index in self.limited}
        limits |= {self.generators + site: (-size, size) for site, size in sizes.items()}
        for source in limits:
            self.fix(source, None)
        solved = self.enforce(limits)
        for site in sizes:
            self.fix(self.generators + site, 0.0)
        return solved

    def enforce(self, limits: dict[int, tuple[float, float]]) -> Vector | None:
        voltages = self.start
        # For each source at a limit, 1 for the upper and -1 for the lower.
        sides: dict[int, int] = {}
        for _ in range(20):
            voltages = self.peer.ac_pf(voltages.copy(), 20, self.tolerance)
            if len(voltages) == 0:
                return None
            before, magnitudes, outputs = dict(sides), np.abs(voltages), self.peer.get_gen_res_full()[1].tolist()
            for source, (low, high) in limits.items():
                if source in before:
                    if before[source] * (magnitudes[self.rows[source]] - self.sources[source, 5]) > 1e-9:
                        self.fix(source, None)
                        del sides[source]
                elif not low <= outputs[source] <= high:
                    sides[source] = 1 if outputs[source] > high else -1
                    self.fix(source, high if outputs[source] > high else low)
            if sides == before:
                return np.asarray(magnitudes)
        return None


class Placement(ElementwiseProblem):
    """A count, and then a site and a size for each unit."""

    def __init__(self, network: Network) -> None:
        upper = [MOST_UNITS] + [len(network.sites) - 1, LARGEST_MVAR] * MOST_UNITS
        super().__init__(n_var=len(upper), n_ieq_constr=1, xl=[1] + [0, 0] * MOST_UNITS, xu=upper, vtype=int)
        self.network = network

    @staticmethod
    def sizes(genes: Vector) -> dict[int, float]:
        return {int(genes[1 + 2 * unit]): float(genes[2 + 2 * unit]) for unit in range(int(genes[0]))}

    def _evaluate(self, genes: Vector, out: dict[str, Any], *_args: Any, **_kwargs: Any) -> None:
        sizes = self.sizes(genes)
        voltages = self.network.voltages(sizes)
        if voltages is None:
            out["F"], out["G"] = 1e3, 1e3
            return
        out["F"] = np.linalg.norm(voltages - 1) + 0.5 * (len(sizes) / 5 + sum(sizes.values()) / 1250)
        out["G"] = np.maximum(np.abs(voltages[self.network.sites] - 1) - 0.05, 0).sum()


def peer_run(network: Network, target: float, seed: int) -> tuple[float, float, dict[int, float]]:
    """The seconds to the target, and the best objective and plan. A GA that stalls starts afresh."""
    operators = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    started = time.perf_counter()
    for restart in range(1000):
        ga = GA(pop_size=50, sampling=IntegerRandomSampling(), crossover=SBX(**operators), mutation=PM(**operators))
        ga.setup(Placement(network), seed=1000 * seed + restart, termination=("n_gen", 80))
        while ga.has_next():
            ga.next()
            best, seconds = ga.opt[0], time.perf_counter() - started
            if (best.feas and best.F[0] <= target) or seconds > PATIENCE_SECONDS:
                return min(seconds, PATIENCE_SECONDS), float(best.F[0]), Placement.sizes(best.X)
    raise AssertionError("the time limit comes first")


def verified(grid: Path, case: Case, growth: float, sizes: dict[int, float], network: Network) -> float:
    placements = [{"bus": int(case.bus[network.sites[site], 0]), "size": size} for site, size in sizes.items()]
    with tempfile.NamedTemporaryFile("w") as plan:
        json.dump({"placements": placements}, plan)
        plan.flush()
        command = [str(grid), "verify", str(MODEL), "--plan", plan.name, "--json", "--network", str(case.path)]
        run = subprocess.run([*command, "--set", f"growth={growth}"], capture_output=True, text=True, check=False)
    return float(json.loads(run.stdout)["values"]["j"])


def measure(grid: Path, case: Case, growth: float) -> list[str]:
    flags = ["--solver", "swarm", "--set", f"growth={growth}"]
    runs = [solve(grid, MODEL.read_text(), case.path, *flags, "--seed", str(seed)) for seed in SEEDS]
    target = 1.01 * min(run["values"]["j"] for run in runs)
    ours = [next((step["seconds"] for step in run["history"] if step["objective"] <= target), np.inf) for run in runs]
    network, theirs = Network(case, growth), []
    for seed in SEEDS:
        seconds, objective, sizes = peer_run(network, target, seed)
        check_agreement(case.path.stem, verified(grid, case, growth, sizes, network), objective, 1e-5)
        theirs.append(seconds)
    our_time, their_time = statistics.median(ours), statistics.median(theirs)
    arrived = f"{sum(seconds < PATIENCE_SECONDS for seconds in theirs)} of {len(theirs)}"
    return [
        str(len(case.bus)),
        f"{1e3 * our_time:.1f} ms",
        f"{their_time:.2f} s",
        arrived,
        f"{their_time / our_time:.0f}",
    ]


def main() -> None:
    grid = grid_argument(__doc__)
    rows = [measure(grid, read_case(MATPOWER_CASES / f"{name}.m"), growth) for name, growth in GROWTHS.items()]
    print_table(["Buses", "`swarm`", "pymoo's GA", "Its runs that arrived", "Ratio"], rows)


if __name__ == "__main__":
    main()
