"""pandapower's own power flow confirms each net that a plan is built into."""

from pathlib import Path

import gridlang
import pandapower as pp
import pandapower.networks
import pytest
from gridlang import Model

pytestmark = pytest.mark.filterwarnings("ignore::gridlang.ModelWarning", "ignore::DeprecationWarning")

HELD = [
    "Capacitor at {13} { size = 8 Mvar }",
    "DG at {13} { size = 20 MW, q = 4 Mvar }",
    "DG at {13} { size = 20 MW, q = 30 Mvar, voltage = 1.02 pu }",
    "Line at {0--4} { count = 1 }",
    "Load at {8} { size = 12 MW, q = 3 Mvar }",
    "PST at {3--8} { shift = -6 deg }",
    "STATCOM at {13} { size = 50 Mvar, voltage = 1.05 pu }",
    "STATCOM at {9} { size = 2 Mvar, voltage = 1.1 pu }",
    "SVC at {9} { size = -15 Mvar }",
    "Storage at {3} { size = 9 MW, energy = 9 MWh }",
    "Switch at {11--12} { count = 1 }",
    "TCSC at {1--4} { compensation = -40 % }",
    "TCSC at {3--6} { compensation = -40 % }",
]
NOT_HELD = [
    "PST at {1--3} { shift = 4 deg }",
    "UPFC at {1--3} { radius = 0.1 pu, angle = 40 deg }",
    "OUPFC at {1--3} { shift = 4 deg, radius = 0.05 pu, angle = 70 deg }",
]
OPERATION = """operation powerflow { generation_factor = 1.1, reactive_limits = true }
scenario hour[t in 1..2] { load_factor = 0.6 * t }
minimize losses at hour[2]
"""


def assert_confirmed(result, scenario=None):
    net, buses = result.to_pandapower(scenario), result.flow(scenario).buses.set_index("bus")
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    own = buses.index.intersection(net.bus.index)
    assert list(net.res_bus.vm_pu[own]) == pytest.approx(list(buses.voltage[own]), abs=1e-6)
    assert list(net.res_bus.va_degree[own]) == pytest.approx(list(buses.angle[own]), abs=1e-4)
    return net


@pytest.fixture(scope="module")
def case14():
    net = pandapower.networks.case14()
    net.line.loc[(net.line.from_bus == 0) & (net.line.to_bus == 4), "in_service"] = False
    return net


def test_every_kind_is_tried():
    kinds = {path.stem for path in (Path(__file__).parents[2] / "compiler" / "kinds").glob("*.grid")}
    assert kinds == {device.split()[0] for device in HELD + NOT_HELD}


@pytest.mark.parametrize("device", HELD)
def test_a_kind_that_pandapower_can_hold(case14, device):
    assert_confirmed(gridlang.solve(Model(f"{OPERATION}device unit: {device}"), network=case14), "hour[2]")


@pytest.mark.parametrize("device", NOT_HELD)
def test_any_other_kind_is_a_clear_error(case14, device):
    result = gridlang.solve(Model(f"{OPERATION}device unit: {device}"), network=case14)
    with pytest.raises(gridlang.ModelError, match=f"cannot hold the {device.split()[0]} on branch 1--3"):
        result.to_pandapower()


def test_a_feeder_gets_its_generators_and_the_given_net_stays(examples):
    given = pandapower.networks.case33bw()
    result = gridlang.solve(examples / "dg.grid", network=given, params={"units": 2, "largest": "3 MW"})
    net = assert_confirmed(result)
    assert list(net.sgen.bus) == list(result.placements.bus) == [12, 29] and given.sgen.empty
    assert len(net.load) == len(given.load) and net.res_line.pl_mw.sum() == pytest.approx(result.values["loss"])


def test_a_dispatch_and_a_tap(case14):
    model = "var tap in 0.95..1.05\noperation optimal { branch(3--6).ratio = tap }\nminimize generation_cost"
    assert_confirmed(gridlang.solve(Model(model), network=case14))


def test_a_net_with_switches_and_three_windings():
    model = (
        "operation powerflow { load_factor = 0.9 }\ndevice bank: Capacitor at {38} { size = 1 Mvar }\nminimize losses"
    )
    assert_confirmed(gridlang.solve(Model(model), network=pandapower.networks.example_multivoltage()))


def test_another_network_has_no_net_to_copy(examples):
    with pytest.raises(ValueError, match="pandapower net"):
        gridlang.solve(examples / "dg.grid").to_pandapower()
