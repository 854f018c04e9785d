"""Clusters that cannot run our batches, and what we leave behind on them."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Client
from links import cli, counts
from own_link import write_scenario

import idd

HIDE_IDD = (
    "import sys\nsys.modules.update(dict.fromkeys(['idd', 'scenarios', 'codes', 'detectors']))"
)


@contextmanager
def dask(folder, *words, with_idd):
    program = "" if with_idd else HIDE_IDD
    program += "\nfrom dask.__main__ import main\nmain()"
    words = [*words, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    words += ["--scheduler-file", str(folder / "scheduler.json")]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program, *words], cwd=folder, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster")


@pytest.fixture(scope="module")
def client(folder):
    """Of a scheduler that has no idd."""
    with (
        dask(folder, "scheduler", "--port", "0", with_idd=False),
        Client(scheduler_file=os.fspath(folder / "scheduler.json"), timeout=60) as client,
    ):
        yield client


def test_a_cluster_with_no_workers_says_so_and_keeps_the_time_budget(client, tmp_path):
    with pytest.warns(UserWarning, match="has no workers.* dask worker tcp"):
        rows = idd.run(
            write_scenario(tmp_path), scheduler=client, overrides={"sweep.max_seconds": 1}
        )
    assert {row["status"] for row in rows} == {"skipped"}


@pytest.mark.slow
def test_a_worker_without_idd_gets_one_line_and_stays_useful(client, folder, tmp_path):
    with dask(folder, "worker", "--no-nanny", with_idd=False):
        client.wait_for_workers(1, timeout=60)
        done = cli(
            "run", write_scenario(tmp_path), "--scheduler", client.scheduler.address, cwd=tmp_path
        )
        assert done.returncode == 2
        assert "Traceback" not in done.stderr
        assert f"has no idd; install {idd.__version__} there" in done.stderr.splitlines()[-1]
        plug_ins = client.run_on_scheduler(
            lambda dask_scheduler: list(dask_scheduler.worker_plugins)
        )
        assert not [name for name in plug_ins if "idd" in name]
        assert client.submit(abs, -1).result() == 1
        client.retire_workers(list(client.nthreads()))


@pytest.mark.slow
def test_the_scheduler_needs_no_idd_and_helpers_travel_with_their_plug_in(client, folder, tmp_path):
    scenario = write_scenario(tmp_path, frames=2000)
    scenario.with_name("slow.py").rename(scenario.with_name("travelling_helper.py"))
    scenario.with_name("slow.py").write_text("from travelling_helper import Slow")
    with dask(folder, "worker", "--no-nanny", with_idd=True):
        client.wait_for_workers(1, timeout=60)
        assert counts(idd.run(scenario, scheduler=client)) == counts(idd.run(scenario))
