"""Needs Sionna 2 and PyTorch, and no TensorFlow: `.ci/sionna2` makes such an environment."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import torch
from sionna.phy import channel, config, mapping, mimo, ofdm

import idd

QAM = idd.Constellation.named("qam16")


def cli(*words):
    return subprocess.run(
        [sys.executable, "-m", "idd", *map(str, words)], capture_output=True, text=True
    )


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-8), ("single", 5e-3)])
def test_in_an_ofdm_link_our_exhaustive_llrs_are_those_of_its_ml_detector(precision, tolerance):
    config.seed, config.precision = 1, precision
    grid = ofdm.ResourceGrid(
        4, 12, 30e3, 1, 2, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1]
    )
    streams, bits = (
        mimo.StreamManagement(np.array([[1]]), 2),
        mapping.BinarySource()([3, 1, 2, 144]),
    )
    fading = channel.OFDMChannel(
        channel.tr38901.TDL("C", 300e-9, 3e9, num_rx_ant=3, num_tx_ant=2), grid
    )
    no = torch.tensor(0.2, dtype=bits.dtype)
    y = fading(ofdm.ResourceGridMapper(grid)(mapping.Mapper("qam", 4)(bits)), no)
    h, variance = ofdm.LSChannelEstimator(grid)(y, no)
    prior, exhaustive = torch.randn_like(bits), idd.detector("exhaustive", QAM)

    expected = ofdm.MaximumLikelihoodDetector("bit", "app", grid, streams, "qam", 4)(
        y, h, variance, no
    )
    found = ofdm.OFDMDetector(idd.SionnaDetector(exhaustive), "bit", grid, streams)(
        y, h, variance, no
    )
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)
    assert ((found > 0) == bits).float().mean() > 0.8

    ml = mimo.MaximumLikelihoodDetector("bit", "app", 2, "qam", 4)
    expected, found = (
        ofdm.OFDMDetectorWithPrior(one, "bit", grid, streams, "qam", 4)(y, h, prior, variance, no)
        for one in (ml, idd.SionnaDetector(exhaustive, posterior=True))
    )
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)
    assert find_spec("tensorflow") is None


def test_the_adapter_takes_views_gradients_and_arrays_and_names_a_wrong_prior():
    adapter, h = idd.SionnaDetector(idd.ListCSD(QAM)), torch.randn(5, 3, 2, dtype=torch.complex64)
    y, s = h.sum(2).requires_grad_(), 0.1 * torch.eye(3)
    expected = adapter.detector.detect(y.detach().numpy().conj(), h.numpy().conj(), 0.1)
    np.testing.assert_allclose(adapter(y.conj(), h.conj(), s), expected, rtol=1e-4, atol=1e-4)
    compiled = torch.compile(lambda *inputs: adapter(*inputs), backend="eager")
    np.testing.assert_allclose(compiled(y.conj(), h.conj(), s), expected, rtol=1e-4, atol=1e-4)
    assert isinstance(adapter(y.detach().numpy(), h.numpy(), s.numpy()), np.ndarray)
    with pytest.raises(ValueError, match=r"prior must have the shape \[\.\.\., tx, bits\]"):
        adapter(y, h, s, torch.zeros(5, 8))


class Matched(torch.nn.Module):
    """The exact LLRs of one QPSK stream if its weight is 1."""

    def __init__(self, weight=1.0):
        super().__init__()
        self.weight, self.drop = torch.nn.Parameter(torch.tensor(weight)), torch.nn.Dropout(0.5)

    def forward(self, y, h, no, prior):
        matched = (h.mH @ y[..., None])[..., 0] / no[:, None]
        return self.drop(-(8**0.5) * self.weight * torch.view_as_real(matched))


def test_a_module_is_a_detector_whose_weights_are_part_of_the_run(tmp_path):
    def run(detector, out=None, **options):
        scenario = idd.Scenario(
            link={"tx": 1, "rx": 2, "constellation": "qpsk", "interleaver": "none"},
            code={"k": 60, "n": 120},
            receiver={"name": "r", "detector": detector, "decoder": "layered", "passes": 1},
            sweep={"snr_db": -1, "max_frames": 500},
        )
        return idd.run(scenario, out, **options).rows[0]["block_errors"]

    model = Matched()
    errors = run(model, tmp_path)
    assert (
        errors
        == run("exhaustive")
        == run(Matched().double())
        == run(Matched().eval(), tmp_path)
        > 20
    )
    assert model.training
    model.weight.data *= -1
    with pytest.raises(idd.InputError, match="another experiment"):
        run(model, tmp_path)
    idd.check_detector(lambda _: Matched(), idd.Constellation.named("qpsk"), tx=1)


def test_the_analyses_work_and_what_needs_sionna_1_says_so_in_one_line(tmp_path):
    done = cli("accuracy", "reference", "--snr-db", 10, "--vectors", 100, "--out", tmp_path / "a")
    assert done.returncode == 0, done.stderr
    done = cli("complexity", "--channels", 50, "--snr-db", 20, "--out", tmp_path / "c")
    assert done.returncode == 0, done.stderr
    idd.check_detector(idd.ListCSD)
    for words in (["run", "quickstart"], ["run", "ofdm"], ["exit", "quickstart"]):
        done = cli(*words, "--out", tmp_path / "r")
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "Sionna 1.2" in done.stderr
