import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import gridlang
import pandas as pd
import psutil
import pytest
from gridlang import Model

PMUS = "device pmu: PMU at buses\nminimize units: count(pmu)\nrequire b.observable for b in buses"


def test_a_result_has_its_values_units_flow_and_report(examples):
    result = gridlang.solve(examples / "dg.grid", params={"units": 1, "largest": "3 MW"}, seed=3, threads=1)
    assert result.has_plan and result.json["seed"] == 3
    assert result.values["loss"] == pytest.approx(0.103966, abs=1e-5)
    assert result.without["loss"] == pytest.approx(0.202677, abs=1e-6)
    assert list(result.placements.bus) == [6] and "dg at 6" in repr(result)
    flow = result.flow()
    assert (len(flow.buses), len(flow.branches), len(flow.generators)) == (33, 32, 1)
    assert flow.branches.loss.sum() == pytest.approx(result.values["loss"])
    assert flow.units.p_out[0] == pytest.approx(result.placements["size"][0])
    result.report("plan.html")
    page = Path("plan.html").read_text(encoding="utf-8")
    assert "Before and after" in page and "--seed 3" in page and "&lt;svg" in result._repr_html_()
    result.export("planned.m")
    assert gridlang.solve(Model("let loss = losses"), network="planned.m").values["loss"] == pytest.approx(flow.losses)
    assert sorted(os.listdir()) == ["plan.html", "planned.m"]


def test_a_network_is_a_name_a_path_or_a_pypower_dict():
    Path("line.csv").write_text("from,to\n1,2\n2,3\n")
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 10, 1, 1.1, 0.9], [2, 1, 50, 0, 0, 0, 1, 1, 0, 10, 1, 1.1, 0.9]]
    gen = [[1, 0, 0, float("inf"), -float("inf"), 1, 100, 1, 99, 0]]
    case = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]]}
    for network, units in [("ieee14", 4), (Path("line.csv"), 1), (case, 1)]:
        assert gridlang.solve(Model(PMUS), network=network).values["units"] == units
    with pytest.raises(TypeError, match="PYPOWER"):
        gridlang.solve(Model(PMUS), network={"bus": bus})


def test_a_frame_stands_for_a_table(examples):
    day = pd.DataFrame({"load": [0.5, 1.0], "sun": [0.0, 0.8]})
    result = gridlang.solve(examples / "solar.grid", params={"plants": 1}, tables={"profile": day})
    assert len(result.scenarios) == 2
    assert result.flow(result.scenarios.scenario[1]).losses == pytest.approx(result.scenarios.loss[1])


def test_a_result_keeps_its_files_whatever_their_names_hold(tmp_path):
    folder = tmp_path / "a b; $(x) 'é'"
    folder.mkdir()
    (folder / "net.grid").write_text("network ieee14")
    (tmp_path / "growth.csv").write_text("key,factor\n1,1.2\n")
    (folder / "-m.grid").write_text(
        'network "net.grid"\nparam file = "none.csv"\nparam on = false\nparam sites = {1}\nparam sizes = [1]\n'
        "operation powerflow { load_factor = table(file)[1].factor }\n"
        "let seen = on and count(sites) == 2 and sum(size for size in sizes) < 0"
    )
    params = {"file": tmp_path / "growth.csv", "on": True, "sites": {2, 3}, "sizes": [1e-7, -2]}
    result = gridlang.solve(folder / "-m.grid", params=params)
    for file in [*folder.iterdir(), tmp_path / "growth.csv"]:
        file.unlink()
    assert result.values["seen"] is True
    assert result.flow().buses.p_load.sum() == pytest.approx(1.2 * 259)


def test_faults_are_errors_and_warnings_are_warnings():
    Path("bad.grid").write_text("network ieee14\nminimize loses")
    with pytest.raises(gridlang.ModelError, match=r"(?s)bad\.grid:2.*losses"):
        gridlang.solve("bad.grid")
    with pytest.raises(gridlang.ModelError, match="nope"):
        gridlang.solve(Model(PMUS), network="ieee14", solver="nope")
    with pytest.raises(TypeError, match="timelimit"):
        gridlang.solve(Model(PMUS), timelimit=3)
    with pytest.warns(gridlang.ModelWarning, match="spare") as caught:
        gridlang.solve(Model(f"network ieee14\nparam spare = 1\n{PMUS}"))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_model_with_no_plan_gives_that_status():
    result = gridlang.solve(Model(f"network ieee14\n{PMUS}\nrequire count(pmu) <= 2"))
    assert result.status == "infeasible" and result.placements.empty
    assert "Infeasible" in result._repr_html_()
    with pytest.raises(gridlang.ModelError, match="no plan"):
        result.flow()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT for one process")
def test_an_interrupt_ends_the_run():
    model = "network ieee300\ndevice s: SVC at buses { count = 3, size = 1..9 Mvar step 1 Mvar }\nminimize losses"
    code = f"import gridlang; gridlang.compare(gridlang.Model({model!r}), solvers=['ga'], runs=100000, threads=1)"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as kernel:
        running = []
        while not running and kernel.poll() is None:
            time.sleep(0.1)
            running = [child for child in psutil.Process(kernel.pid).children() if is_comparing(child)]
        kernel.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in kernel.communicate()[1]
    assert running and not psutil.wait_procs(running, timeout=30)[1]


def is_comparing(process):
    try:
        return "compare" in process.cmdline()
    except psutil.Error:
        return False
