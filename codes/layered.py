"""Our LDPC decoder: a layered schedule, words across the vector lanes, and an early stop."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Decoded, Decoder, check_range, checked_llrs
from codes.lanes import LANES
from codes.layered_kernel import Schedule, allocate_rows, allocate_scratch, decode_groups
from codes.ldpc import LdpcCode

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
        check_range("iterations", self.iterations, 1, 10_000)
        check_range("scale", self.scale, 0.1, 1)
        check_range("offset", self.offset, 0, 5)

    @cached_property
    def _schedule(self) -> Schedule:
        checks, sent, message = self.code.graph
        indices = (array.astype(np.uint32) for array in (checks.indices, sent, message))
        rule = self.rule == "sum-product", float(self.scale), float(self.offset)
        return Schedule._make([checks.indptr.astype(np.int64), *indices, self.iterations, *rule])

    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        schedule, checks = self._schedule, self.code.graph.checks
        llr = checked_llrs(llr, self.code.n, _INPUT_LIMIT)
        words = len(llr)
        if state is None:
            state = LaneState(allocate_rows(0, checks.nnz), np.arange(0))
        elif not isinstance(state, LaneState) or (len(state.slots), state.messages.shape[1]) != (
            words,
            checks.nnz,
        ):
            raise ValueError(f"state must come from this decoder, and be that of {words} words")
        messages = allocate_rows(-(-words // LANES), checks.nnz)
        message, valid = np.empty((words, self.code.k), np.uint8), np.empty(words, bool)
        room = allocate_rows(checks.shape[1]), allocate_scratch(schedule)
        decode_groups(schedule, llr, state.messages, state.slots, messages, message, valid, *room)
        return Decoded(llr, message, valid, LaneState(messages, np.arange(words)))
