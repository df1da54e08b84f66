"""`solve`, and what it gives."""

import copy
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Unpack

import pandas as pd

from ._bundle import Bundle, Packer
from ._inputs import Limits, Model, Network, PathLike, is_pandapower, limit_flags
from ._page import HasReport, write_whole
from ._program import ModelError, run

Status = Literal["optimal", "feasible", "infeasible", "not_found"]
Values = dict[str, float | bool | None]

SITE = ["bus", "from", "to", "circuit"]


def frame(rows: Iterable[Mapping[str, Any]], first: Sequence[str] = ()) -> pd.DataFrame:
    """Rows of the JSON, with a `branch` as the columns `from`, `to` and `circuit`. `first` are there even if empty."""
    flat = [{**row, **dict(zip(SITE[1:], row.get("branch", ()), strict=False))} for row in rows]
    table = pd.DataFrame(flat).drop(columns="branch", errors="ignore")
    sites = [name for name in SITE if name in table]
    table = table.reindex(columns=list(dict.fromkeys([*first, *sites, *table.columns])))
    return table.astype({name: "Int64" if table[name].hasnans else "int64" for name in sites})


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved state, in MW, Mvar, pu and degrees. The columns are those of `grid flow --json`."""

    buses: pd.DataFrame
    branches: pd.DataFrame
    generators: pd.DataFrame
    units: pd.DataFrame
    losses: float
    # A sentence for each of the network's own limits that is broken.
    violations: list[str]
    # That of the buses' `price`, under `operation optimal`.
    price_unit: str | None


class Result(HasReport):
    """A solved model. It keeps its own copy of the model's files, and `json` is all that the command printed."""

    def __init__(self, bundle: Bundle, flags: list[str], printed: dict[str, Any], net: Any = None) -> None:
        self._bundle, self._flags, self._net = bundle, flags, net
        self.json = printed
        self.status: Status = printed["status"]
        self.solver: str = printed["solver"]
        self.values: Values = printed["values"]
        # The values with no unit installed, where that leaves nothing to decide.
        self.without: Values = printed.get("without", {})
        self.vars: dict[str, float] = printed.get("vars", {})
        self.notes: list[str] = printed.get("faults", []) + printed.get("notes", [])

    @property
    def has_plan(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def objectives(self) -> pd.DataFrame:
        """A row for each, in rank order, with its `value`, `bound` and `gap`."""
        return frame(self.json["objectives"], ["name", "value"])

    @property
    def placements(self) -> pd.DataFrame:
        """A row for each unit. Without a feasible plan, they are the nearest plan's."""
        return frame(self.json["placements"], ["device", "kind"])

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each, with the values that vary."""
        each = self.json.get("scenarios", [])
        rows = ({"scenario": own["name"], "duration": own["duration"], **own["values"]} for own in each)
        return pd.DataFrame(rows)

    @property
    def front(self) -> pd.DataFrame:
        """With `pareto`, a row for each point."""
        return pd.DataFrame({**point["values"], "placements": sites(point)} for point in self.json.get("front", []))

    def flow(self, scenario: str | None = None) -> Flow:
        """The power flow under the plan, in the first scenario unless one is named."""
        with self._planned(scenario) as (arguments, folder, _):
            state = json.loads(run(["flow", *arguments, "--json"], folder, needs_plan=True))
        buses, generators = frame(state["buses"]), frame(state["generators"])
        branches = frame({**branch, "open": branch.get("open", False)} for branch in state["branches"])
        units = frame(state.get("units", []), ["device", "kind"])
        return Flow(buses, branches, generators, units, state["losses"], state["violations"], state.get("price_unit"))

    def export(self, path: PathLike, scenario: str | None = None) -> None:
        """Writes the network with the plan built in, as a MATPOWER case (`.m`) or as `.grid` text."""
        write_whole(path, self._exported(Path(path).name, scenario))

    def to_pandapower(self, scenario: str | None = None) -> Any:
        """A copy of the given pandapower net in the plan's state, whose power flow gives the same voltages."""
        if self._net is None:
            raise ValueError("to_pandapower() needs the pandapower net itself as `network` of solve()")
        from ._pandapower import built_in

        with self._bundle.unpacked() as (folder, _):
            given = run(["import", str(self._bundle.network)], folder)
        planned = self._exported("planned.grid", scenario).decode()
        return built_in(copy.deepcopy(self._net), given, planned, self.json["placements"])

    def _exported(self, name: str, scenario: str | None) -> bytes:
        with self._planned(scenario) as (arguments, folder, scratch):
            run(["export", *arguments, f"--output={scratch / name}"], folder, needs_plan=True)
            return (scratch / name).read_bytes()

    @contextmanager
    def _planned(self, scenario: str | None) -> Iterator[tuple[list[str], Path, Path]]:
        if self.status == "infeasible":
            raise ModelError("the model has no plan, since it is infeasible")
        with self._bundle.unpacked() as (folder, scratch):
            chosen = [] if scenario is None else [f"--scenario={scenario}"]
            yield [*self._bundle.arguments, f"--plan={self._saved(scratch)}", *chosen], folder, scratch

    def _saved(self, folder: Path) -> Path:
        (folder / "result.json").write_bytes(json.dumps(self.json).encode())
        return folder / "result.json"

    def _draw(self) -> bytes:
        with self._bundle.unpacked() as (folder, scratch):
            outputs = ["--json", f"--solved={self._saved(scratch)}", f"--report={scratch / 'page.html'}"]
            run(["solve", *self._bundle.arguments, *self._flags, *outputs], folder)
            return (scratch / "page.html").read_bytes()

    def __repr__(self) -> str:
        known = [own for own in self.json["objectives"] if self.has_plan]
        objectives = [f"{own['name']} = {own['value']:.6g} {own['unit']}".rstrip() for own in known]
        return f"<Result: {'; '.join(filter(None, [self.status, *objectives, sites(self.json)]))}>"


def sites(point: Mapping[str, Any]) -> str:
    """Such as `dg at 6, 14; tcsc at 1--5`."""
    devices: dict[str, list[str]] = {}
    for unit in point["placements"]:
        site = "{}--{}:{}".format(*unit["branch"]).removesuffix(":1") if "branch" in unit else str(unit["bus"])
        devices.setdefault(unit["device"], []).append(site)
    return "; ".join(f"{device} at {', '.join(own)}" for device, own in devices.items())


def solve_flags(solver: str | None, limits: Limits) -> list[str]:
    return [*([] if solver is None else [f"--solver={solver}"]), *limit_flags(limits)]


def run_solve(task: tuple[Bundle, list[str]]) -> dict[str, Any]:
    bundle, flags = task
    with bundle.unpacked() as (folder, _):
        return dict(json.loads(run(["solve", *bundle.arguments, *flags, "--json"], folder)))


def solve(
    model: Model | PathLike,
    *,
    network: Network | None = None,
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    solver: str | None = None,
    **limits: Unpack[Limits],
) -> Result:
    """Solves a model, as `grid solve` does. A model with no plan gives a result with that status.

    `network` replaces the model's own. `params` gives `param`s other values, such as 2 or "3 MW", and `tables` gives
    a DataFrame to a `param` that names a table. The limits are `seed`, `evaluations`, `time_limit`, `threads` and `gap`.
    """
    flags, bundle = solve_flags(solver, limits), Packer(model, network, tables).pack(params or {})
    return Result(bundle, flags, run_solve((bundle, flags)), copy.deepcopy(network) if is_pandapower(network) else None)
