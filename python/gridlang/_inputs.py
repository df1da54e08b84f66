"""From Python's values to what the command reads: model text, network files, tables and flags."""

import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

import pandas as pd

PathLike: TypeAlias = str | os.PathLike[str]
# A path, a bundled name, a pandapower net or a PYPOWER dict.
Network: TypeAlias = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Model:
    """A model as text. The files that it names are relative to the working directory."""

    text: str


class Limits(TypedDict, total=False):
    """The command's flags of the same names."""

    seed: int | None
    evaluations: int | None
    time_limit: float | None
    threads: int | None
    gap: float | None


def limit_flags(limits: Limits) -> list[str]:
    if unknown := sorted(limits.keys() - Limits.__annotations__.keys()):
        raise TypeError(f"there is no keyword `{unknown[0]}`; the limits are {', '.join(Limits.__annotations__)}")
    return [f"--{name.replace('_', '-')}={value}" for name, value in limits.items() if value is not None]


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def written(value: object) -> str:
    """A `param`'s value as a model writes it. Text is taken to be written so already, as "3 MW" is."""
    if isinstance(value, str):
        return value
    if isinstance(value, os.PathLike):
        return quoted(os.path.abspath(value))
    if pd.api.types.is_bool(value):
        return "true" if value else "false"
    if isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(written, value))) + "}"
    if isinstance(value, Iterable) and not isinstance(value, Mapping | pd.DataFrame | bytes):
        return "[" + ", ".join(map(written, value)) + "]"
    raise TypeError(f"a `param` cannot be a {type(value).__name__}; give a table in `tables`")


def table_text(frame: pd.DataFrame) -> str:
    """An index with a name becomes the first column, and so the rows' key."""
    return frame.to_csv(index=any(name is not None for name in frame.index.names), lineterminator="\n")


def is_pandapower(network: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(network).__mro__)


def network_file(network: Mapping[str, Any]) -> tuple[str, str]:
    """A file's name and its text."""
    if is_pandapower(network):
        import pandapower

        return "network.json", str(pandapower.to_json(network))
    if not isinstance(network, Mapping) or not {"baseMVA", "bus", "gen", "branch"} <= network.keys():
        raise TypeError("a network is a path, a bundled name, a pandapower net, or a PYPOWER dict with its four tables")
    lines = [f"mpc.version = '{int(network.get('version', 2))}';", f"mpc.baseMVA = {float(network['baseMVA'])};"]
    for name in ("bus", "gen", "branch", "gencost", "dcline"):
        if name in network:
            rows = (" ".join(repr(complex(cell).real) for cell in row) + ";" for row in network[name])
            lines += [f"mpc.{name} = [", *rows, "];"]
    return "network.m", "\n".join(lines).replace("inf", "Inf").replace("nan", "NaN") + "\n"
