"""`sweep`: one solve for each combination of some `param`s."""

import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Unpack

import pandas as pd

from ._bundle import Packer
from ._inputs import Limits, Model, Network, PathLike
from ._program import run_each
from ._result import run_solve, sites, solve_flags


def sweep(
    model: Model | PathLike,
    over: Mapping[str, Iterable[object]],
    *,
    network: Network | None = None,
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    solver: str | None = None,
    executor: Executor | None = None,
    **limits: Unpack[Limits],
) -> pd.DataFrame:
    """Gives a row for each combination, with its `status`, and for a plan its values and its `placements`.

    An executor gets a task for each, which carries the model's files and takes one thread unless `threads` is given.
    The other arguments are those of `solve`.
    """
    for name, values in over.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"`{name}` needs a list of values to sweep over; give a single one in `params`")
    if executor is not None and limits.get("threads") is None:
        limits["threads"] = 1
    flags, packer, tasks = solve_flags(solver, limits), Packer(model, network, tables), []
    combinations = [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]
    # Every combination is checked before any is solved.
    for combination in combinations:
        tasks.append((packer.pack({**(params or {}), **combination}), flags))
    rows = []
    for combination, result in zip(combinations, run_each(run_solve, tasks, executor), strict=True):
        row = {**combination, "status": result["status"]}
        if result["status"] in ("optimal", "feasible"):
            objectives = {objective["name"]: objective["value"] for objective in result["objectives"]}
            found = {**objectives, **result["values"], "placements": sites(result)}
            row |= {name: value for name, value in found.items() if name not in row}
        rows.append(row)
    return pd.DataFrame(rows)
