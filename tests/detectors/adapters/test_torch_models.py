"""PyTorch takes seconds to load, so these are all slow. `.ci/run` installs it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import idd
from detectors.adapters.plugin import as_detector
from idd.report.overview import overview
from scenarios.loader import load_setups

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*(deprecated|torch.jit|the trace)"),
]

QPSK = idd.Constellation.named("qpsk")
RNG = np.random.default_rng(0)
H = RNG.standard_normal((6, 2, 1)) + 1j * RNG.standard_normal((6, 2, 1))
Y = RNG.standard_normal((6, 2)) + 1j * RNG.standard_normal((6, 2))
NO = RNG.uniform(0.5, 2, 6)
PRIOR = RNG.standard_normal((6, 1, 2))
MATCHED = np.einsum("brt,br->bt", H.conj(), Y) / NO[:, None]
#: What every model below computes. Its weights of a half are exact in each precision.
EXPECTED = np.stack([MATCHED.real, MATCHED.imag], axis=-1) + PRIOR / 2
#: Some ten roundings, of numbers near 1.
TOLERANCE = {"float64": 1e-13, "float32": 1e-5, "float16": 1e-2, "bfloat16": 8e-2}


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch")


@pytest.fixture(scope="module")
def nets(torch):
    """The classes, which cannot be defined before PyTorch is loaded."""

    class Net(torch.nn.Module):
        def __init__(self, *layers):
            super().__init__()
            half = torch.nn.Linear(2, 2, bias=False)
            half.weight.data = torch.eye(2) / 2
            self.layers = torch.nn.Sequential(half, *(layers or [torch.nn.Dropout(0.5)]))

        def forward(self, y, h, no, prior):
            matched = (h.conj() * y[:, :, None]).sum(1) / no[:, None]
            return torch.view_as_real(matched).to(prior.dtype) + self.layers(prior)

    class Weightless(torch.nn.Module):
        def forward(self, y, h, no, prior):
            matched = (h.conj() * y[:, :, None]).sum(1) / no[:, None]
            return torch.view_as_real(matched).to(prior.dtype) + prior @ self.half_of

    class Outer(torch.nn.Module):
        def __init__(self, inner):
            super().__init__()
            self.inner = inner
            self.drop = torch.nn.Dropout(0.5)

        def forward(self, y, h, no, prior):
            return self.drop(self.inner(y, h, no, prior))

    class OwnTrain(Net):
        """As a layer that folds its weights for inference. Its `train` returns nothing."""

        folded = False

        def train(self, mode=True):
            super().train(mode)
            self.folded = not mode

        def forward(self, y, h, no, prior):
            assert self.folded
            return super().forward(y, h, no, prior)

    return SimpleNamespace(Net=Net, Weightless=Weightless, Outer=Outer, OwnTrain=OwnTrain)


def example(torch, dtype):
    both = torch.complex128 if dtype == torch.float64 else torch.complex64
    return tuple(
        torch.as_tensor(one, dtype=both if np.iscomplexobj(one) else dtype)
        for one in (Y, H, NO, PRIOR)
    )


def exported(torch, model, dtype):
    shapes = [{0: torch.export.Dim("batch")}] * 4
    return torch.export.export(model, example(torch, dtype), dynamic_shapes=shapes).module()


def build(kind, torch, nets, dtype):
    net = nets.Net().to(dtype)
    weightless = nets.Weightless()
    half_of = torch.eye(2, dtype=dtype) / 2
    match kind:
        case "plain":
            return net
        case "buffers":
            weightless.register_buffer("count", torch.tensor([1]))
            weightless.register_buffer("half_of", half_of)
            return weightless
        case "attribute":
            weightless.half_of = half_of
            return weightless
        case "own train":
            return nets.OwnTrain().to(dtype)
        case "compiled":
            return torch.compile(net, backend="eager")
        case "scripted":
            return torch.jit.script(net)
        case "traced":
            return torch.jit.trace(net.eval(), example(torch, dtype))
        case "frozen":
            return torch.jit.freeze(torch.jit.script(net.eval()))
        case "exported":
            return exported(torch, net.eval(), dtype)
        case "holds an exported one":
            return nets.Outer(exported(torch, net.eval(), dtype))
        case "holds a frozen one":
            return nets.Outer(torch.jit.freeze(torch.jit.script(net.eval())))


def detect(model, prior=PRIOR):
    return as_detector(model, QPSK).detect(Y, H, NO, prior)


def modes(model):
    return [getattr(module, "training", True) for module in model.modules()]


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize(
    "kind",
    [
        *("plain", "buffers", "attribute", "own train", "compiled", "scripted", "traced"),
        *("frozen", "exported", "holds an exported one", "holds a frozen one"),
    ],
)
def test_a_model_runs_for_inference_in_its_own_precision(kind, precision, torch, nets):
    model = build(kind, torch, nets, getattr(torch, precision))
    before = modes(model)
    np.testing.assert_allclose(detect(model), EXPECTED, rtol=0, atol=TOLERANCE[precision])
    assert modes(model) == before


def test_a_run_with_a_model_of_half_precision_has_the_errors_of_the_exact_detector(torch, nets):
    class Exact(nets.Net):
        def forward(self, y, h, no, prior):
            return -(8**0.5) * super().forward(y, h, no, prior)

    scenario = idd.Scenario(
        link={"tx": 1, "rx": 2, "constellation": "qpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 40},
        receiver=[
            {"name": "model", "detector": Exact().half(), "passes": 1},
            {"name": "exact", "detector": "lmmse", "passes": 1},
        ],
        sweep={"snr_db": 6, "max_frames": 200},
    )
    model, exact = idd.run(scenario, workers=1)
    assert model["bit_errors"] == exact["bit_errors"] > 100


def test_only_half_precision_has_a_new_revision(torch, nets):
    models = [nets.Net().half(), nets.Net().bfloat16(), nets.Net(), nets.Net().double()]
    assert [as_detector(model, QPSK).revision_for(1) for model in models] == [2, 2, 1, 1]


def test_a_prior_beyond_the_range_of_half_precision_stays_finite(nets):
    np.testing.assert_allclose(detect(nets.Net().half(), PRIOR + 1e6), 65504 / 2, rtol=1e-3)


def test_modes_come_back_one_by_one_and_through_train_even_after_an_error(nets):
    model = nets.Outer(nets.OwnTrain())
    model.drop.eval()
    before = modes(model)
    with pytest.raises(RuntimeError, match="cannot be multiplied"):
        as_detector(model, idd.Constellation.named("qam16")).detect(Y, H, NO)
    assert modes(model) == before
    assert not model.inner.folded


@pytest.mark.parametrize("way", ["exported", "traced"])
def test_a_graph_that_was_recorded_in_training_mode_is_refused(way, torch, nets):
    def recorded(layer):
        if way == "exported":
            return exported(torch, nets.Net(layer), torch.float32)
        return torch.jit.trace(nets.Net(layer), example(torch, torch.float32), check_trace=False)

    instance_norm = torch.nn.InstanceNorm1d(1, track_running_stats=True)
    for layer in (torch.nn.Dropout(0.5), torch.nn.BatchNorm1d(1), instance_norm):
        with pytest.raises(ValueError, match=r"in training mode.*call eval\(\)"):
            detect(recorded(layer))
    np.testing.assert_allclose(detect(recorded(torch.nn.Dropout(0.0))), EXPECTED, atol=1e-5)
    same_in_both_modes = torch.nn.BatchNorm1d(1, track_running_stats=False)
    assert detect(recorded(same_in_both_modes)).shape == PRIOR.shape


@pytest.mark.parametrize("way", ["exported", "traced", "fx"])
@pytest.mark.parametrize("kind", ["attention", "function"])
def test_any_recorded_dropout_is_refused_once_it_takes_effect(way, kind, torch):
    functional = torch.nn.functional

    class Dropping(torch.nn.Module):
        def forward(self, y, h, no, prior):
            if kind == "function":
                return functional.dropout(prior, 0.5, self.training)
            x = prior.transpose(1, 2)
            rate = 0.5 if self.training else 0.0
            x = functional.scaled_dot_product_attention(x, x, x, dropout_p=rate)
            return x.transpose(1, 2)

    def recorded(model):
        if way == "exported":
            return exported(torch, model, torch.float32)
        if way == "fx":
            return torch.fx.symbolic_trace(model)
        return torch.jit.trace(model, example(torch, torch.float32), check_trace=False)

    def two_passes(model):
        detector = as_detector(recorded(model), QPSK)
        detector.detect(Y, H, NO, 0 * PRIOR)  # dropping zeros changes nothing
        return detector.detect(Y, H, NO, PRIOR)

    torch.manual_seed(0)
    with pytest.raises(ValueError, match=r"in training mode.*call eval\(\)"):
        two_passes(Dropping())
    expected = Dropping().eval()(*example(torch, torch.float32))
    np.testing.assert_allclose(two_passes(Dropping().eval()), expected, atol=1e-5)


@pytest.mark.parametrize("shared", ["model", "layer"])
def test_what_two_receivers_share_is_never_in_training_mode(shared, torch, nets):
    """The second call begins during the first, and would end after it."""
    seen = []
    begun = threading.Event()

    class Watching(torch.nn.Module):
        def forward(self, x):
            begun.set()
            time.sleep(0.2)
            seen.append(self.training)
            return x

    layer = Watching()
    first = nets.Net(layer)
    second = first if shared == "model" else nets.Net(layer)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(detect, first)
        assert begun.wait(10)
        time.sleep(0.1)
        detect(second)
        call.result()
    assert seen == [False, False]
    assert all(modes(first) + modes(second))


def test_feedback_can_be_set_on_a_recorded_model_and_is_shown(torch, nets):
    frozen = torch.jit.freeze(torch.jit.script(nets.Net().eval()))
    scenario = idd.Scenario(
        link={"tx": 1, "rx": 2, "constellation": "qpsk"},
        code={"kind": "uncoded", "n": 8},
        receiver={"detector": frozen},
    )
    assert "fed extrinsics" in overview(load_setups(scenario))
    frozen.feedback = "posterior"
    assert "fed posteriors" in overview(load_setups(scenario))


def test_feedback_that_a_wrapper_hides_is_named(torch, nets):
    inner = nets.Net()
    inner.feedback = "posterior"
    with pytest.warns(UserWarning, match="DataParallel is fed extrinsics"):
        detect(torch.nn.DataParallel(inner))
