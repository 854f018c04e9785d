"""Sionna's belief-propagation decoder, with extrinsic output and state kept between passes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Decoded, Decoder, checked_llrs
from codes.ldpc.graph import LdpcCode
from idd_kernels.checks import within
from idd_kernels.sionna_runtime import Compiled, load_sionna

# Sionna clips its output at llr_max, which would flip the sign of output - input for a strong
# input. So its own limit is out of reach, and the input is clipped here.
_INPUT_LIMIT = 30.0
_SIONNA_LIMIT = 1000.0
_RULES = {"sum-product": "boxplus-phi", "min-sum": "minsum"}


def _batch_size(edges: int) -> int:
    """The number of codewords in a call of Sionna's decoder: fewer for a larger graph."""
    if edges < 50_000:
        return 32
    if edges < 500_000:
        return 16
    return 4


@dataclass
class SionnaDecoder(Decoder):
    """Flooding iterations under XLA. The state is each edge's message less its channel LLR."""

    code: LdpcCode
    rule: Literal["sum-product", "min-sum"] = "sum-product"
    iterations: int = 12

    def __post_init__(self) -> None:
        within("iterations", self.iterations, 1, 10_000)

    @cached_property
    def _checked(self) -> int:
        """The number of columns up to the last that is in a check. Sionna cannot take the rest."""
        return int(self.code.graph.checks.indices.max()) + 1

    @cached_property
    def _iterate(self) -> Compiled:
        tf, phy = load_sionna()
        checks = self.code.graph.checks[:, : self._checked]
        decoder = phy.fec.ldpc.LDPCBPDecoder(
            checks.astype(np.float64),
            cn_update=_RULES[self.rule],
            num_iter=self.iterations,
            llr_max=_SIONNA_LIMIT,
            hard_out=False,
            return_state=True,
            precision="single",
        )
        variable_of_edge = np.sort(checks.indices)  # Sionna orders its edges by variable

        def iterate(llr: Any, state: Any) -> tuple[Any, Any]:
            # Sionna's messages include the channel LLRs, which change from pass to pass.
            channel = tf.gather(tf.transpose(llr), variable_of_edge)
            posterior, messages = decoder(llr, msg_v2c=tf.transpose(state) + channel)
            return posterior, tf.transpose(messages - channel)

        return Compiled(iterate, _batch_size(checks.nnz), checks.shape[1], checks.nnz)

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        checks, sent, message = self.code.graph
        llr = checked_llrs(llr, self.code.n, _INPUT_LIMIT)
        channel = np.zeros((len(llr), checks.shape[1]), np.float32)
        channel[:, sent] = llr
        if state is None:
            state = np.zeros((len(llr), checks.nnz), np.float32)
        posterior, state = self._iterate(channel[:, : self._checked], state)
        if self._checked < checks.shape[1]:
            posterior = np.c_[posterior, channel[:, self._checked :]]
        bits = (posterior > 0).astype(np.uint8)
        syndromes = (checks @ bits.T) & 1
        failed = syndromes.any(axis=0)
        undecided = (posterior == 0).any(axis=1)  # zeros would pass as the all-zero codeword
        valid = ~(failed | undecided)
        return Decoded(posterior[:, sent] - llr, bits[:, message], valid, state)
