"""Every way of running, and of being stopped, ends with the same counts."""

import csv
import itertools
import random
import signal
import subprocess
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, LocalCluster
from links import cli, command, counts, small
from own_link import write_scenario

import idd
from idd.sweep.execution import local
from idd.sweep.execution.coordinator import coordinate
from idd.sweep.runner import Run


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("in"), seconds=0.1, frames=40_000)


@pytest.fixture(scope="module")
def undisturbed(scenario):
    return counts(idd.run(scenario, overrides={"receiver.1.detector.seconds": 0}, workers=1))


def journal_lines(out):
    journal = out / "counts.log"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def obey_ctrl_c():
    """A shell's background job ignores it, and would hand that on to the command."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def running(scenario, out, *options):
    """The command, once it has written a few more counts."""
    before, deadline = journal_lines(out), time.monotonic() + 200
    words = command("run", scenario, "--out", out, *options)
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, preexec_fn=obey_ctrl_c
    ) as process:
        try:
            while journal_lines(out) < before + 4:
                assert process.poll() is None, process.stdout.read()
                assert time.monotonic() < deadline
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def finish(process, status=0):
    output = process.communicate(timeout=200)[0]
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


@pytest.mark.slow
def test_killed_at_random_moments(scenario, undisturbed, tmp_path):
    rng = random.Random(0)
    for _ in range(3):
        with running(scenario, tmp_path, "--workers", 1):
            time.sleep(rng.uniform(0, 0.3))
    assert counts(idd.load_results(tmp_path)) != undisturbed
    assert counts(idd.run(scenario, tmp_path)) == undisturbed


@pytest.mark.slow
def test_ctrl_c_leaves_a_table_and_no_port_is_open(scenario, undisturbed, tmp_path):
    with running(scenario, tmp_path) as process:
        assert not psutil.Process(process.pid).net_connections("inet")
        with pytest.raises(idd.InputError, match="another run is writing"):
            idd.run(scenario, tmp_path)
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in finish(process, 130)
    table = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert [int(row["frames"]) for row in table] == [
        row["frames"] for row in idd.load_results(tmp_path)
    ]
    assert (tmp_path / "curves.png").exists()
    assert counts(idd.run(scenario, tmp_path)) == undisturbed


def worker_processes(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "tracker" not in " ".join(child.cmdline())]


@pytest.mark.slow
def test_two_workers_with_one_killed(scenario, undisturbed, tmp_path):
    with running(scenario, tmp_path, "--workers", 2) as process:
        worker_processes(process)[0].kill()
        finish(process)
    assert counts(idd.load_results(tmp_path)) == undisturbed


@pytest.mark.slow
def test_workers_do_not_outlive_a_killed_run(scenario, tmp_path):
    with running(scenario, tmp_path, "--workers", 2) as process:
        workers = worker_processes(process)
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert len(workers) == 2
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)


@pytest.mark.slow
def test_sionnas_chain_gives_the_same_counts_in_processes():
    scenario = small(sweep={"snr_db": [3, 5], "max_frames": 1100, "min_block_errors": 999})
    assert counts(idd.run(scenario, workers=2)) == counts(idd.run(scenario))


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_dask_with_a_worker_killed_and_the_files_gone(undisturbed, client, tmp_path):
    """The restarted worker can get the files only through the scheduler."""
    scenario = write_scenario(tmp_path / "in", seconds=0.1, frames=40_000)
    workers = list(client.run(lambda: psutil.Process().pid).values())
    with running(scenario, tmp_path / "out", "--scheduler", client.scheduler.address) as process:
        scenario.parent.rename(tmp_path / "gone")
        for pid in workers:
            psutil.Process(pid).kill()
        finish(process)
    assert counts(idd.load_results(tmp_path / "out")) == undisturbed


@pytest.mark.slow
def test_a_client_from_python_stays_open(scenario, undisturbed, client):
    quick = {"receiver.1.detector.seconds": 0}
    assert counts(idd.run(scenario, overrides=quick, scheduler=client)) == undisturbed
    assert client.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_plug_in_that_breaks_its_contract_gets_one_message(scenario, tmp_path):
    (tmp_path / "bad.py").write_text(
        "class Bad:\n def __init__(s, c): pass\n def detect(s, y, *_): return y.real"
    )
    done = cli("run", scenario, "--set", "receiver.1.detector=bad.py:Bad", cwd=tmp_path)
    assert done.returncode == 2
    assert "Bad.detect must return the shape" in done.stderr.splitlines()[-1]


@pytest.mark.slow
def test_a_run_that_moves_from_threads_to_processes_keeps_its_counts(monkeypatch):
    keys = {"sweep.max_frames": 1024, "sweep.snr_db": 10, "sweep.min_block_errors": 10**6}
    expected, moved = counts(idd.run("fast", overrides=keys)), Run("fast", keys)
    ticks = itertools.count()
    monkeypatch.setattr(local, "_processes_that_fit", lambda: 2)
    monkeypatch.setattr(local, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with closing(local.ThreadsThenProcesses(moved.setups, 2, seconds=4)) as workers:
        before = set(psutil.Process().children())
        list(coordinate(moved.ledgers, workers, None))
        assert len(set(psutil.Process().children()) - before) >= 2
    assert counts(moved.results) == expected
