import csv

import numpy as np
import pytest
from links import cli, small
from oracles import brute_force_llrs, draw

import idd
from idd.analysis.information import gaussian_llrs, trusted_information
from idd.analysis.panel import PANEL

QAM = idd.Constellation.named("qam16")
PLUG_IN = """
import idd

class Mine:
    def __init__(self, constellation, fault=""):
        self.detect_well, self.fault = idd.ListCSD(constellation, 16, clip=4.0).detect, fault

    def detect(self, y, h, no, prior):
        told = {"noise": 2 * no, "15 %": 1.15 * no, "-15 %": 0.85 * no, "first": no[0]}
        llr = self.detect_well(y, h, told.get(self.fault, no), prior)
        return {"sign": -llr, "posterior": llr + prior}.get(self.fault, llr)
"""


@pytest.mark.slow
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
    done = accuracy("sign", "--check", "base.json")
    assert (done.returncode, "information_loss rose" in done.stdout) == (1, True)
    signs = {"posterior": "own_prior_leak rose", "first": "batch_dependence rose"}
    signs |= {"15 %": "noise_scale fell", "-15 %": "noise_scale rose", "noise": "noise_scale fell"}
    for fault, sign in signs.items():
        receiver = {"detector": {"kind": f"{tmp_path / 'mine.py'}:Mine", "fault": fault}}
        settings = {"snr_db": [10], "vectors": 500, "overrides": {"receiver": receiver}}
        with pytest.raises(AssertionError, match=sign):
            idd.assert_accuracy("reference", tmp_path / "base.json", **settings)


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
    assert row["reference"] == "a refined list of 512"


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


class Leaky:
    def __init__(self, constellation, share=0.3):
        self.constellation, self.share = constellation, share

    def detect(self, y, h, no, prior):
        return (
            idd.detector("exhaustive", self.constellation).detect(y, h, no, prior)
            + self.share * prior
        )


def test_a_leak_is_measured_and_does_not_flatter():
    settings = {"snr_db": [6], "prior_mi": [0.8], "vectors": 4000, "overrides": {"link.tx": 2}}
    (row,) = idd.measure_accuracy(Leaky(QAM), **settings).rows
    assert row["own_prior_leak"] == pytest.approx(0.3)
    assert row["leaked_information"] > 0.1
    assert row["information_loss"] == pytest.approx(0, abs=0.006)  # from half of the bits


def test_past_exhaustive_app_an_improvement_passes_and_its_reverse_fails(tmp_path, monkeypatch):
    qam = idd.Constellation.named("qam64")
    settings = {"snr_db": [12], "prior_mi": [0], "vectors": 600}
    maxlog, app = idd.detector("single-tree", qam), idd.ListCSD(qam)
    with monkeypatch.context() as patch:
        patch.setenv("IDD_SAVE_BASELINE", "1")
        idd.assert_accuracy(maxlog, tmp_path / "maxlog.json", **settings)
        idd.assert_accuracy(app, tmp_path / "app.json", **settings)
    idd.assert_accuracy(app, tmp_path / "maxlog.json", **settings)
    with pytest.raises(AssertionError, match="information fell"):
        idd.assert_accuracy(maxlog, tmp_path / "app.json", **settings)


def test_receivers_that_become_one_detector_are_measured_once_under_a_true_name():
    settings = {"snr_db": [10], "prior_mi": [0], "vectors": 20, "list_size": [8, 64]}
    rows = idd.measure_accuracy("near-map", **settings).rows
    assert [(row["detector"], row["list_size"]) for row in rows] == [("list", 8), ("list", 64)]
    assert rows[0]["receivers"] == "list-16; list-64"
    names = {row["detector"] for row in idd.measure_accuracy("reference", **settings).rows}
    assert names == {"list", "list-maxlog"}


@pytest.mark.slow
def test_the_panel_shows_where_a_detector_fails(tmp_path):
    (tmp_path / "mine.py").write_text(
        PLUG_IN.replace("ListCSD(constellation, 16, clip=4.0)", "detector('ep', constellation)")
    )
    done = cli(
        "accuracy", "mine.py:Mine", "--panel", "--vectors", 150, "--prior-mi", 0, cwd=tmp_path
    )
    assert done.stdout.count("lost at 0") == 1, done.stderr
    table = csv.DictReader((tmp_path / "results/panel-Mine/accuracy.csv").read_text().splitlines())
    loss = {row["link"]: float(row["information_loss"]) for row in table}
    assert abs(loss["orthogonal, 4x4 qam16"]) < 1e-6 < 0.015 < loss["rx < tx, 4x3 qam16"]


def test_the_panel_skips_what_a_detector_cannot_serve():
    settings = {"prior_mi": [0], "vectors": 8}
    found = idd.accuracy_panel(idd.ListCSD(QAM, 16, clip=4.0), **settings)
    assert ("large, 16x16 qam16", "ListCSD", "an exact search is too slow here") in found.skipped
    assert "many streams, 8x8 qpsk" in [row["link"] for row in found.rows]
    exhaustive = idd.accuracy_panel("exhaustive", **settings)
    assert [link.split(",")[0] for link, *_ in exhaustive.skipped] == ["large"] * 3
    assert not any(row["information_loss"] for row in exhaustive.rows)


def test_the_panel_has_a_row_for_each_detector_of_a_study(monkeypatch):
    monkeypatch.setattr("idd.analysis.panel.PANEL", PANEL[:1])
    settings = {"prior_mi": [0], "vectors": 100}
    study = idd.Scenario(
        link={"interleaver": "none"},
        code={"kind": "uncoded", "n": 16},
        receiver={"detector": "ep"},
        sweep={"vary": {"receiver.detector.iterations": [1, 5], "link.rx": [4, 5]}},
    )
    found = {
        row["detector"]: row["rms_error"] for row in idd.accuracy_panel(study, **settings).rows
    }
    for count in (1, 5):
        (alone,) = idd.accuracy_panel({"kind": "ep", "iterations": count}, **settings).rows
        assert found.pop(f"ep (receiver.detector.iterations = {count})") == alone["rms_error"]
    assert not found


def test_rates_that_give_one_ebn0_two_snrs_are_named():
    study = idd.Scenario(
        link={"tx": 1, "constellation": "qpsk"},
        code={"n": 240, "rate": 0.5},
        receiver={"detector": "lmmse", "decoder": "layered"},
        sweep={"ebn0_db": 2, "vary": {"code.rate": [0.25, 0.75]}},
    )
    with pytest.warns(UserWarning, match="measured at those of the first"):
        idd.measure_accuracy(study, prior_mi=[0], vectors=16)


def test_list_sizes_do_not_replace_those_in_the_labels_of_a_study():
    tables = [{"kind": "list-csd", "list_size": size} for size in (2, 8)]
    study = idd.Scenario(
        code={"kind": "uncoded", "n": 16},
        sweep={"snr_db": 2, "vary": {"receiver.detector": tables}},
    )
    with pytest.raises(ValueError, match="the study varies them too"):
        idd.measure_accuracy(study, list_size=[4])
