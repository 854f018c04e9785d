"""A model resumes if it has the same weights and settings. Only a hash can see these changes."""

import pytest

import idd

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore"),
]


def run(model, folder):
    scenario = idd.Scenario(
        link={"tx": 1, "constellation": "qpsk", "channel": "awgn", "interleaver": "none"},
        code={"kind": "uncoded", "n": 64},
        receiver={"name": "net", "detector": model, "passes": 1},
        sweep={"snr_db": 15, "max_frames": 32},
    )
    return idd.run(scenario, folder, workers=1).rows[0]["bit_errors"]


def assert_told_apart(make, folder):
    model = make(1)
    assert run(model, folder) == run(model, folder) == run(make(1), folder) == 0
    with pytest.raises(idd.InputError, match="state of your detector has changed"):
        run(make(-1), folder)
    assert run(make(-1), None) == 32 * 64


@pytest.mark.parametrize(
    "form", ["plain", "half", "script", "frozen", "quantised", "compiled", "normed"]
)
def test_pytorch(form, tmp_path):
    torch = pytest.importorskip("torch")

    class Net(torch.nn.Module):
        def __init__(self, sign):
            super().__init__()
            self.out = torch.nn.Linear(2, 2, bias=False)
            self.out.weight.data = -4.0 * sign * torch.eye(2)

        def forward(self, y, h, no, prior):
            return self.out(torch.view_as_real(y).to(prior.dtype))

    def normed(net):
        torch.nn.utils.parametrizations.weight_norm(net.out)
        return net

    forms = {
        "normed": normed,
        "plain": lambda net: net,
        "half": lambda net: net.bfloat16(),
        "script": torch.jit.script,
        "frozen": lambda net: torch.jit.freeze(torch.jit.script(net.eval())),
        "quantised": lambda net: torch.ao.quantization.quantize_dynamic(net, {torch.nn.Linear}),
        "compiled": lambda net: torch.compile(net, backend="eager"),
    }
    assert_told_apart(lambda sign: forms[form](Net(sign)), tmp_path)


@pytest.mark.parametrize("form", ["subclass", "functional"])
def test_keras(form, tmp_path):
    import keras
    import numpy as np

    def dense(sign):
        layer = keras.layers.Dense(2, use_bias=False)
        layer.build((None, 1, 2))
        layer.set_weights([-4.0 * sign * np.eye(2)])
        return layer

    def parts(y):
        return keras.ops.stack([keras.ops.real(y), keras.ops.imag(y)], axis=-1)

    class Net(keras.Model):
        def __init__(self, sign):
            super().__init__()
            self.blocks = [dense(sign)]
            self.sizes = {"in": [1, 2]}

        def call(self, y, h, no, prior):
            return self.blocks[0](parts(y))

    def functional(sign):
        shapes = [((1,), "complex64"), ((1, 1), "complex64"), ((), None), ((1, 2), None)]
        inputs = [keras.Input(shape, dtype=dtype) for shape, dtype in shapes]
        split = keras.layers.Lambda(parts, output_shape=(1, 2))
        return keras.Model(inputs, dense(sign)(keras.ops.cast(split(inputs[0]), "float32")))

    assert_told_apart(Net if form == "subclass" else functional, tmp_path)
