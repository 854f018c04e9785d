"""Users' plug-ins for versions 0.1.0 and 0.2.0, and the folders that those wrote with them.

They are in `data/released/programs` and `data/released-0.2.0/programs`; never rewrite those.
Version 0.2.0 also ran the programs for 0.1.0, but for `numba` and `enum`, on which it crashed.
"""

import math
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from marks import slow_if
from stored import assert_whole, current, stored_rows, tallies

import idd

DATA = Path(__file__).parent / "data"
PROGRAMS = {"0.1.0": DATA / "released/programs", "0.2.0": DATA / "released-0.2.0/programs"}
FOLDERS = {
    (version, folder.name): folder
    for version, programs in PROGRAMS.items()
    for folder in sorted((programs / "results").iterdir())
}
#: The first version that ran each program.
FIRST = {name: version for version, name in reversed(FOLDERS) if name != "script"}
#: The programs whose resuming is among the quick tests.
QUICK = {("0.1.0", "numba"), ("0.2.0", "file-with-helper"), ("0.2.0", "holds-ours")}
#: An object that holds a lock cannot be hashed, so its folder may be refused.
UNHASHABLE = {"lock"}
#: The number of faded copies of a bit that the decision of each pass combines.
BRANCHES = {
    "file": [6],
    "file-with-helper": [3],
    "module": [6],
    "factory": [3],
    "numba": [2],
    "holds-ours": [2],
    "subclass": [2],
    "subclass-with-detect": [1],
    "enum": [1],
    "set": [2],
    "lock": [2],
    "lambda": [2],
    "counter": [2],
    "stateful": [2, 4, 6],
    "ours": [2],
    "channel-file": [1],
    "channel-factory": [2],
    "torch-file": [2],
    "torch-object": [2],
}
MORE = {"sweep.max_frames": 2100}

pytestmark = pytest.mark.filterwarnings("ignore:.*starts afresh", "ignore:.*another revision")


def names(chosen):
    """PyTorch takes seconds to load."""
    return [slow_if("torch" in name, name) for name in chosen]


def folders(without=()):
    return [
        pytest.param(version, name, marks=[] if (version, name) in QUICK else [pytest.mark.slow])
        for version, name in FOLDERS
        if name not in {"script", *without}
    ]


