"""Results, figures, progress and interrupts at a prompt and in a real Jupyter kernel."""

import os
import signal
import threading
import time
from xml.etree import ElementTree

import pytest
from links import counts
from notebooks import client_for, environment, printed, run_cells, shown

import idd

KEYS = {
    "link": {"tx": 2, "constellation": "qpsk", "interleaver": "none"},
    "code": {"kind": "uncoded", "n": 16},
    "receiver": {"detector": "lmmse", "passes": 1},
    "sweep": {"snr_db": [0, 10], "max_frames": 100},
}
SET_UP = f"import idd\nscenario = idd.Scenario(**{KEYS})"
MARKUP = "<b>a</b> & $x$"


def test_the_repr_is_one_short_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = idd.run(idd.Scenario(**KEYS, name="mine"), "out")
    assert repr(results) == (
        "<Results 'mine': 1 curve at 2 SNR points from 0 to 10 dB, "
        "up to 100 frames a point, in 'out'>"
    )


@pytest.mark.parametrize("study", [{}, {"sweep.vary": {"link.rx": [2, 3]}}])
def test_users_text_stays_text_in_the_table(study):
    names = {"name": f"run {MARKUP}", "receiver.name": f"receiver {MARKUP}"}
    overrides = names | study | {"sweep.target_bler": 0.9}
    results = idd.run(idd.Scenario(**KEYS), overrides=overrides)
    page = ElementTree.fromstring(results._repr_html_())
    text = " ".join(page.itertext())
    assert all(name in text for name in names.values())
    assert "a" not in [bold.text for bold in page.iter("b")]
    assert "mathjax_ignore" in page.get("class")
    assert page.findall(".//table/tbody/tr")


def test_a_script_prints_nothing(capfd):
    idd.run(idd.Scenario(**KEYS))
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_notebook_shows_tables_progress_and_each_figure_once(tmp_path):
    cells = {
        "scenario": f"{SET_UP}\nscenario",
        "run": "results = idd.run(scenario)",
        "quiet run": "results = idd.run(scenario, progress=False)",
        "results": "results",
        "last line": "results.plot()",
        "assigned": "figure = idd.plot(results)",
        "again": "figure",
        "own axes": "from matplotlib import pyplot\n_, axes = pyplot.subplots()\n"
        "_ = results.plot(ax=axes)",
        "to a file": "results.plot('curves.png')",
    }
    done = dict(zip(cells, run_cells(cells.values(), tmp_path), strict=True))

    for name in ("scenario", "results"):
        (html,) = shown(done[name], "text/html")
        assert "<table>" in html
    pictures = {name: len(shown(cell, "image/png")) for name, cell in done.items()}
    expected = dict.fromkeys(("last line", "assigned", "again", "own axes"), 1)
    assert pictures == dict.fromkeys(cells, 0) | expected
    assert [output.output_type for output in done["run"].outputs] == ["display_data"]
    assert not shown(done["run"], "text/html")  # the bar has gone
    assert not done["quiet run"].outputs
    assert not any(printed(cell, "stderr") for cell in done.values())


SLOWED_DETECTOR = """
import pathlib
import time

import idd


class Slowed:
    def __init__(self, constellation):
        self.inner = idd.detector("lmmse", constellation)

    def detect(self, y, h, no, prior):
        if pathlib.Path("slow").exists():
            time.sleep(0.2)
        return self.inner.detect(y, h, no, prior)
"""


def interrupt_once_counted(folder):
    """Send the kernel what Jupyter's stop button sends, when the journal has a few batches."""
    journal = folder / "out" / "counts.log"
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline:
        if journal.exists() and journal.read_bytes().count(b"\n") >= 4:
            os.kill(int((folder / "pid").read_text()), signal.SIGINT)
            return
        time.sleep(0.02)


@pytest.mark.slow
def test_an_interrupted_cell_leaves_a_folder_that_resumes(tmp_path):
    frames = 100_000
    sweep = {"snr_db": [10], "max_frames": frames, "min_block_errors": frames}
    overrides = {"sweep": sweep, "receiver.name": "mine"}
    slowed = overrides | {"receiver.detector": "slowed.py:Slowed"}
    (tmp_path / "slowed.py").write_text(SLOWED_DETECTOR)
    (tmp_path / "slow").touch()
    run = f"idd.run(scenario, 'out', overrides={slowed})"
    cells = [
        f"{SET_UP}\nimport os, pathlib\npathlib.Path('pid').write_text(str(os.getpid()))",
        run,
        "os.remove('slow')\nprint(idd.load_results('out').rows[0]['frames'])",
        run,
    ]
    progress = []
    client = client_for(cells, tmp_path, allow_errors=True)
    process_message = client.process_message

    def record_progress(message, *rest):
        if message["msg_type"] == "update_display_data":
            progress.append(message["content"]["data"]["text/html"])
        return process_message(message, *rest)

    client.process_message = record_progress
    threading.Thread(target=interrupt_once_counted, args=(tmp_path,), daemon=True).start()
    _, interrupted, read, _ = client.execute(env=environment()).cells

    error = interrupted.outputs[-1]
    assert error.ename == "KeyboardInterrupt"
    assert "the same call goes on" in error.traceback[-1]
    assert any("<progress value=" in html and "mine at 10 dB" in html for html in progress)
    assert 0 < int(printed(read)) < frames
    unbroken = idd.run(idd.Scenario(**KEYS), overrides=overrides)
    assert counts(idd.load_results(tmp_path / "out")) == counts(unbroken)
