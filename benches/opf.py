"""Times optimal power flows beside Ipopt, on one thread.

    python benches/opf.py [--grid PATH]

The cases are PGLib-OPF's. It exits with an error if two answers differ.
"""

import os
import sys
from typing import Any

import numpy as np
from cases import PGLIB_CASES, Case, check_agreement, grid_argument, print_table, read_case, solve

# Ipopt's linear algebra reads this when it loads.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
import casadi

PGLIB_NAMES = ["pglib_opf_case118_ieee", "pglib_opf_case300_ieee", "pglib_opf_case1354_pegase"]
REPEATS = 5
LEAKAGE_PU = 0.007
LARGEST_SHIFT = np.radians(20)

PLAIN = "network ieee14\noperation optimal\nminimize fuel: generation_cost\n"
SWEEP = PLAIN + "device pst: PST at lines\n"
WHOLE = SWEEP + "solver nlp { every_site = true }\n"


def branch_flows(case: Case, voltage: Any, angle: Any, boost: Any, leakage: Any) -> list[Any]:
    """P and Q into each branch at its from end, then at its to end. A PST drives it through the ratio 1 + j·boost."""
    branch = case.branch
    starts, ends = case.rows_of(branch[:, 0]), case.rows_of(branch[:, 1])
    series = 1 / (branch[:, 2] + 1j * (branch[:, 3] + leakage))
    g, b, charging = casadi.DM(series.real), casadi.DM(series.imag), casadi.DM(branch[:, 4] / 2)
    near, far = voltage[starts] / np.where(branch[:, 8] == 0, 1, branch[:, 8]), voltage[ends]
    apart = angle[starts] - angle[ends] - np.radians(branch[:, 9])
    cosine, sine = near * far * casadi.cos(apart), near * far * casadi.sin(apart)
    real, imaginary = cosine - boost * sine, sine + boost * cosine
    near_drop, far_drop = near**2 * (1 + boost**2) - real, far**2 - real
    return [
        g * near_drop - b * imaginary,
        -b * near_drop - g * imaginary - charging * near**2,
        g * far_drop + b * imaginary,
        -b * far_drop + g * imaginary - charging * far**2,
    ]


def ipopt(case: Case, repeats: int, pst_line: int | None = None) -> tuple[float, float]:
    """The least cost of the polar formulation from a flat start, or NaN, and the seconds of the quickest solve."""
    bus, gen, branch, base = case.bus, case.gen, case.branch, case.base
    angle, voltage = (casadi.SX.sym(name, len(bus)) for name in ("angle", "voltage"))
    p, q = (casadi.SX.sym(name, len(gen)) for name in ("p", "q"))
    swing = np.where(bus[:, 1] == 3, 0, np.inf)
    variables = [(angle, -swing, swing), (voltage, bus[:, 12], bus[:, 11])]
    variables += [(p, gen[:, 9] / base, gen[:, 8] / base), (q, gen[:, 4] / base, gen[:, 3] / base)]
    boost, leakage = casadi.SX.zeros(len(branch)), np.zeros(len(branch))
    if pst_line is not None:
        shift = casadi.SX.sym("shift")
        boost[pst_line], leakage[pst_line] = casadi.tan(shift), LEAKAGE_PU
        variables.append((shift, np.array([-LARGEST_SHIFT]), np.array([LARGEST_SHIFT])))
    p_from, q_from, p_to, q_to = branch_flows(case, voltage, angle, boost, leakage)

    def at_buses(numbers: Any, powers: Any) -> Any:
        places = casadi.Sparsity.triplet(len(bus), len(numbers), case.rows_of(numbers), list(range(len(numbers))))
        return casadi.mtimes(casadi.DM(places, 1), powers)

    def surplus(made: Any, sent: Any, received: Any) -> Any:
        return at_buses(gen[:, 0], made) - at_buses(branch[:, 0], sent) - at_buses(branch[:, 1], received)

    zeros, rated = np.zeros(len(bus)), np.flatnonzero(branch[:, 5] > 0).tolist()
    limited = np.flatnonzero((branch[:, 11] > -360) & (branch[:, 12] != 0)).tolist()
    apart = angle[case.rows_of(branch[limited, 0]), 0] - angle[case.rows_of(branch[limited, 1]), 0]
    rows = [
        (surplus(p, p_from, p_to) - (voltage**2 * bus[:, 4] + bus[:, 2]) / base, zeros, zeros),
        (surplus(q, q_from, q_to) + (voltage**2 * bus[:, 5] - bus[:, 3]) / base, zeros, zeros),
        (apart, np.radians(branch[limited, 11]), np.radians(branch[limited, 12])),
    ]
    for real, reactive in ((p_from, q_from), (p_to, q_to)):
        rows.append(((real**2 + reactive**2)[rated, 0], np.full(len(rated), -np.inf), (branch[rated, 5] / base) ** 2))
    if not (case.gencost[:, [0, 3]] == [2, 3]).all():
        sys.exit(f"{case.path.stem} has costs that are not quadratic")
    cost = casadi.sum1(((p * base) * case.gencost[:, 4] + case.gencost[:, 5]) * (p * base) + case.gencost[:, 6])

    (x, least_x, most_x), (g, least_g, most_g) = (
        (casadi.vertcat(*parts), np.concatenate(least), np.concatenate(most))
        for parts, least, most in (zip(*variables, strict=True), zip(*rows, strict=True))
    )
    options: dict[str, Any] = {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": False, "record_time": True}
    solver = casadi.nlpsol("opf", "ipopt", {"x": x, "f": cost, "g": g}, options)
    start = np.zeros(len(least_x))
    start[len(bus) : 2 * len(bus)] = 1
    seconds = []
    for _ in range(repeats):
        result = solver(x0=np.clip(start, least_x, most_x), lbx=least_x, ubx=most_x, lbg=least_g, ubg=most_g)
        seconds.append(solver.stats()["t_wall_total"])
    return float(result["f"]) if solver.stats()["success"] else np.nan, min(seconds)


def row(work: str, ours: list[dict[str, Any]], cost: float, seconds: float) -> list[str]:
    check_agreement(work, ours[0]["values"]["fuel"], cost, 1e-6)
    quickest = min(result["seconds"] for result in ours)
    return [work, f"{cost:,.2f}", f"{quickest:.3f}", f"{seconds:.3f}", f"{seconds / quickest:.1f}"]


def main() -> None:
    grid, cases = grid_argument(__doc__), [read_case(PGLIB_CASES / f"{name}.m") for name in PGLIB_NAMES]
    rows = []
    for case in cases:
        ours = [solve(grid, PLAIN, case.path) for _ in range(REPEATS)]
        rows.append(row(f"`{case.path.stem}`", ours, *ipopt(case, REPEATS)))

    case = cases[0]
    lines = np.flatnonzero((case.branch[:, 8] == 0) & (case.branch[:, 9] == 0)).tolist()
    costs, seconds = zip(*(ipopt(case, 2, line) for line in lines), strict=True)
    for title, model in (
        (f"A PST on one of {len(lines)} lines of `{case.path.stem}`", SWEEP),
        ("The same, at every site", WHOLE),
    ):
        ours = [solve(grid, model, case.path) for _ in range(REPEATS)]
        if ours[0]["placements"][0]["branch"][:2] != case.branch[lines[np.nanargmin(costs)], :2].tolist():
            sys.exit(f"{title}: the best sites differ")
        rows.append(row(title, ours, np.nanmin(costs), sum(seconds)))
    print_table(["Work", "Cost, USD/h", "`grid`, s", "Ipopt, s", "Times as fast"], rows)


if __name__ == "__main__":
    main()
