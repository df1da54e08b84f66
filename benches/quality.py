"""Sets `auto`, `swarm` and `ilp` beside the proved optima of the discrete AC models in benches/quality.

    python benches/quality.py [--grid PATH] [--runs N] [--prove]

With `--prove`, it first proves each optimum that cases.jsonl lacks, and writes it there. It exits with an error if a
search beats a proved optimum.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import Any

from cases import RELEASE_BINARY, print_table

FOLDER = Path(__file__).parent / "quality"
CASES = FOLDER / "cases.jsonl"
SWARM_BUDGET = 2000
# Two values within this share are the same optimum.
TIE = 1e-6
# `conic` is tried for this many seconds, before every plan is scored.
CONIC_SECONDS = 5

Record = dict[str, Any]


def run(grid: Path, command: str, case: Record, *flags: str) -> Record:
    arguments = [str(grid), command, str(FOLDER / f"{case['model']}.grid"), "--network", case["network"], "--json"]
    arguments += [f"--set={name}={value}" for name, value in case["set"].items()]
    ran = subprocess.run([*arguments, *flags], capture_output=True, text=True, check=False)
    if not ran.stdout:
        sys.exit(f"failed: {' '.join(arguments)}\n{ran.stderr}")
    result: Record = json.loads(ran.stdout)
    return result


def title(case: Record) -> str:
    settings = "".join(f", {name} = {value}" for name, value in case["set"].items())
    return f"{case['model']} on {case['network']}{settings}"


def prove(grid: Path, case: Record) -> None:
    cones = ["--solver=conic", f"--gap={TIE}", f"--time-limit={CONIC_SECONDS}"]
    for flags in [cones] * case["network"].startswith("feeder") + [["--solver=exhaustive"]]:
        result = run(grid, "solve", case, *flags)
        if result["status"] == "optimal":
            case.update(optimum=[objective["value"] for objective in result["objectives"]], by=result["solver"])
            return
    sys.exit(f"{title(case)} is {result['status']}")


def gap(case: Record, result: Record) -> float:
    """The share by which a result misses the optimum, in the first objective that differs."""
    if result["status"] not in ("optimal", "feasible"):
        return float("inf")
    for objective, optimum in zip(result["objectives"], case["optimum"], strict=True):
        share = float((objective["value"] - optimum) / abs(optimum) * (-1 if objective["maximize"] else 1))
        if share < -2 * TIE:
            sys.exit(f"{title(case)}: `{result['solver']}` beats the optimum by {-share:.1e}")
        if share > TIE:
            return share
    return 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--grid", type=Path, default=RELEASE_BINARY)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--prove", action="store_true")
    options = parser.parse_args()
    cases: list[Record] = [json.loads(line) for line in CASES.read_text().splitlines()]
    for case in cases:
        if options.prove and "optimum" not in case:
            prove(options.grid, case)
            CASES.write_text("".join(f"{json.dumps(own)}\n" for own in cases))

    rows: list[list[str]] = []
    gaps: dict[str, list[float]] = {"`auto`": [], "`ilp`": [], f"`swarm`, {SWARM_BUDGET:,} evaluations": []}
    seconds = []
    for case in cases:
        auto, ilp = (run(options.grid, "solve", case, f"--solver={name}") for name in ("auto", "ilp"))
        swarm = ["--solver=swarm", f"--evaluations={SWARM_BUDGET}"]
        runs = [run(options.grid, "solve", case, *swarm, f"--seed={seed + 1}") for seed in range(options.runs)]
        for found, results in zip(gaps.values(), ([auto], [ilp], runs), strict=True):
            found += [gap(case, result) for result in results]
        seconds.append(auto["seconds"])
        near = sum(gap(case, result) <= 0.01 for result in runs)
        figures = [f"{gap(case, auto):.2%}", f"{auto['seconds']:.1f}", f"{gap(case, ilp):.2%}", f"{near}"]
        rows.append([title(case), f"{case['optimum'][0]:.6g}", f"`{case['by']}`", *figures])
    print_table(
        ["Model", "Optimum", "Proved by", "`auto`'s gap", "Its seconds", "`ilp`'s gap", "`swarm`s in 1 %"], rows
    )

    def shares(found: list[float]) -> list[str]:
        return [f"{sum(own <= most for own in found) / len(found):.1%}" for most in (0, 0.01)]

    summary = [[name, f"{len(found)}", *shares(found)] for name, found in gaps.items()]
    print_table(["Solver", "Runs", "At the optimum", "Within 1 %"], summary)
    print(f"`auto` takes {median(seconds):.1f} s at the median, and {max(seconds):.1f} s at most.\n")


if __name__ == "__main__":
    main()
