import csv
from pathlib import Path

import numpy as np
import pytest
from links import cli, small
from oracles import brute_force_llrs, draw

import idd
from idd.analysis.information import gaussian_llrs, trusted_information

DATA = Path(__file__).parents[2] / "data"
QAM = idd.Constellation.named("qam16")
PLUG_IN = """
import idd

class Mine:
    def __init__(self, constellation, fault=""):
        self.detect_well, self.fault = idd.ListCSD(constellation, 16, clip=4.0).detect, fault

    def detect(self, y, h, no, prior):
        llr = self.detect_well(y, h, no * (2 if self.fault == "noise" else 1), prior)
        return {"sign": -llr, "posterior": llr + prior}.get(self.fault, llr)
"""


def test_our_detectors_are_as_accurate_as_their_baseline():
    kinds = {"refined": {}, "plain": {"clip": 4.0}, "pic": {"kind": "mmse-pic"}}
    receivers = [{"name": name, "detector": detector} for name, detector in kinds.items()]
    settings = {"snr_db": [10], "list_size": [16, 64], "vectors": 1000}
    idd.assert_accuracy(
        "reference", DATA / "accuracy.json", overrides={"receiver": receivers}, **settings
    )


def test_check_fails_on_each_classic_fault(tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_IN)

    def accuracy(fault, *options):
        detector = f'receiver={{detector={{kind="mine.py:Mine", fault="{fault}"}}}}'
        return cli(
            "accuracy", "--snr-db", 10, "--vectors", 500, "--set", detector, *options, cwd=tmp_path
        )

    assert accuracy("", "--save-baseline", "base.json").returncode == 0
    folder = tmp_path / "results" / "accuracy-reference"
    assert len(list(csv.DictReader((folder / "accuracy.csv").read_text().splitlines()))) == 3
    assert len(list(folder.glob("*.png"))) == 2
    assert accuracy("", "--check", "base.json").returncode == 0
    for fault in ("sign", "noise", "posterior"):
        done = accuracy(fault, "--check", "base.json")
        assert (done.returncode, "Accuracy has fallen" in done.stdout) == (1, True)


def test_the_pytest_helper(tmp_path, monkeypatch):
    settings = {"snr_db": [8], "vectors": 300, "overrides": {"link.tx": 3}}
    with pytest.raises(AssertionError, match="is missing"):
        idd.assert_accuracy(idd.ListCSD(QAM), tmp_path / "b.json", **settings)
    with monkeypatch.context() as patch:
        patch.setenv("IDD_SAVE_BASELINE", "1")
        idd.assert_accuracy(idd.ListCSD(QAM), tmp_path / "b.json", **settings)
    with pytest.raises(AssertionError, match="rms_error rose"):
        idd.assert_accuracy(idd.ListCSD(QAM, 4), tmp_path / "b.json", **settings)
    with pytest.raises(ValueError, match="other draws"):
        idd.assert_accuracy(idd.ListCSD(QAM), tmp_path / "b.json", snr_db=[8], vectors=300)


def test_measures_of_a_known_error():
    class Doubled:
        constellation = idd.Constellation.named("bpsk")

        def detect(self, y, h, no, prior):
            return -8 * y.real[..., None] / no[:, None, None]

    link = {"link": {"tx": 1, "channel": "awgn", "constellation": "bpsk"}}
    (row,) = idd.measure_accuracy(
        Doubled(), snr_db=[0], prior_mi=[0], vectors=100_000, overrides=link
    ).rows
    assert row["rms_error"] == pytest.approx(np.sqrt(4**2 + 8), rel=0.01)  # the LLR is N(4, 8)
    assert (row["sign_disagreement"], row["best_scale"]) == (0, pytest.approx(0.5, abs=0.02))
    assert row["exact_information"] == pytest.approx(0.7215, abs=0.008)  # BPSK at Es/N0 = 0 dB


def test_lists_of_one_lack_every_counter_hypothesis_and_large_links_are_labelled():
    rows = idd.measure_accuracy(small(), list_size=[1, 16], prior_mi=[0], vectors=50).rows
    assert [row["no_counter_hypothesis"] for row in rows] == [1, 0]
    (row,) = idd.measure_accuracy(
        idd.ListCSD(QAM),
        snr_db=[15],
        prior_mi=[0],
        vectors=20,
        overrides={"link.tx": 6, "link.rx": 6},
    ).rows
    assert row["reference"] == "single-tree max-log"


@pytest.mark.parametrize("information", [0, 0.3, 0.9, 1])
def test_priors_hold_the_information_asked_for(information):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, 200_000)
    llr = gaussian_llrs(bits, rng.standard_normal(len(bits)), information)
    assert trusted_information(llr, bits) == pytest.approx(information, abs=0.006)


@pytest.mark.parametrize(("name", "tx"), [("qam64", 2), ("qpsk", 6), ("apsk16", 3)])
def test_refined_llrs_are_nearer_to_brute_force_than_plain_ones(name, tx):
    problem = draw(name, tx, tx, 3 * idd.Constellation.named(name).bits_per_symbol - 2, batch=150)
    prior = gaussian_llrs(problem.bits, problem.prior(1.0), 0.6)
    exact = np.tanh(brute_force_llrs(problem, "app", prior) / 2)
    refined, plain = (
        np.mean(
            (
                np.tanh(
                    idd.ListCSD(problem.constellation, 16, clip=clip).detect(*problem.inputs, prior)
                    / 2
                )
                - exact
            )
            ** 2
        )
        for clip in (None, 4.0)
    )
    assert refined < 0.5 * plain
