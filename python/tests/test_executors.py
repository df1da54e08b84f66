"""Work on other processes equals that on one machine."""

import os
import shutil
from concurrent.futures import Executor

import gridlang
import pytest
from dask.distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

MODEL = """network "../networks/five_bus.grid"
param most = 1
device bank: Capacitor at buses {{ count = 0..most, size = 10..50 Mvar step 10 Mvar }}
operation powerflow {{ load_factor = table("{table}")[1].factor }}
maximize lowest: min(b.voltage for b in buses)
require count(bank) >= 1
"""


class WithoutSharedDisk(Executor):
    """Takes the study's files away before any worker can start."""

    def __init__(self, executor, folder):
        self.executor, self.folder = executor, folder

    def submit(self, work, /, *arguments):
        shutil.rmtree(self.folder, ignore_errors=True)
        return self.executor.submit(work, *arguments)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        client.run(os.chdir, str(tmp_path_factory.mktemp("empty")))
        yield client


@pytest.fixture
def study(tmp_path, examples):
    folder = tmp_path / "study"
    shutil.copytree(examples / "networks", folder / "networks")
    (folder / "models").mkdir()
    (folder / "growth.csv").write_text("key,factor\n1,0.5\n")
    (folder / "models" / "m.grid").write_text(MODEL.format(table=(folder / "growth.csv").as_posix()))
    return folder


def untimed(table):
    return table.drop(columns=[name for name in table if "second" in name])


def test_a_comparison_on_dask_equals_the_one_on_one_machine(client, study):
    options = {"solvers": ["exhaustive", "swarm", "pso"], "runs": 5, "seed": 7, "evaluations": 200}
    alone = gridlang.compare(study / "models" / "m.grid", **options)
    spread = gridlang.compare(
        study / "models" / "m.grid", executor=WithoutSharedDisk(client.get_executor(), study), **options
    )
    assert len(alone.runs) == 11 and list(alone.summary.solver) == options["solvers"]
    assert_frame_equal(untimed(spread.runs), untimed(alone.runs), check_exact=True)
    assert_frame_equal(untimed(spread.summary), untimed(alone.summary), check_exact=True)
    assert "Best plan of exhaustive" in spread._repr_html_()
    assert list(client.run(os.listdir).values()) == [[], []]


@pytest.mark.filterwarnings("ignore:.*can never hold")
def test_a_sweep_on_dask_equals_the_one_on_one_machine(client, study):
    model, over = study / "models" / "m.grid", {"most": [0, 1, 2]}
    alone = gridlang.sweep(model, over)
    assert list(alone.status.isin(["optimal", "feasible"])) == [False, True, True]
    assert_frame_equal(gridlang.sweep(model, over, executor=WithoutSharedDisk(client.get_executor(), study)), alone)


def test_an_error_on_a_worker_comes_back(client, examples):
    with pytest.raises(gridlang.ModelError, match="bpso"):
        gridlang.compare(examples / "dg.grid", solvers=["bpso"], runs=2, executor=client.get_executor())
