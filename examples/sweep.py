"""Sweeps a `param` through `--json`: how many STATCOMs, and where, as load grows."""

import json
import subprocess
from pathlib import Path

MODEL = Path(__file__).with_name("statcom.grid")

for growth in (1.2, 1.3, 1.4, 1.5):
    command = ["grid", "solve", str(MODEL), "--set", f"growth={growth}", "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    # Status 3 means no plan, and still comes with a result.
    if run.returncode not in (0, 3):
        raise SystemExit(run.stderr)
    result = json.loads(run.stdout)
    print(growth, result["status"], [(unit["bus"], unit["size"]) for unit in result["placements"]])
