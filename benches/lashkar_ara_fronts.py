"""Prints Tables 2 and 4 of Lashkar Ara's paper beside our figures, from examples/opf_tradeoff_*.grid.

    python benches/lashkar_ara_fronts.py [--grid PATH] [--quick] NETWORK

NETWORK is `ieee118` for Table 4, or the path of PGLib-OPF's pglib_opf_case30_as.m for Table 2. Each device stands on the
paper's line. The last column holds the other objectives to the paper's figures, and minimises the first.
--quick leaves out the compromises with the price as a further objective, which take most of the time.
"""

import argparse
import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from cases import EXAMPLES, RELEASE_BINARY, print_table
from lashkar_ara import COLUMNS

CASES = {
    "fuel_loss": ["fuel", "loss"],
    "fuel_load": ["fuel", "reach"],
    "loss_load": ["loss", "reach"],
    "all": ["fuel", "loss", "reach"],
}
STYLES = {"fuel": ",.1f", "loss": ".2f", "reach": ".3f"}
LIMITS = {"loss": "losses <= {} MW", "reach": "growth >= {}"}

# For each case and column: the line, and the objectives.
TABLE_2 = """
- 839.03 5.448 | 2--5 868.35 4.223 | 2--5 818.71 3.602 | 2--5 819.68 3.602 | 2--5 845.63 2.897
- 1042.53 1.221 | 6--8 901.81 1.094 | 24--25 954.44 1.142 | 24--25 954.44 1.142 | 4--6 966.47 1.154
- 6.789 1.2 | 24--25 6.211 1.17 | 6--9 7.19 1.229 | 2--5 4.152 1.166 | 27--30 7.412 1.24
- 996.12 8.822 1.16 | 2--5 1137.69 7.403 1.227 | 1--3 966.77 8.356 1.166 | 1--3 972.44 8.354 1.165
| 2--5 1083.77 6.162 1.228
"""
TABLE_4 = """
- 134197.355 29.2948 | 25--27 135478.78 22.0424 | 80--96 135845.21 21.519 | 80--96 135845.96 21.519
| 89--90 131916.37 31.478
- 276425.255 1.8308 | 77--80 259036.43 1.7373 | 69--75 198927.93 1.404 | 69--75 301499.87 1.963
| 69--75 198885.91 1.403
- 82.4453 1.796 | 88--89 69.3179 1.7299 | 69--75 59.905 1.706 | 69--75 117.008 1.963 | 69--75 60.608 1.706
- 201216.679 87.8151 1.415 | 69--75 253202.12 118.5713 1.706 | 25--27 200904.02 80.912 1.415
| 25--27 200953.53 82.064 1.415 | 26--30 200993.91 82.741 1.415
"""


def solve(grid: Path, model: str, flags: list[str]) -> dict[str, float]:
    """The values of the plan, or none if no plan was found."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copytree(EXAMPLES, Path(folder) / "examples")) / "model.grid"
        path.write_text(model)
        command = [str(grid), "solve", str(path), "--solver", "nlp", "--json", *flags]
        result = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    return dict(result["values"]) if result["status"] == "feasible" else {}


def shown(names: list[str], values: dict[str, float]) -> str:
    return "; ".join(format(values[name], STYLES[name]) for name in names) if values else "none found"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--grid", type=Path, default=RELEASE_BINARY)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("network")
    options = parser.parse_args()
    table = (TABLE_4 if options.network == "ieee118" else TABLE_2).replace("\n|", " |").strip().splitlines()
    rows = []
    for number, ((case, names), line) in enumerate(zip(CASES.items(), table, strict=True), 1):
        model = (EXAMPLES / f"opf_tradeoff_{case}.grid").read_text()
        for (title, device, priced), cell in zip(COLUMNS, line.split("|"), strict=True):
            site, *figures = cell.split()
            paper = dict(zip(names, map(float, figures), strict=True))
            flags = [f"--set={other}={int(other == device)}" for other in ("psts", "upfcs", "oupfcs")]
            flags += ["--network", options.network, *[f"--set=sites={{{site}}}"] * bool(device)]
            compromise = "–"
            if not (priced and options.quick):
                compromise = shown(names, solve(options.grid, model + "minimize capital: investment\n" * priced, flags))
            held = re.sub(rf"(?m)^(pareto|m..imize (?!{names[0]}:)).*", "", model)
            held += "".join(f"require {LIMITS[name].format(paper[name])}\n" for name in names[1:])
            first = shown(names[:1], solve(options.grid, held, flags))
            place = f"{title} on {site}" if device else title
            rows.append([f"{number}: {place}", shown(names, paper), compromise, first])
    print_table(["Case", "Paper", "Our compromise", "Ours at the paper's point"], rows)


if __name__ == "__main__":
    main()
