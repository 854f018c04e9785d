"""What the user is told, and what they are spared."""

import os
import subprocess
import sys

import pytest
from links import cli
from own_link import write_scenario

PLAIN = {key: value for key, value in os.environ.items() if not key.startswith(("TF_", "CUDA_"))}


def python(program, *words, **options):
    words = [sys.executable, "-c", program, *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, timeout=200, **options)


@pytest.mark.slow
def test_check_prints_what_a_run_begins_with(tmp_path):
    scenario = write_scenario(tmp_path / "in", frames=10)
    checked = cli("check", scenario, cwd=tmp_path)
    for words in (
        "2 transmit, 2 receive",
        "points, 4 points",
        "h.npy), mean power 0.9",
        "k = 30, n = 90, rate 0.333",
        "_slow: 1 pass of slow.py:Slow",
    ):
        assert words in checked.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    assert cli("run", scenario, cwd=tmp_path).stdout.startswith(checked.stdout)
    assert "single), from pass 5 list-csd (list_size = 16)" in cli("check", "fast").stdout


@pytest.mark.slow
def test_an_error_is_printed_while_another_thread_loads_tensorflow(tmp_path):
    program = """
import errno, sys, time
from idd.cli import main
from idd.sweep import runner
def full(self, records):
    if "tensorflow" in sys.modules:
        raise OSError(errno.ENOSPC, "No space left on device")
runner.Run._keep = full
runner.Run._save = lambda self: None
main()
"""
    done = python(program, "run", "quickstart", cwd=tmp_path)
    assert done.returncode == 1
    assert "error: [Errno 28] No space left on device" in done.stderr


@pytest.mark.slow
def test_sionna_is_quiet_and_leaves_the_environment_as_it_was():
    program = """
import os, numpy as np, idd
idd.code("ldpc5g", k=1900, n=2000).encode(np.zeros((1, 1900)))
idd.detector("sionna-ep", idd.Constellation.named("qpsk")).detect([[1, 1]], [np.eye(2)], 1)
assert not {"TF_CPP_MIN_LOG_LEVEL", "CUDA_VISIBLE_DEVICES"} & os.environ.keys()
"""
    done = python(program, env=PLAIN)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.slow
def test_workers_end_without_psutil_or_pgrep_and_nobody_sees_a_gpu(tmp_path):
    scenario = write_scenario(tmp_path / "in", frames=10)
    plug_in = scenario.with_name("slow.py")
    plug_in.write_text(
        plug_in.read_text() + "import os\nassert os.environ['CUDA_VISIBLE_DEVICES'] == '-1'"
    )
    program = "import sys; sys.modules['psutil'] = None; from idd.cli import main; main()"
    done = python(program, "run", scenario, "--workers", 2, cwd=tmp_path, env=PLAIN | {"PATH": ""})
    assert done.returncode == 0, done.stderr
