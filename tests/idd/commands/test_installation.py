import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from links import cli


def test_sionna_2_gets_a_remedy(tmp_path):
    (tmp_path / "sionna-2.2.0.dist-info").mkdir()
    (tmp_path / "sionna-2.2.0.dist-info" / "METADATA").write_text("Name: sionna\nVersion: 2.2.0\n")
    done = cli("run", "quickstart", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "found 2.2.0); run: pip" in done.stderr


@pytest.mark.slow
def test_a_missing_extra_gets_a_remedy(tmp_path):
    program = "import sys; sys.modules['distributed'] = None; from idd.cli import main; main()"
    words = [sys.executable, "-c", program, "run", "quickstart", "--scheduler", "127.0.0.1:1"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr == "error: a cluster needs Dask; run: pip install distributed\n"


def test_the_package_without_sionna_is_the_same_but_for_that():
    root = Path(__file__).parents[3]
    whole, lean = (
        tomllib.loads((one / "pyproject.toml").read_text())
        for one in (root, root / "without-sionna")
    )
    heavy = ("sionna", "tensorflow")
    assert lean["project"]["dependencies"] == [
        one for one in whole["project"]["dependencies"] if not one.startswith(heavy)
    ]
    wheels = [one["tool"]["hatch"]["build"]["targets"]["wheel"] for one in (whole, lean)]
    assert set(wheels[0]["packages"]) < set(wheels[1]["force-include"].values())


@pytest.mark.slow
def test_a_run_without_sionnas_blocks_asks_it_only_once_unless_the_cache_is_damaged(tmp_path):
    program = (
        "import sys, idd; row = idd.run('fast', overrides={'sweep.max_frames': 64}).rows[0]; "
        "print('tensorflow' in sys.modules, row['bit_errors'])"
    )

    def run():
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", program], env=environment, text=True
        ).split()

    cold, warm = run(), run()
    (entry,) = (tmp_path / "idd").iterdir()
    entry.write_bytes(entry.read_bytes()[:-4] + bytes(4))
    assert [cold, warm, run()] == [[loaded, cold[1]] for loaded in ("True", "False", "True")]
