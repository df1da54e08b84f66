"""Times studies with scenarios, changes and tables, by the default solver on every core.

python benches/studies.py [--grid PATH]

With CASES, a folder of TOML files whose `[[case]]` tables hold the `args` of a `grid` command, it times those too.
"""

import json
import math
import os
import random
import shlex
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from cases import EXAMPLES, MATPOWER_CASES, grid_argument, print_table
from scale import cost

STUDIES = ["capacitors", "solar", "reconfiguration", "reactive_dispatch", "statcom_outages", "own_kind"]

# Two outages of case1354pegase leave it with no power flow solution, so they are left out.
OUTAGES = """\
scenario intact
scenario outage[l in branches where not l.bridge and l not in {3145--2918, 3145--7770}] { l.in_service = false }
device statcom: STATCOM at load_buses { count = 0..8, size = 10..500 Mvar step 10 Mvar }
minimize capacity: sum(u.size for u in statcom)
require held_up: b.voltage >= 0.9 pu for b in load_buses
"""


def year_of_hours() -> str:
    """A table of 8,760 hours with days, seasons and weather, in which hardly two hours are alike."""
    weather, rows = random.Random(1), ["hour,load,sun"]
    for day in range(365):
        summer, clear = -math.cos(2 * math.pi * (day + 10) / 365), weather.uniform(0.3, 1)
        for hour in range(24):
            load = 0.7 - 0.08 * summer - 0.2 * math.cos(2 * math.pi * (hour - 4) / 24) + weather.gauss(0, 0.03)
            sun = clear * max(0, 0.25 * summer - math.cos(2 * math.pi * (hour + 0.5) / 24)) / 1.25
            rows.append(f"{24 * day + hour + 1},{load:.4f},{sun:.4f}")
    return "\n".join(rows)


def row(grid: Path, title: str, arguments: list[str]) -> list[str]:
    run = subprocess.run([str(grid), *arguments, "--json"], capture_output=True, text=True, check=False)
    if run.returncode != 0:
        sys.exit(f"failed: grid {' '.join(arguments)}\n{run.stderr}")
    result = json.loads(run.stdout)
    scenarios = len(result.get("scenarios", [None]))
    return [title, f"{scenarios:,}", result["status"], f"{result['power_flows']:,}", cost(grid, arguments)]


def main() -> None:
    grid, header = grid_argument(__doc__).resolve(), ["Study", "Scenarios", "Status", "Power flows", "Time and memory"]
    rows = [row(grid, f"{name}.grid", ["solve", str(EXAMPLES / f"{name}.grid")]) for name in STUDIES]
    with tempfile.TemporaryDirectory() as folder:
        year, outages = Path(folder) / "year.csv", Path(folder) / "outages.grid"
        year.write_text(year_of_hours())
        outages.write_text(OUTAGES)
        solar = ["solve", str(EXAMPLES / "solar.grid"), "--set", f'profile="{year}"']
        rows.append(row(grid, "solar.grid over a year", solar))
        large = ["solve", str(outages), "--network", str(MATPOWER_CASES / "case1354pegase.m")]
        rows.append(row(grid, "STATCOMs for each outage of case1354pegase", large))
    print_table(header, rows)

    if cases := os.environ.get("CASES"):
        os.chdir(Path(cases).parent)
        groups = [Path(Path(cases).name) / f"{group}.toml" for group in ("tables", "scenarios", "changes")]
        commands = [case["args"] for group in groups for case in tomllib.loads(group.read_text())["case"]]
        print_table(header, [row(grid, command, shlex.split(command)) for command in commands])


if __name__ == "__main__":
    main()
