"""Keras takes seconds to load, so these are all slow."""

import numpy as np
import pytest

import idd
from detectors.adapters.plugin import as_detector

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:When providing `inputs`")]

QPSK = idd.Constellation.named("qpsk")
RNG = np.random.default_rng(0)
H = RNG.standard_normal((6, 1, 1)) + 1j * RNG.standard_normal((6, 1, 1))
Y = RNG.standard_normal((6, 1)) + 1j * RNG.standard_normal((6, 1))
NO = RNG.uniform(0.5, 2, 6)
PRIOR = RNG.standard_normal((6, 1, 2))
#: What every model below computes. It tells the four inputs apart.
EXPECTED = PRIOR + Y.real[:, :, None] + H.imag * NO[:, None, None]
#: Some ten roundings, of numbers near 1.
TOLERANCE = {"float64": 1e-13, "float32": 1e-5, "float16": 1e-2, "bfloat16": 8e-2}
#: Ways to write `call`, given a function of the four inputs.
CALLS = {
    "apart": lambda f: lambda self, y, h, no, prior: f(y, h, no, prior),
    "apart, training": lambda f: lambda self, y, h, no, prior, training=True: f(y, h, no, prior),
    "apart, defaults": lambda f: lambda self, y, h=None, no=None, prior=None: f(y, h, no, prior),
    "starred": lambda f: lambda self, *inputs: f(*inputs),
    "starred, keywords": lambda f: lambda self, *inputs, **keywords: f(*inputs),
    "list": lambda f: lambda self, inputs: f(*inputs),
    "list, keywords": lambda f: lambda self, inputs, **keywords: f(*inputs),
    "list, starred": lambda f: lambda self, inputs, *more, **keywords: f(*inputs),
    "list, training": lambda f: lambda self, inputs, training: f(*inputs),
    "list, mask": lambda f: lambda self, inputs, training=None, mask=None: f(*inputs),
}


@pytest.fixture(scope="module")
def keras():
    import keras

    return keras


def subclassed(keras, call, policy):
    ops = keras.ops
    drop = keras.layers.Dropout(0.5, dtype=policy)

    def compute(y, h, no, prior):
        real = ops.cast(ops.real(y), prior.dtype)
        imaginary = ops.cast(ops.imag(h), prior.dtype)
        return drop(prior + real[:, :, None] + imaginary * no[:, None, None])

    return type("Net", (keras.Model,), {"call": CALLS[call](compute)})(dtype=policy)


def functional(keras, precision, names=None):
    both = "complex128" if precision == "float64" else "complex64"
    inputs = [
        keras.Input((1,), dtype=both),
        keras.Input((1, 1), dtype=both),
        keras.Input((), dtype=precision),
        keras.Input((1, 2), dtype=precision),
    ]
    llr = subclassed(keras, "apart", precision)(*inputs)
    return keras.Model(dict(zip(names, inputs, strict=True)) if names else inputs, llr)


def assert_computes(model, precision):
    llr = as_detector(model, QPSK).detect(Y, H, NO, PRIOR)
    np.testing.assert_allclose(llr, EXPECTED, rtol=0, atol=TOLERANCE[precision])


@pytest.mark.parametrize("call", CALLS)
def test_every_way_to_write_call_gets_the_four_inputs_for_inference(call, keras):
    assert_computes(subclassed(keras, call, "float32"), "float32")


@pytest.mark.parametrize("call", ["apart", "list"])
@pytest.mark.parametrize("policy", [*TOLERANCE, "mixed_float16", "mixed_bfloat16"])
def test_a_model_runs_in_its_own_precision(call, policy, keras):
    assert_computes(subclassed(keras, call, policy), policy.removeprefix("mixed_"))


@pytest.mark.parametrize("names", [None, ("y", "h", "no", "prior")])
@pytest.mark.parametrize("precision", TOLERANCE)
def test_a_functional_model_gets_the_inputs_that_it_declares(precision, names, keras):
    assert_computes(functional(keras, precision, names), precision)


def test_inputs_under_other_names_are_not_guessed(keras):
    with pytest.raises(ValueError, match="must have the keys y, h, no, prior"):
        as_detector(functional(keras, "float32", ("y", "channel", "noise", "prior")), QPSK)
