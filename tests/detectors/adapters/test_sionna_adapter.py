import numpy as np
import pytest
from oracles import complex_normal

import idd
from idd_kernels.sionna_runtime import load_sionna


def test_equals_sionnas_ml_with_coloured_noise_inside_tf_function():
    (tf, phy), rng = load_sionna(), np.random.default_rng(0)
    y, h, root = (
        complex_normal(rng, 2, 5, 3),
        complex_normal(rng, 2, 5, 3, 2),
        complex_normal(rng, 5, 3, 3),
    )
    s, prior = (
        root @ root.conj().swapaxes(1, 2) + 0.1 * np.eye(3),
        rng.standard_normal((2, 5, 2, 2)),
    )
    ml = phy.mimo.MaximumLikelihoodDetector("bit", "app", 2, "qam", 2, precision="double")
    csd = idd.ListCSD(idd.Constellation.named("qpsk"), 16)
    expected = ml(y, h, np.broadcast_to(s, (2, 5, 3, 3)), prior).numpy()
    np.testing.assert_allclose(
        tf.function(idd.SionnaDetector(csd))(y, h, s, prior), expected - prior, atol=1e-8
    )
    np.testing.assert_allclose(
        idd.SionnaDetector(csd, posterior=True)(y, h, s, prior), expected, atol=1e-8
    )

    specs = [
        tf.TensorSpec(shape, tf.complex64) for shape in ([None, 5, 3], [None, 5, 3, 2], [3, 3])
    ]
    traced = tf.function(idd.SionnaDetector(csd)).get_concrete_function(*specs).structured_outputs
    assert (traced.shape.as_list(), traced.dtype) == ([None, 5, 2, 2], tf.float32)
    with pytest.raises(ValueError, match=r"prior must have the shape .* = \[2, 5, 2, 2\]"):
        idd.SionnaDetector(csd)(y, h, s, prior.reshape(2, 5, 4))
