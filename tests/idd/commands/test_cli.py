import csv
import json
import subprocess
import sys

import pytest
from links import cli

from idd.sweep.runner import Run


@pytest.mark.slow
def test_a_printed_scenario_runs_from_any_folder(tmp_path):
    assert "quickstart" in cli("scenarios").stdout
    (tmp_path / "mine.toml").write_text(cli("scenarios", "quickstart").stdout)
    limits = ["--set", "sweep.max_frames=40", "--set", "sweep.snr_db=[9, 20]"]
    done = cli("run", "mine.toml", *limits, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "BLER" in done.stdout
    assert all(line.startswith(("Loading", "list-64 at")) for line in done.stderr.splitlines())
    folder = tmp_path / "results" / "mine"
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [(row["snr_db"], row["pass"]) for row in rows[3:5]] == [("9.0", "4"), ("20.0", "1")]
    assert float(rows[0]["bler"]) > 0.9
    assert float(rows[-1]["bler_high"]) == pytest.approx(1 - 0.025 ** (1 / 40))
    assert json.loads((folder / "run.json").read_text())["scenario"]["sweep"]["max_frames"] == 40
    assert (folder / "curves.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "quikstart"], "did you mean 'quickstart'"),
        (["run", "quickstart", "--set", "code.k=5"], "quickstart: code: k of"),
        (["run", "quickstart", "--set", "seed"], "key=value"),
        (["scenarios", "nope"], "Choose from"),
    ],
)
def test_bad_input_exits_2_with_one_line(tmp_path, words, cause):
    done = cli(*words, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("program", "absent"),
    [("import idd.cli", "numpy"), ("import idd; idd.load_scenario('reference')", "tensorflow")],
)
def test_heavy_packages_load_on_first_use(program, absent):
    check = f"{program}; import sys; sys.exit({absent!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_shadowing_module_is_named(tmp_path):
    (tmp_path / "detectors.py").touch()
    done = subprocess.run([sys.executable, "-c", "import idd"], cwd=tmp_path, capture_output=True)
    assert b"detectors.py shadows idd's own package" in done.stderr


def test_only_runs_that_need_nothing_heavy_move_to_processes():
    names = ("fast", "ofdm", "quickstart", "compare-codes")
    assert [Run(name).is_light for name in names] == [True, True, False, False]