def copy_programs(place):
    for programs in PROGRAMS.values():
        others = shutil.ignore_patterns("results", "__pycache__")
        shutil.copytree(programs, place, ignore=others, dirs_exist_ok=True)
    return place


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    """Makes the scenario of a name, with new objects."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(copy_programs(tmp_path_factory.mktemp("programs")))
        runs = import_module("my_runs").RUNS | import_module("my_later_runs").RUNS

        def make(name):
            if "torch" in name:
                pytest.importorskip("torch")
            return runs[name]()

        yield make
    for name in [name for name in sys.modules if name.startswith("my_")]:
        del sys.modules[name]


def run(scenario, out=None, overrides=None):
    return idd.run(scenario, out, overrides=overrides, workers=1)


def combining_ber(snr_db, branches):
    """Of QPSK with maximum-ratio combining in Rayleigh fading."""
    per_bit = 10 ** (snr_db / 10) / 2
    single = (1 - math.sqrt(per_bit / (1 + per_bit))) / 2
    terms = (math.comb(branches - 1 + k, k) * (1 - single) ** k for k in range(branches))
    return single**branches * sum(terms)


@pytest.mark.parametrize("name", names(FIRST))
def test_a_program_gives_the_counts_that_it_gave(name, program):
    assert tallies(run(program(name))) == tallies(stored_rows(FOLDERS[FIRST[name], name]))


@pytest.mark.parametrize("name", BRANCHES)
def test_those_counts_are_the_closed_form(name):
    """Within four standard deviations, which follow from the errors of each frame."""
    rows = stored_rows(FOLDERS[FIRST[name], name])
    for row, branches in zip(rows, BRANCHES[name], strict=True):
        expected = row["bits"] * combining_ber(row["snr_db"], branches)
        variance = row["bit_errors_squared"] - row["bit_errors"] ** 2 / row["frames"]
        assert row["bit_errors"] == pytest.approx(expected, abs=4 * math.sqrt(variance))


@pytest.mark.parametrize(("name", "pilots"), [("estimator-file", 2), ("estimator-factory", 1)])
def test_least_squares_has_the_noise_over_the_pilots_as_its_error(name, pilots, program):
    """8800 independent gains, so that 6 % is four standard deviations."""
    row = run(program(name)).rows[0]
    expected = 10 ** (-row["snr_db"] / 10) / pilots
    assert row["nmse"] == pytest.approx(expected, rel=0.06)
    assert row["stated_nmse"] == pytest.approx(expected, rel=0.06)


def test_the_stored_counts_depend_on_posterior_feedback(program, monkeypatch):
    monkeypatch.setattr("my_objects.Cancelling.feedback", "extrinsic")
    stored = stored_rows(FOLDERS["0.1.0", "posterior"])
    assert run(program("posterior")).rows[1]["bit_errors"] != stored[1]["bit_errors"]


@pytest.mark.parametrize(("version", "name"), FOLDERS)
def test_a_folder_opens_whole_without_its_program(version, name):
    assert_whole(idd.load_results(FOLDERS[version, name]), FOLDERS[version, name])


@pytest.mark.parametrize(("version", "name"), folders())
def test_a_folder_resumes_to_the_counts_of_a_fresh_run(version, name, program, tmp_path):
    released = FOLDERS[version, name]
    folder = shutil.copytree(released, tmp_path / name)
    fresh = run(program(name), overrides=MORE)
    try:
        resumed = run(program(name), folder, MORE)
    except idd.InputError:
        if name not in UNHASHABLE:
            raise
        assert_whole(idd.load_results(folder), released)
        return
    assert tallies(current(resumed)) == tallies(fresh)
    assert tallies(idd.load_results(folder)) == tallies(resumed)
    assert (folder / "counts.log").read_bytes().startswith((released / "counts.log").read_bytes())
    if version == "0.2.0" and name not in UNHASHABLE:  # 0.1.0 did not record an object's code
        assert tallies(resumed) == tallies(fresh), "counts were set apart"


@pytest.mark.parametrize(("version", "name"), folders(without=UNHASHABLE))
def test_a_failed_frame_is_replayed(version, name, program):
    frame = idd.replay(FOLDERS[version, name], scenario=program(name))
    assert frame["bit_errors"][-1] == np.sum(frame["decisions"][-1] != frame["message"]) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", FIRST)
def test_a_program_writes_a_new_folder_and_resumes_it(name, program, tmp_path):
    stored = tallies(stored_rows(FOLDERS[FIRST[name], name]))
    assert tallies(run(program(name), tmp_path)) == stored
    if name not in UNHASHABLE:
        journal = (tmp_path / "counts.log").read_bytes()
        assert tallies(run(program(name), tmp_path)) == stored
        assert (tmp_path / "counts.log").read_bytes() == journal


@pytest.mark.slow
@pytest.mark.parametrize("version", PROGRAMS)
def test_a_folder_merges_with_another_seed_of_today(version, program, tmp_path):
    today = run(program("file"), tmp_path, {"seed": 2}).rows[0]
    stored = stored_rows(FOLDERS[version, "file"])[0]
    (merged,) = idd.merge([FOLDERS[version, "file"], tmp_path])
    assert merged["frames"] == 2200
    assert merged["bit_errors"] == stored["bit_errors"] + today["bit_errors"]


@pytest.mark.slow
@pytest.mark.parametrize("version", PROGRAMS)
def test_counts_of_an_edited_helper_are_not_added(version, tmp_path):
    released = FOLDERS[version, "file-with-helper"]
    folder = shutil.copytree(released, tmp_path / "results")
    place = copy_programs(tmp_path / "programs")
    helper = place / "my_maths.py"
    helper.write_text(helper.read_text().replace("-np.sqrt(8)", "np.sqrt(8)"))
    command = [sys.executable, "-m", "idd", "run", place / "file-with-helper.toml", "--out", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    results = idd.load_results(folder)
    if done.returncode == 0:
        assert current(results)[0]["ber"] > 0.99  # every sign is wrong now
    else:
        assert done.returncode == 2, done.stderr
        assert_whole(results, released)


@pytest.mark.slow
@pytest.mark.parametrize(("version", "workers"), [("0.1.0", 1), ("0.2.0", 2)])
def test_a_class_in_a_script_resumes_in_a_new_process(version, workers, program, tmp_path):
    folder = shutil.copytree(FOLDERS[version, "script"], tmp_path / "results")
    script = copy_programs(tmp_path / "programs") / "my_script.py"
    subprocess.run([sys.executable, script, folder, "1500", "1"], check=True)
    subprocess.run([sys.executable, script, folder, "2100", str(workers)], check=True)
    results = idd.load_results(folder)
    assert tallies(current(results)) == tallies(run(program("subclass"), overrides=MORE))
    assert len(results) <= (2 if version == "0.1.0" else 1), "counts were set apart"
