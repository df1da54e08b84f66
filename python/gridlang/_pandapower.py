"""Builds a plan into a pandapower net, from how the exported network differs from the imported one."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandapower as pp

from ._program import ModelError

STATEMENT = re.compile(r"(bus|generator at|branch) (\d+)(?:--(\d+))?(?: \{ (.*) \})?")
LOAD = ("p_load", "q_load", "p_current", "q_current", "p_admittance", "q_admittance")
SHUNTS = ("b", "g_from", "b_from", "g_to", "b_to")
DEFAULTS = {"ratio": 1.0, "in_service": 1.0}


@dataclass
class Element:
    """A statement of `.grid` text, with its plain figures."""

    buses: tuple[int, ...]
    figures: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        return self.figures.get(name, DEFAULTS.get(name, 0.0))

    def differs(self, other: "Element", *names: str) -> bool:
        return any(not math.isclose(self[name], other[name], rel_tol=1e-10, abs_tol=1e-11) for name in names)


def _elements(text: str) -> dict[str, list[Element]]:
    elements = defaultdict(list)
    for statement in filter(None, map(STATEMENT.fullmatch, text.split("\n"))):
        element = Element(tuple(int(bus) for bus in statement.group(2, 3) if bus))
        settings = re.sub(r'"(?:[^"\\]|\\.)*"', "", statement[4] or "")
        for name, value in re.findall(r"(\w+) = ([^ ,]+)", settings.replace("true", "1").replace("false", "0")):
            if name.endswith("_range"):
                element.figures[name[:-5] + "min"], element.figures[name[:-5] + "max"] = map(float, value.split(".."))
            elif name != "cost":
                element.figures[name] = float(value)
        elements[statement[1]].append(element)
    return elements


def built_in(net: Any, given_text: str, planned_text: str, units: Sequence[Mapping[str, Any]]) -> Any:
    given, planned, builder = _elements(given_text), _elements(planned_text), Builder(net, units)
    if any([it.buses for it in given[kind]] != [it.buses for it in planned[kind]] for kind in ("bus", "branch")):
        raise ModelError("to_pandapower() cannot add the buses or branches that the model declares")
    for old, new in zip(given["bus"], planned["bus"], strict=True):
        builder.change_bus(old, new)
    circuits: dict[frozenset[int], int] = defaultdict(int)
    for old, new in zip(given["branch"], planned["branch"], strict=True):
        circuits[frozenset(old.buses)] += 1
        builder.change_branch(old, new, circuits[frozenset(old.buses)])
    for position, new in enumerate(planned["generator at"]):
        if position < len(given["generator at"]):
            builder.change_generator(position, given["generator at"][position], new)
        else:
            builder.add_generator(new)
    return net


class Builder:
    """It finds the net's elements in the order in which the command reads them."""

    def __init__(self, net: Any, units: Sequence[Mapping[str, Any]]) -> None:
        self.net, self.units = net, units
        self.numbers = self._bus_numbers()
        self.generators = [(table, index) for table in ("ext_grid", "gen", "sgen") for index in net[table].index]
        self.generators += [(table, index) for table in ("load", "storage") for index in self._dispatched(table)]
        self.fixed_loads = net.load.drop(self._dispatched("load")).query("in_service")
        self.branches = defaultdict(list)
        switches = net.switch[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
        for table, rows, ends in [
            ("switch", switches, ["bus", "element"]),
            ("line", net.line, ["from_bus", "to_bus"]),
            ("trafo", net.trafo, ["hv_bus", "lv_bus"]),
            ("impedance", net.impedance, ["from_bus", "to_bus"]),
        ]:
            for index, *buses in rows[ends].itertuples():
                self.branches[frozenset(self.numbers[bus] for bus in buses)].append((table, index))

    def _bus_numbers(self) -> dict[int, int]:
        """Buses that closed switches join go by the lowest of their indices."""
        net, numbers = self.net, {index: index for index in self.net.bus.index}
        joints = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
        pairs = [[a, b] for a, b in zip(joints.bus, joints.element, strict=True) if net.bus.in_service[[a, b]].all()]
        while apart := [(a, b) for a, b in pairs if numbers[a] != numbers[b]]:
            for a, b in apart:
                numbers[a] = numbers[b] = min(numbers[a], numbers[b])
        return numbers

    def _dispatched(self, table: str) -> list[int]:
        return (
            list(self.net[table].index[self.net[table].controllable.eq(True)])
            if "controllable" in self.net[table]
            else []
        )

    def _name(self, bus: int) -> str:
        return ", ".join(unit["device"] for unit in self.units if unit.get("bus") == bus) or "gridlang"

    def change_bus(self, old: Element, new: Element) -> None:
        (bus,) = old.buses
        if old.differs(new, "in_service"):
            self.net.bus.loc[[index for index, own in self.numbers.items() if own == bus], "in_service"] = bool(
                new["in_service"]
            )
        if old.differs(new, *LOAD, "g_shunt", "b_shunt") and bus not in self.numbers:
            raise ModelError(f"pandapower cannot hold a change at bus {bus}, which lies inside one of its elements")
        if old.differs(new, "g_shunt", "b_shunt"):
            p, q = new["g_shunt"] - old["g_shunt"], old["b_shunt"] - new["b_shunt"]
            pp.create_shunt(self.net, bus, q_mvar=q, p_mw=p, name=self._name(bus))
        if not old.differs(new, *LOAD):
            return
        # A load that only grows keeps its rows.
        loads = self.fixed_loads[self.fixed_loads.bus.map(self.numbers) == bus]
        own = Element(old.buses, {"p_load": loads.p_mw @ loads.scaling, "q_load": loads.q_mvar @ loads.scaling})
        largest = max(LOAD, key=lambda name: abs(old[name]))
        factor = new[largest] / old[largest] if old[largest] else 1.0
        scaled = Element(old.buses, {name: factor * old[name] for name in LOAD})
        if not scaled.differs(new, *LOAD) and not own.differs(old, "p_load", "q_load"):
            self.net.load.loc[loads.index, "scaling"] *= factor
        elif any(old[name] for name in LOAD[2:]):
            raise ModelError(
                f"pandapower cannot hold a fixed power beside the load at bus {bus}, which follows the voltage"
            )
        else:
            p, q = new["p_load"] - old["p_load"], new["q_load"] - old["q_load"]
            pp.create_load(self.net, bus, p_mw=p, q_mvar=q, name=self._name(bus))

    def change_branch(self, old: Element, new: Element, circuit: int) -> None:
        changed = {name for name in ("in_service", "r", "x", "ratio", "shift", *SHUNTS) if old.differs(new, name)}
        if not changed:
            return
        parallel = self.branches[frozenset(old.buses)]
        table, index = parallel[circuit - 1] if circuit <= len(parallel) else ("inner branch", -1)
        holds = {"line": {"in_service", "r", "x", "b"}, "switch": {"in_service"}, "impedance": {"in_service", "r", "x"}}
        # pandapower's magnetising branch would move with the impedance and the tap.
        is_plain = not any(old[name] for name in SHUNTS)
        holds["trafo"] = {"in_service", "shift"} | ({"r", "x", "ratio"} if is_plain and new["x"] > 0 else set())
        if lacking := changed - holds.get(table, set()):
            kinds = [unit["kind"] for unit in self.units if unit.get("branch") == [*old.buses, circuit]]
            what = f"the {' and '.join(kinds)}" if kinds else "the change"
            fields = " or ".join(f"`{name}`" for name in sorted(lacking))
            raise ModelError(
                f"pandapower cannot hold {what} on branch {old.buses[0]}--{old.buses[1]}: its {table} takes no other "
                f"{fields}. export() writes the plan as a MATPOWER case"
            )
        if "in_service" in changed:
            self._switch(table, index, bool(new["in_service"]))
        if changed != {"in_service"}:
            self._change_figures(table, index, old, new)

    def _switch(self, table: str, index: int, is_closed: bool) -> None:
        self.net[table].at[index, "closed" if table == "switch" else "in_service"] = is_closed
        if is_closed and table in ("line", "trafo"):
            self.net.switch.loc[(self.net.switch.et == table[0]) & (self.net.switch.element == index), "closed"] = True

    def _change_figures(self, table: str, index: int, old: Element, new: Element) -> None:
        net, row = self.net, self.net[table].loc[index]
        if table == "line":
            ohms = net.bus.vn_kv[row.from_bus] ** 2 / net.sn_mva * row.parallel / row.length_km
            for name, column, unit in [
                ("r", "r_ohm_per_km", ohms),
                ("x", "x_ohm_per_km", ohms),
                ("b", "c_nf_per_km", 1e9 / (math.tau * net.f_hz * ohms * row.length_km**2)),
            ]:
                net.line.at[index, column] = row[column] * new[name] / old[name] if old[name] else new[name] * unit
        elif table == "impedance":
            for name in "rx":
                net.impedance.loc[index, [f"{name}ft_pu", f"{name}tf_pu"]] = new[name] * row.sn_mva / net.sn_mva
        else:
            net.trafo.at[index, "shift_degree"] += new["shift"] - old["shift"]
            net.trafo.at[index, "vn_hv_kv"] *= new["ratio"] / old["ratio"]
            if old.differs(new, "r", "x"):
                percent = abs(row.vk_percent) / math.hypot(old["r"], old["x"])
                net.trafo.at[index, "vk_percent"] = percent * math.hypot(new["r"], new["x"])
                net.trafo.at[index, "vkr_percent"] = percent * new["r"]

    def change_generator(self, position: int, old: Element, new: Element) -> None:
        if position >= len(self.generators):
            if old.differs(new, "p", "voltage", "in_service"):
                raise ModelError(f"pandapower cannot hold a change to the ward or DC line at bus {old.buses[0]}")
            return
        table, index = self.generators[position]
        rows, sign = self.net[table], -1.0 if table in ("load", "storage") else 1.0
        if old.differs(new, "in_service"):
            rows.at[index, "in_service"] = bool(new["in_service"])
        if table in ("ext_grid", "gen") and new["voltage"]:
            rows.at[index, "vm_pu"] = new["voltage"]
        elif table in ("ext_grid", "gen") or new["voltage"]:
            raise ModelError(f"pandapower cannot change whether the generator at bus {old.buses[0]} holds a voltage")
        if table == "gen" and old.differs(new, "p"):
            rows.loc[index, ["p_mw", "scaling"]] = [new["p"], 1.0]
        elif table not in ("ext_grid", "gen") and old.differs(new, "p", "q"):
            rows.loc[index, ["p_mw", "q_mvar", "scaling"]] = [sign * new["p"], sign * new["q"], 1.0]

    def add_generator(self, new: Element) -> None:
        (bus,), name = new.buses, self._name(new.buses[0])
        if not new["voltage"]:
            pp.create_sgen(self.net, bus, p_mw=new["p"], q_mvar=new["q"], name=name)
            return
        limits = {"min_q_mvar": new.figures.get("q_min", math.nan), "max_q_mvar": new.figures.get("q_max", math.nan)}
        pp.create_gen(self.net, bus, p_mw=new["p"], vm_pu=new["voltage"], name=name, **limits)
