"""Prints Tables 1 and 3 of Lashkar Ara's paper beside our figures, from examples/opf_single_objective.grid.

    python benches/lashkar_ara.py [--grid PATH] [--same-lines] NETWORK

NETWORK is `ieee118` for Table 3, or the path of PGLib-OPF's pglib_opf_case30_as.m for Table 1. With
--same-lines each device stands on the paper's line, which takes seconds. Otherwise every line is tried.
"""

import argparse
import json
import subprocess
from pathlib import Path

from cases import RELEASE_BINARY, print_table

MODEL = Path(__file__).parents[1] / "examples" / "opf_single_objective.grid"

# The value that each goal reports, its heading and its format.
GOALS = [("fuel", "Fuel, USD/h", ",.2f"), ("loss", "Losses, MW", ".3f"), ("growth", "Loadability", ".3f")]
# The paper's columns, each with the device that it places and whether its price counts.
COLUMNS = [("None", "", False), ("PST", "psts", False), ("OUPFC", "oupfcs", False)]
COLUMNS += [("OUPFC, priced", "oupfcs", True), ("UPFC, priced", "upfcs", True)]

TABLE_1 = [
    ["802.25", "800.54 on 2--5", "791.50 on 1--3", "793.93 on 1--3", "793.97 on 2--5"],
    ["3.291", "3.040 on 2--5", "2.031 on 2--5", "2.179 on 2--5", "2.332 on 2--5"],
    ["1.402", "1.446 on 24--25", "1.454 on 24--25", "1.442 on 24--25", "1.436 on 27--30"],
]
TABLE_3 = [
    ["129,661.00", "129,467.56 on 25--27", "129,378.15 on 25--27", "129,195.52 on 25--27", "129,194.73 on 25--27"],
    ["9.248", "8.891 on 89--90", "7.938 on 80--96", "8.040 on 80--96", "7.860 on 80--96"],
    ["2.039", "2.283 on 69--75", "2.284 on 69--75", "2.280 on 69--75", "2.280 on 69--75"],
]


def ours(grid: Path, network: str, goal: int, device: str, priced: bool, published: bool, sites: str) -> str:
    name, _, style = GOALS[goal]
    settings = {other: int(other == device) for other in ("psts", "upfcs", "oupfcs")}
    flags = [
        f"--set={key}={value}".lower() for key, value in (settings | {"priced": priced, "published": published}).items()
    ]
    flags += [f"--set=sites={sites}", f"--set=goal={goal + 1}", f"--set=cap={100 if priced else 200} MVA"]
    command = [str(grid), "solve", str(MODEL), "--network", network, "--solver", "nlp", "--json", *flags]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    found = "".join(f" on {unit['branch'][0]}--{unit['branch'][1]}" for unit in result["placements"])
    return format(result["values"][name], style) + found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--grid", type=Path, default=RELEASE_BINARY)
    parser.add_argument("--same-lines", action="store_true")
    parser.add_argument("network")
    options = parser.parse_args()
    for goal, figures in enumerate(TABLE_3 if options.network == "ieee118" else TABLE_1):
        rows = []
        for (title, device, priced), figure in zip(COLUMNS, figures, strict=True):
            sites = f"{{{figure.split()[-1]}}}" if options.same_lines and device else "lines"
            cells = [ours(options.grid, options.network, goal, device, priced, model, sites) for model in (True, False)]
            rows.append([title, figure, *cells])
        print_table([GOALS[goal][1], "Paper", "`injection`", "`circuit`"], rows)


if __name__ == "__main__":
    main()
