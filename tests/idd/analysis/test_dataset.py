import numpy as np
import pytest
from links import small
from slots import slotted

import idd
from idd.analysis.information import rescaled_information, trusted_information
from idd.chain.link import Link
from idd_kernels.sionna_runtime import load_sionna
from scenarios.loader import load_setup

QPSK = idd.Constellation.named("qpsk")
LOOP = {"detector": "ep", "decoder": "layered"}


def noise_over_stated(batch):
    error = batch.y - np.einsum("vrt,vt->vr", batch.h, QPSK.map(batch.bits))
    return np.mean(np.abs(error) ** 2 / batch.no[:, None])


def test_gaussian_batches_hold_what_they_say():
    options = {
        "snr_db": [0, 10],
        "prior_mi": 0.6,
        "vectors": 4001,
        "batches": 2,
        "teacher": "exhaustive",
    }
    first, second = idd.dataset(small(), **options)
    assert first.prior.shape == first.llr.shape == first.bits.shape == (4001, 2, 2)
    assert np.unique(first.no) == pytest.approx([0.2, 2])
    assert noise_over_stated(first) == pytest.approx(1, abs=0.04)
    assert trusted_information(first.prior, first.bits) == pytest.approx(0.6, abs=0.02)
    np.testing.assert_allclose(first.llr, idd.ListCSD(QPSK, 16).detect(*first[:4]), atol=1e-8)
    assert not np.isin(first.y, second.y).any()
    np.testing.assert_array_equal(next(idd.dataset(small(), **options)).llr, first.llr)


@pytest.mark.parametrize(
    "scenario", [small(receiver=LOOP), slotted(receiver=LOOP | {"estimator": "lmmse"})]
)
def test_the_loops_priors_belong_to_their_vectors_and_to_no_frame_of_a_run(scenario):
    batch = next(idd.dataset(scenario, priors="loop", snr_db=3, vectors=8000))
    later = batch.prior.any(axis=(1, 2))
    assert 0.1 < later.mean() < 0.75
    assert rescaled_information(batch.prior[later], batch.bits[later]) > 0.005  # shuffled: 0
    assert noise_over_stated(batch) == pytest.approx(1, abs=0.06)
    assert not np.isin(batch.y, Link(load_setup(scenario)[0]).draw(3.0, 0).observation.y).any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"teacher": "exhaustiv"}, "teacher: .*did you mean"),
        ({"priors": "loop", "prior_mi": 0.5}, "remove prior_mi"),
        ({"prior_mi": 2}, "from 0 to 1"),
        ({"overrides": {"sweep.snr_db": "auto"}}, "give snr_db"),
    ],
)
def test_bad_options_are_refused_before_the_first_batch(options, cause):
    with pytest.raises(idd.InputError, match=cause):
        idd.dataset(small(), **options)


@pytest.mark.parametrize("functional", [False, True])
def test_a_keras_model_is_a_detector_whose_weights_are_part_of_the_run(functional, tmp_path):
    tf = load_sionna()[0]

    def matched(y, h, no):
        z = tf.linalg.matvec(h, y, adjoint_a=True)
        return tf.stack([tf.math.real(z), tf.math.imag(z)], -1) / no[:, None, None]

    class Matched(tf.keras.Model):
        def __init__(self):
            super().__init__()
            self.dense = tf.keras.layers.Dense(2, use_bias=False)
            self.dense.build((None, 2))

        def call(self, y, h, no, prior):
            return self.dense(matched(y, h, no))

    def make(weight):
        model = Matched()
        if functional:
            kinds = [
                ((2,), "complex64"),
                ((2, 1), "complex64"),
                ((), "float32"),
                ((1, 2), "float32"),
            ]
            inputs = [tf.keras.Input(shape, dtype=kind) for shape, kind in kinds]
            features = tf.keras.layers.Lambda(lambda x: matched(*x[:3]), (1, 2))(inputs)
            model = tf.keras.Model(inputs, model.dense(features))
        model.set_weights([-(8**0.5) * weight * np.eye(2)])
        return model

    def run(detector, out=None):
        receiver = {"name": "r", "detector": detector, "decoder": "layered", "passes": 1}
        link = {"tx": 1, "rx": 2, "constellation": "qpsk"}
        scenario = small(link=link, receiver=receiver, sweep={"snr_db": -1, "max_frames": 500})
        return idd.run(scenario, out).rows[0]["block_errors"]

    model = make(1)
    assert (
        run(model, tmp_path)
        == run(model, tmp_path)
        == run(make(1), tmp_path)
        == run("exhaustive")
        > 20
    )
    with pytest.raises(idd.InputError, match="another experiment"):
        run(make(0.5), tmp_path)
