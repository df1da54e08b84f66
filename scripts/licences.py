"""Checks the licences of the crates inside `grid`, and lists them in docs/licences.md.

python3 scripts/licences.py [--check]
"""

import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "licences.md"

# In order of preference, where a crate offers a choice.
ACCEPTED = [
    "MIT",
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "ISC",
    "Zlib",
    "MIT-0",
    "CC0-1.0",
    "Unicode-3.0",
    "EPL-2.0",
]

INTRODUCTION = """# Licences

gridlang is under the MIT licence or the Apache licence 2.0, at your choice. The `grid` program holds the crates below,
each listed under the licence that we take it by. `python3 scripts/licences.py` writes this page, and fails on a
licence that it does not know.

The pounce crates are a port of Ipopt, under the Eclipse Public License 2.0. They are used unchanged, and their source
is on crates.io under the names below. A build with the `highs` feature also holds HiGHS (MIT). The VS Code extension
holds `vscode-languageclient` and its dependencies (MIT and ISC). Each bundled network credits its source at its top,
which `grid import ieee14` shows.

| Licence | Crates |
|---|---|
"""


def chosen(expression: str) -> str | None:
    """The accepted licences that satisfy an SPDX expression, or None."""
    taken = set()
    for part in expression.split(" AND "):
        offered = re.split(r" OR |\s*/\s*", part.strip("()"))
        taken.add(next((licence for licence in ACCEPTED if licence in offered), ""))
    return None if "" in taken else " and ".join(sorted(taken))


def main() -> None:
    command = ["cargo", "tree", "--locked", "--all-features", "--target", "all", "--edges", "normal,no-proc-macro"]
    command += ["--prefix", "none", "--no-dedupe", "--format", "{p}|{l}"]
    tree = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    crates: dict[str, set[str]] = defaultdict(set)
    for line in set(tree.splitlines()):
        name, expression = line.split()[0], line.split("|")[1]
        licence = chosen(expression)
        if licence is None:
            sys.exit(f"{name} is under {expression or 'no stated licence'}, which is not accepted")
        if not name.startswith("gridlang"):
            crates[licence].add(name)
    page = INTRODUCTION + "".join(
        f"| {licence} | {', '.join(sorted(crates[licence]))} |\n" for licence in sorted(crates)
    )
    if "--check" not in sys.argv:
        PAGE.write_text(page)
    elif PAGE.read_text() != page:
        sys.exit("docs/licences.md is out of date: run scripts/licences.py")


if __name__ == "__main__":
    main()
