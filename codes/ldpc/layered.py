"""Our LDPC decoder: a layered schedule on vectors, and an early stop."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Decoded, Decoder, checked_llrs
from codes.ldpc.circulant_kernel import Layers, Words, decode_words, lay_out
from codes.ldpc.graph import LdpcCode
from codes.ldpc.layered_kernel import Decoding, Schedule, decode_groups
from codes.ldpc.rules import LANES, MIN_STAR, MIN_SUM, STEPS, SUM_PRODUCT, Rule, allocate_rows
from idd_kernels.checks import within

_INPUT_LIMIT = 30.0
_KINDS = {"sum-product": SUM_PRODUCT, "min-sum": MIN_SUM, "min-star": MIN_STAR}


@dataclass(frozen=True)
class LaneState:
    """Check-to-variable messages, left in their lanes. Indexing picks words and copies nothing."""

    messages: np.ndarray  #: as the kernel lays them out
    slots: np.ndarray  #: [word]: its place among them

    def __getitem__(self, words: Any) -> "LaneState":
        return LaneState(self.messages, np.ascontiguousarray(self.slots[words]))

    def fits(self, words: int, rows: tuple[int, ...], dtype: Any) -> bool:
        """Whether a kernel can take it without reading past its end."""
        return (len(self.slots), self.messages.shape[1:-1], self.messages.dtype) == (
            words,
            rows,
            dtype,
        )


@dataclass
class LayeredDecoder(Decoder):
    """Up to `iterations` sweeps of the checks, by exact sum-product or by an approximation.

    Min-sum sends `max(scale * magnitude - offset, 0)`. Min-star is nearly as good as sum-product.
    Both can keep their messages in 16 bits, for a 5G code whose lifting fills 32 lanes.
    """

    code: LdpcCode
    rule: Literal["sum-product", "min-sum", "min-star"] = "sum-product"
    iterations: int = 12
    scale: float = 0.85
    offset: float = 0.3
    precision: Literal["single", "int16"] = "single"

    def __post_init__(self) -> None:
        within("iterations", self.iterations, 1, 10_000)
        within("scale", self.scale, 0.1, 1)
        within("offset", self.offset, 0, 5)
        if (self.precision, self.rule) == ("int16", "sum-product"):
            raise ValueError('precision = "int16" is for the rules "min-star" and "min-sum"')
        for key in ("scale", "offset"):
            if self.rule != "min-sum" and getattr(self, key) != getattr(LayeredDecoder, key):
                warnings.warn(
                    f'the key {key} has no effect unless rule = "min-sum"; remove it, or set that',
                    stacklevel=2,
                )

    def idle_key(self) -> str | None:
        if self.precision == "int16" and self._dtype != np.int16:
            return (
                f'precision = "int16" has no effect, since only 5G codes with a lifting of '
                f"{2 * LANES} or more are decoded in integers"
            )
        return None

    @cached_property
    def _dtype(self) -> Any:
        blocks = self.code.circulants
        short = self.precision == "int16" and blocks and blocks.z >= 2 * LANES
        return np.int16 if short else np.float32

    @cached_property
    def _plan(self) -> Layers | Schedule:
        """A lifting that fills the lanes is decoded word by word, and all else across words."""
        graph, blocks = self.code.graph, self.code.circulants
        if blocks and blocks.z >= LANES:
            return lay_out(blocks, 64 // self._dtype().itemsize)
        indices = (
            one.astype(np.uint32) for one in (graph.checks.indices, graph.sent, graph.message)
        )
        return Schedule(graph.checks.indptr.astype(np.int64), *indices)

    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        llr, plan = checked_llrs(llr, self.code.n, _INPUT_LIMIT), self._plan
        words, by_word = len(llr), isinstance(plan, Layers)
        each = plan.read.shape if isinstance(plan, Layers) else plan.variable.shape
        if state is None:
            state = LaneState(allocate_rows(0, *each, dtype=self._dtype), np.arange(0))
        elif not isinstance(state, LaneState) or not state.fits(words, each, self._dtype):
            raise ValueError(f"state must come from this decoder, and be that of {words} words")
        messages = allocate_rows(words if by_word else -(-words // LANES), *each, dtype=self._dtype)
        message, valid = np.empty((words, self.code.k), np.uint8), np.empty(words, bool)
        unit = float(STEPS if self._dtype == np.int16 else 1)
        rule = Rule(self.iterations, _KINDS[self.rule], float(self.scale), float(self.offset), unit)
        job = (llr, state.messages, state.slots, messages, message, valid)
        if isinstance(plan, Layers):
            decode_words(plan, rule, Words(*job))
        else:
            decode_groups(plan, rule, self.code.graph.checks.shape[1], Decoding(*job))
        return Decoded(llr, message, valid, LaneState(messages, np.arange(words)))
