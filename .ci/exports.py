"""Checks that `grid compile --emit` writes files in which HiGHS, GLPK and CBC find the model's optimum.

    python .ci/exports.py GRID MODEL...

It needs the package highspy, and the programs glpsol and cbc.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import highspy

# A strict comparison is written with a margin, and the readers print few digits.
TOLERANCE = 1e-6


def run(*command: str | Path) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def figure(pattern: str, text: str) -> float:
    found = re.search(pattern, text, re.DOTALL)
    return float(found[1]) if found else math.nan


def by_highs(file: Path) -> tuple[float, dict[str, float]]:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(file))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return math.nan, {}
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))


def by_glpk(file: Path, needs_flag: bool) -> float:
    copy, solution = file.with_stem("glpk"), file.with_name("glpk.txt")
    copy.write_text(file.read_text().replace("OBJSENSE\n    MAX\n", ""))
    run("glpsol", "--lp" if file.suffix == ".lp" else "--freemps", copy, *["--max"] * needs_flag, "-o", solution)
    return figure(r"Status: +(?:INTEGER )?OPTIMAL.*?objective = (\S+)", solution.read_text())


def by_cbc(file: Path, needs_flag: bool) -> float:
    solution = file.with_name("cbc.txt")
    solution.write_text("")
    run("cbc", file, *["-max"] * needs_flag, "-solve", "-solution", solution)
    return figure(r"Optimal - objective value (\S+)", solution.read_text())


def faults(grid: str, model: str, folder: Path) -> Iterator[str]:
    objective = json.loads(run(grid, "solve", model, "--solver", "ilp", "--json"))["objectives"][0]
    names = re.findall(r"^var (\w+) in", Path(model).read_text(), re.MULTILINE)
    for suffix in ("lp", "mps"):
        file = folder / f"program.{suffix}"
        file.write_text(run(grid, "compile", model, "--emit", suffix))
        needs_flag = suffix == "mps" and objective["maximize"]
        optimum, columns = by_highs(file)
        found = {"HiGHS": optimum, "GLPK": by_glpk(file, needs_flag), "CBC": by_cbc(file, needs_flag)}
        for reader, value in found.items():
            if not math.isclose(value, objective["value"], rel_tol=TOLERANCE, abs_tol=TOLERANCE):
                yield f"{reader} finds {value} in the {suffix} file, and the optimum is {objective['value']}"
        if missing := [name for name in names if name not in columns]:
            yield f"the {suffix} file has no column {', '.join(missing)}"
        elif names:
            plan = folder / "plan.json"
            plan.write_text(json.dumps({"values": {name: round(columns[name], 9) for name in names}}))
            checked = json.loads(run(grid, "verify", model, "--plan", plan, "--json"))["objectives"][0]["value"]
            if not math.isclose(checked, objective["value"], rel_tol=TOLERANCE, abs_tol=TOLERANCE):
                yield f"the vars in the {suffix} file come to {checked}, and the optimum is {objective['value']}"


def main() -> int:
    grid, *models = sys.argv[1:]
    failed = 0
    for model in models:
        with tempfile.TemporaryDirectory() as folder:
            found = list(faults(grid, model, Path(folder)))
        print("FAIL" if found else "ok  ", model, *found, sep="\n     " if found else " ")
        failed += bool(found)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
