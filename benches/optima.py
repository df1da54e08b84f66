"""Proves the usual feeder studies, and writes their tables into docs/proved-optima.md.

python benches/optima.py [--grid PATH]
"""

import json
import math
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from cases import EXAMPLES, grid_argument

PAGE = Path(__file__).parents[1] / "docs" / "proved-optima.md"
HEADER = "| Network | Units | Losses (kW) | Bound (kW) | Plan |\n|---|--:|--:|--:|---|\n"
BOTH = [(network, units) for network in ("feeder33", "feeder69") for units in range(1, 5)]

# For each heading: the model, its flags, and the networks with their numbers of units.
STUDIES = {
    "Generators at unity power factor": ("dg.grid", [], BOTH),
    "Generators with reactive power": ("dg.grid", ["--set", "reactive=5Mvar"], BOTH),
    "Capacitors": ("capacitors.grid", [], BOTH),
    "Reconfiguration": ("reconfiguration.grid", [], [("feeder33", 0), ("feeder33", 1)]),
}


def words(unit: dict[str, Any]) -> str:
    if "branch" in unit:
        return "{}--{} open".format(*unit["branch"])
    if unit["kind"] == "Capacitor":
        return f"{1000 * unit['size']:.0f} kvar at {unit['bus']}"
    reactive = f" and {1000 * unit['q']:.0f} kvar" if unit["q"] else ""
    return f"{1000 * unit['size']:.0f} kW{reactive} at {unit['bus']}"


def row(grid: Path, model: str, flags: list[str], network: str, units: int) -> str:
    command = [str(grid), "solve", str(EXAMPLES / "proved" / model), "--solver", "conic", "--gap", "1e-5", "--json"]
    command += ["--network", network, "--set", f"units={units}", *flags]
    result = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    if result["status"] != "optimal":
        sys.exit(f"not proved: {' '.join(command)}")
    objective, plan = result["objectives"][0], ", ".join(map(words, result["placements"]))
    # A bound holds to 1e-6 of its value plus 1e-6 MW, and is never rounded up.
    bound = math.floor(1e6 * objective["bound"] * (1 - 1e-6) - 1) / 1000
    print(f"{model} {' '.join(flags)} on {network} with {units}: {result['seconds']:.1f} s", flush=True)
    return f"| `{network}` | {units} | {1000 * objective['value']:.3f} | {bound:.3f} | {plan} |\n"


def main() -> None:
    grid, page = grid_argument(__doc__), PAGE.read_text()
    for heading, (model, flags, cases) in STUDIES.items():
        table = HEADER + "".join(row(grid, model, flags, *case) for case in cases)
        page = re.sub(rf"(## {heading}\n(?:[^|\n].*\n|\n)*?)(?:\|.*\n)+", rf"\g<1>{table}", page, count=1)
    PAGE.write_text(page)


if __name__ == "__main__":
    main()
