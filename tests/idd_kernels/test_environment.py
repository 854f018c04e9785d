import math
import os
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest
from links import cli

from idd.sweep.runner import _start_workers
from idd_kernels.threads import available_cores
from scenarios.loader import load_setups

UNREADABLE = [
    ("NUMBA_NUM_THREADS", "auto"),
    ("NUMBA_NUM_THREADS", "0"),
    ("NUMBA_NUM_THREADS", "-1"),
    ("NUMBA_NUM_THREADS", "2.0"),
    ("NUMBA_DISABLE_JIT", "true"),
]
SCENARIO = """
link = { tx = 1, constellation = "qpsk", interleaver = "none" }
code = { kind = "uncoded", n = 8 }
receiver = [{ detector = "lmmse", passes = 1 }]
sweep = { snr_db = 5, max_frames = 4 }
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "small.toml").write_text(SCENARIO)
    return tmp_path / "small.toml"


@pytest.fixture
def container(monkeypatch):
    """A quota of two cores on a host of 64, with memory to spare."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=1 << 40))
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)


def python(program, variables):
    words = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    return subprocess.run(words, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.usefixtures("container")
def test_a_run_keeps_to_the_quota_and_may_still_move_to_processes(scenario):
    with closing(_start_workers(load_setups(scenario, None), None, None, True)) as workers:
        assert workers.capacity() == 2
        assert workers._due < math.inf


@pytest.mark.usefixtures("container")
@pytest.mark.parametrize(("value", "cores"), [("1", 1), (" 1 ", 1), ("8", 2), ("", 2)])
def test_the_variable_only_lowers_the_number_of_cores(value, cores, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", value)
    assert available_cores() == cores


def test_a_bad_value_that_is_set_later_is_named_too(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "auto")
    with pytest.raises(ValueError, match=r"NUMBA_NUM_THREADS must be .* \(got 'auto'\)"):
        available_cores()


def test_help_loads_neither_loky_nor_numba():
    program = "import sys, idd.cli; print({'loky', 'numba'} & sys.modules.keys())"
    assert python(program, {"NUMBA_NUM_THREADS": "auto"}).stdout == "set()\n"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "value"), [*UNREADABLE, ("NUMBA_DISABLE_JIT", "1")])
def test_the_command_names_the_variable_in_one_line(name, value, scenario):
    done = cli("run", scenario, cwd=scenario.parent, env=os.environ | {name: value})
    (line,) = done.stderr.removeprefix("Loading and compiling\n").splitlines()
    assert done.returncode == 2
    assert line.startswith("error: ")
    assert name in line


@pytest.mark.slow
def test_empty_variables_count_as_not_set(scenario):
    empty = {"NUMBA_NUM_THREADS": "", "NUMBA_DISABLE_JIT": ""}
    done = cli("check", scenario, env=os.environ | empty)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_no_export_reaches_numba_before_the_variable_is_checked():
    program = """
import idd
for name in idd.__all__:
    try:
        getattr(idd, name)
    except ImportError as error:
        print(error)
"""
    done = python(program, {"NUMBA_NUM_THREADS": "0"})
    assert done.returncode == 0, done.stderr
    (message,) = set(done.stdout.splitlines())
    assert "NUMBA_NUM_THREADS must be a whole number of at least 1" in message


@pytest.mark.slow
def test_without_the_compiler_results_open_and_a_detector_names_the_variable():
    program = """
import idd
idd.load_results
print("loaded")
idd.detector("lmmse", idd.Constellation.named("qpsk")).detect([[1]], [[[1]]], 1.0)
"""
    done = python(program, {"NUMBA_DISABLE_JIT": "1"})
    assert done.stdout == "loaded\n"
    assert done.stderr.endswith("unset the environment variable NUMBA_DISABLE_JIT\n")
