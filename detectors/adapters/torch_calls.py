"""Calls a PyTorch module for inference. PyTorch is loaded already, since a module exists."""

import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from detectors.adapters.models import as_array, is_tensor

_ROUNDING = 1e-4  # of the largest LLR: equal calls may differ by it, since a GPU adds in any order
_RECORD_AGAIN = "call eval() on it before you export or trace it"

#: A recorded operator's name, and its arguments by name.
_Step = tuple[str, dict[str, Any]]


def _float_tensors(values: Iterable[Any]) -> list[Any]:
    """The tensors of real or complex floats among `values`."""
    tensors = filter(is_tensor, values)
    return [tensor for tensor in tensors if tensor.is_floating_point() or tensor.is_complex()]


def _script_nodes(module: Any) -> list[Any]:
    """The steps that a scripted, traced or frozen module always takes. Any other has none."""
    torch = sys.modules["torch"]
    if isinstance(module, torch.jit.ScriptModule) and module._c._has_method("forward"):
        return list(module.inlined_graph.nodes())
    return []


def _constants(model: Any) -> Iterator[Any]:
    """What it holds outside its parameters and buffers. Freezing moves those into the graph."""
    for module in model.modules():
        yield from vars(module).values()
        for node in _script_nodes(module):
            if node.kind() == "prim::Constant":
                yield node.output().toIValue()


def _precision_and_device(model: Any) -> tuple[Any, Any]:
    """The real dtype and the device in which a model wants its inputs.

    They are those of its first parameter, or else those that its buffers or its constants share.
    """
    torch = sys.modules["torch"]
    tensors = _float_tensors(model.parameters())[:1] or _float_tensors(model.buffers())
    if not tensors:
        # Scalars do not count: tracing stores Python's numbers as scalars of double precision.
        tensors = [tensor for tensor in _float_tensors(_constants(model)) if tensor.ndim]
    device = tensors[0].device if tensors else None
    precisions = {tensor.dtype.to_real() for tensor in tensors}
    usable = {torch.float16, torch.bfloat16, torch.float32, torch.float64}
    if len(precisions) == 1 and precisions <= usable:
        return precisions.pop(), device
    return torch.float32, device


def _fx_steps(module: Any) -> Iterator[_Step]:
    """The steps of a module that `torch.export` or `torch.fx` recorded. Any other has none."""
    if not isinstance(module, sys.modules["torch"].fx.GraphModule):
        return
    for node in module.graph.nodes:
        schema = getattr(node.target, "_schema", None)
        if schema:
            operator = schema.name
            names = [argument.name for argument in schema.arguments]
        elif inspect.isfunction(node.target):
            operator = node.target.__name__
            names = list(inspect.signature(node.target).parameters)
        else:
            continue
        yield operator, dict(zip(names, node.args, strict=False)) | node.kwargs


def _script_steps(module: Any) -> Iterator[_Step]:
    """The steps of a TorchScript module, with the values of the arguments that are constants."""
    for node in _script_nodes(module):
        if node.kind().startswith("aten::") and node.schema() != "(no schema)":
            schema = sys.modules["torch"]._C.parse_schema(node.schema())
            names = [argument.name for argument in schema.arguments]
            values = (
                value.toIValue() if value.node().kind() == "prim::Constant" else value
                for value in node.inputs()
            )
            yield node.kind(), dict(zip(names, values, strict=False))


def _is_training_step(arguments: dict[str, Any]) -> bool:
    """A dropout that drops, or a batch or instance norm that sets its running statistics aside."""
    if arguments.get("train") is True:
        return bool(arguments.get("p") or arguments.get("dropout"))
    uses_the_batch = any(arguments.get(flag) is True for flag in ("training", "use_input_stats"))
    return uses_the_batch and arguments.get("running_mean") is not None


def _refuse_recorded_training(model: Any) -> None:
    """Refuse a model that was exported or traced in training mode, which `eval` cannot undo."""
    for module in model.modules():
        for operator, arguments in chain(_fx_steps(module), _script_steps(module)):
            if _is_training_step(arguments):
                raise ValueError(
                    f"the model was exported or traced in training mode, which its {operator} "
                    f"cannot leave; {_RECORD_AGAIN}"
                )


