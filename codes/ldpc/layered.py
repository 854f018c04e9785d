"""Our LDPC decoder: a layered schedule, words across the vector lanes, and an early stop."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Decoded, Decoder, checked_llrs
from codes.ldpc.graph import LdpcCode
from codes.ldpc.layered_kernel import LANES, Decoding, Schedule, allocate_rows, decode_groups
from idd_kernels.checks import within

_INPUT_LIMIT = 30.0


@dataclass(frozen=True)
class LaneState:
    """Check-to-variable messages, left in their lanes. Indexing picks words and copies nothing."""

    messages: np.ndarray  #: [group, edge, lane]
    slots: np.ndarray  #: [word]: group * LANES + lane

    def __getitem__(self, words: Any) -> "LaneState":
        return LaneState(self.messages, np.ascontiguousarray(self.slots[words]))


@dataclass
class LayeredDecoder(Decoder):
    """Up to `iterations` sweeps of the checks, by exact sum-product or by corrected min-sum.

    Min-sum sends `max(scale * magnitude - offset, 0)`.
    """

    code: LdpcCode
    rule: Literal["sum-product", "min-sum"] = "sum-product"
    iterations: int = 12
    scale: float = 0.85
    offset: float = 0.3

    def __post_init__(self) -> None:
        within("iterations", self.iterations, 1, 10_000)
        within("scale", self.scale, 0.1, 1)
        within("offset", self.offset, 0, 5)
        for key in ("scale", "offset"):
            if self.rule == "sum-product" and getattr(self, key) != getattr(LayeredDecoder, key):
                warnings.warn(
                    f'the key {key} has no effect unless rule = "min-sum"; remove it, or set that',
                    stacklevel=2,
                )

    @cached_property
    def _schedule(self) -> Schedule:
        graph = self.code.graph
        return Schedule(
            start=graph.checks.indptr.astype(np.int64),
            variable=graph.checks.indices.astype(np.uint32),
            sent=graph.sent.astype(np.uint32),
            message=graph.message.astype(np.uint32),
            iterations=self.iterations,
            sum_product=self.rule == "sum-product",
            factor=float(self.scale),
            offset=float(self.offset),
        )

    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        variables, edges = self.code.graph.checks.shape[1], self.code.graph.checks.nnz
        llr = checked_llrs(llr, self.code.n, _INPUT_LIMIT)
        words = len(llr)
        if state is None:
            state = LaneState(allocate_rows(0, edges), np.arange(0))
        elif not isinstance(state, LaneState) or (len(state.slots), state.messages.shape[1]) != (
            words,
            edges,
        ):
            raise ValueError(f"state must come from this decoder, and be that of {words} words")
        messages = allocate_rows(-(-words // LANES), edges)
        message, valid = np.empty((words, self.code.k), np.uint8), np.empty(words, bool)
        job = Decoding(llr, state.messages, state.slots, messages, message, valid)
        decode_groups(self._schedule, variables, job)
        return Decoded(llr, message, valid, LaneState(messages, np.arange(words)))
