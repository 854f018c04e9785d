"""The tutorial runs in a real Jupyter kernel, and its text agrees with what the cells give."""

import re

import pytest
from manual import TUTORIAL, blocks_of
from notebooks import cell_of, printed, run_cells, shown

pytestmark = pytest.mark.slow

TEXT = " ".join(TUTORIAL.read_text("utf-8").split())

# What the text quotes, as expressions in the tutorial's own variables.
QUOTED = {
    "One pass needs about {:.1f} dB": "first.snr_at(0.1, after=1).value",
    "three need about {:.1f} dB": "first.snr_at(0.1).value",
    "needs about {:.1f} dB more": "detectors.gap(0.1, 'pic', against='list').value",
    "costs about {:.1f} dB": "compared.gap(0.1, 'mine', against='list').value",
    "loses {:.2f} bit": "accuracy.rows[0]['information_loss']",
    "and {:.2f} with good ones": "accuracy.rows[-1]['information_loss']",
    "only about {:.1f} dB behind": "study.targets()[-1]['gap_db']",
}
SPOIL_THE_DETECTOR = """
import pathlib
source = pathlib.Path("my_detector.py")
source.write_text(source.read_text().replace("return posterior - prior", "return posterior"))
!pytest -q test_my_detector.py
"""


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """The tutorial's cells, then one that prints the quoted numbers, and the spoilt test."""
    cells = [cell_of(block) for block in blocks_of(TUTORIAL) if not block.is_long]
    cells += [f"print({', '.join(QUOTED.values())})", SPOIL_THE_DETECTOR]
    return run_cells(cells, tmp_path_factory.mktemp("tutorial"))


def test_it_shows_its_figures_and_warns_of_nothing(notebook):
    pictures = [picture for cell in notebook for picture in shown(cell, "image/png")]
    assert len(pictures) == TEXT.count("](figures/")
    assert [printed(cell, "stderr") for cell in notebook] == [""] * len(notebook)


def test_the_text_quotes_what_the_cells_give(notebook):
    for phrase, number in zip(QUOTED, printed(notebook[-2]).split(), strict=True):
        assert phrase.format(float(number)) in TEXT


def test_its_regression_test_passes_until_the_detector_is_spoilt(notebook):
    (commands,) = [cell for cell in notebook if "IDD_SAVE_BASELINE" in cell.source]
    assert re.findall(r"1 (passed|failed)", printed(commands)) == ["passed", "passed"]
    assert "1 failed" in printed(notebook[-1])
    assert "AssertionError" in printed(notebook[-1])