def _holds_a_graph(model: Any) -> bool:
    """Whether a part of it was recorded, and so may not heed the mode that it is given."""
    torch = sys.modules["torch"]
    recorded = (torch.fx.GraphModule, torch.jit.ScriptModule, torch.export.UnflattenedModule)
    return any(isinstance(module, recorded) for module in model.modules())


def _set_mode(module: Any, training: bool) -> None:
    """Set the mode through `train`, which a module may override. An exported one refuses that."""
    try:
        module.train(training)
    except NotImplementedError:
        module.training = training
        for child in module.children():
            _set_mode(child, training)


@contextmanager
def _inference_mode(model: Any) -> Iterator[None]:
    """Leave training mode, and give each module its own mode back afterwards."""
    with_mode = [module for module in model.modules() if hasattr(module, "training")]  # not frozen
    modes = [(module, module.training) for module in with_mode]
    try:
        if any(training for _, training in modes):
            _set_mode(model, False)
        yield
    finally:
        for module, training in modes:  # parents come before their children
            if module.training != training:
                _set_mode(module, training)
        for module, training in modes:  # a child of two parents has been set by both
            module.training = training


class TorchCall:
    """A PyTorch module as a function from the NumPy arrays `(y, h, no, prior)` to LLRs.

    The caller keeps other threads away from `modules`.
    """

    def __init__(self, model: Any) -> None:
        _refuse_recorded_training(model)
        self._model = model
        self._holds_a_graph = _holds_a_graph(model)
        self._was_compared = False
        self._precision, self._device = _precision_and_device(model)
        #: Another model may share some of them, and with them their mode.
        self.modules = list(model.modules())

    @property
    def is_half(self) -> bool:
        """Whether its precision is float16 or bfloat16."""
        return self._precision.itemsize == 2

    def _as_tensor(self, array: np.ndarray) -> Any:
        """An input in the model's precision, on its device.

        PyTorch can hardly compute with complex halves, so single precision stands in for those.
        """
        torch = sys.modules["torch"]
        if np.iscomplexobj(array):
            dtype = torch.complex128 if self._precision == torch.float64 else torch.complex64
            return torch.as_tensor(array, dtype=dtype, device=self._device)
        largest = torch.finfo(self._precision).max  # a certain bit must not become infinite
        finite = np.clip(array, -largest, largest)
        return torch.as_tensor(finite, dtype=self._precision, device=self._device)

    def _infer(self, arrays: Iterable[np.ndarray]) -> Any:
        with _inference_mode(self._model), sys.modules["torch"].no_grad():
            result = self._model(*map(self._as_tensor, arrays))
        return as_array(result) if is_tensor(result) else result

    def _require_equal(self, one: Any, other: Any) -> None:
        if not isinstance(one, np.ndarray):  # the caller refuses it
            return
        rounding = max(_ROUNDING, sys.modules["torch"].finfo(self._precision).eps)
        largest = np.abs(one).max(initial=0, where=np.isfinite(one))
        if not np.allclose(one, other, rtol=0, atol=rounding * largest, equal_nan=True):
            raise ValueError(
                f"two equal calls of the model differ, as they do if it was exported or traced in "
                f"training mode; {_RECORD_AGAIN}. If it is meant to be random, call it from an "
                f"object with a method detect"
            )

    def __call__(self, *arrays: np.ndarray) -> Any:
        """The model's result.

        A recorded graph may be stuck in training mode. So it is called twice and compared: the
        first time, and whenever it has drawn random numbers.
        """
        if not self._holds_a_graph:
            return self._infer(arrays)
        torch = sys.modules["torch"]
        rng_before = torch.get_rng_state()
        result = self._infer(array.copy() for array in arrays)  # it may write to its arguments
        if not self._was_compared or not torch.equal(rng_before, torch.get_rng_state()):
            first = result.copy() if isinstance(result, np.ndarray) else result
            result = self._infer(arrays)
            self._require_equal(first, result)
            self._was_compared = True
        return result
