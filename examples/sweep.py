"""Solves statcom.grid for several loads."""

from pathlib import Path

import gridlang

print(gridlang.sweep(Path(__file__).with_name("statcom.grid"), {"growth": [1.2, 1.3, 1.4, 1.5]}))
