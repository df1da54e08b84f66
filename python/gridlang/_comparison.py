"""`compare`, on one machine or in shards on many."""

import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import pandas as pd

from ._bundle import Bundle, Packer
from ._inputs import Limits, Model, Network, PathLike, limit_flags
from ._page import HasReport
from ._program import run, run_each

# A task has one seed of every solver, unless that would make more tasks than this.
MOST_TASKS = 256


class Comparison(HasReport):
    """Many runs of several solvers. `summary` has a row for each solver, `runs` one for each run, and `json` all."""

    def __init__(self, shards: Sequence[str]) -> None:
        with _joining(shards) as (arguments, folder):
            self._printed = run([*arguments, "--csv=summary.csv", "--runs-csv=runs.csv"], folder)
            self.summary = pd.read_csv(folder / "summary.csv", float_precision="round_trip")
            self.runs = pd.read_csv(folder / "runs.csv", float_precision="round_trip")
        self.json: dict[str, Any] = json.loads(self._printed)

    def _draw(self) -> bytes:
        with _joining([self._printed]) as (arguments, folder):
            run([*arguments, "--report=page.html"], folder)
            return (folder / "page.html").read_bytes()

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.runs)} runs of {', '.join(own['solver'] for own in self.json['solvers'])}>"


@contextmanager
def _joining(shards: Sequence[str]) -> Iterator[tuple[list[str], Path]]:
    with TemporaryDirectory(prefix="gridlang-") as folder:
        names = [f"{position}.json" for position in range(len(shards))]
        for name, shard in zip(names, shards, strict=True):
            Path(folder, name).write_bytes(shard.encode())
        yield ["report", *names, "--json"], Path(folder)


def run_compare(task: tuple[Bundle, list[str]]) -> str:
    bundle, flags = task
    with bundle.unpacked() as (folder, _):
        return run(["compare", *bundle.arguments, *flags, "--json"], folder)


def compare(
    model: Model | PathLike,
    *,
    network: Network | None = None,
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    solvers: Sequence[str] | None = None,
    runs: int = 30,
    executor: Executor | None = None,
    **limits: Unpack[Limits],
) -> Comparison:
    """Runs several solvers over many seeds, as `grid compare` does. The other arguments are those of `solve`.

    An executor gets a task for each seed, which carries the model's files and takes one thread unless `threads` is given.
    """
    if executor is not None and limits.get("threads") is None:
        limits["threads"] = 1
    flags = [f"--runs={runs}", *limit_flags(limits)]
    flags += [f"--solvers={solver}" for solver in ([solvers] if isinstance(solvers, str) else solvers or [])]
    bundle, count = Packer(model, network, tables).pack(params or {}), min(runs, MOST_TASKS)
    shards = [[f"--shard={index}/{count}"] for index in range(1, count + 1) if executor is not None] or [[]]
    return Comparison(run_each(run_compare, [(bundle, flags + shard) for shard in shards], executor))
