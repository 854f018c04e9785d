"""The 5G NR LDPC code (3GPP TS 38.212), from Sionna."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from codes.base import checked_message
from codes.ldpc.graph import Graph, LdpcCode, warn_if_stuck
from idd_kernels.checks import within
from idd_kernels.sionna_runtime import Compiled, load_sionna


@dataclass
class Ldpc5g(LdpcCode):
    """`k` message bits in `n` sent bits. The first two blocks of the message are never sent."""

    k: int
    n: int

    def __post_init__(self) -> None:
        within("k of a 5G LDPC code", self.k, 12, 8448)
        inverse_rate = 3 if self.k > 3840 else 5
        shortest, longest = -(-self.k * 20 // 19), self.k * inverse_rate
        if not shortest <= self.n <= longest:
            raise ValueError(
                f"the rate k/n of a 5G LDPC code with k = {self.k} must be from 1/{inverse_rate} "
                f"to 0.95, so n must be from {shortest} to {longest} (got {self.n})"
            )

    @property
    def base_graph(self) -> int:
        """1 or 2, by section 7.2.2 of the standard with k for the payload, as in Sionna.

        Below rate 1/3 only graph 2 has enough parity. Up to k = 3840 that is the standard's choice
        too, since such a block holds a payload of at most 3824 bits and its CRC.
        """
        short = self.k <= 292 or (self.k <= 3824 and self.k / self.n <= 0.67)
        return 2 if short or 3 * self.k < self.n else 1

    @cached_property
    def _encoder(self) -> Any:
        _, phy = load_sionna()
        # Sionna prints a warning above rate 948/1024. A shorter word is the start of a longer one.
        n = max(self.n, self.k * 1024 // 948 + 1)
        return phy.fec.ldpc.LDPC5GEncoder(self.k, n, bg=f"bg{self.base_graph}", precision="single")

    @cached_property
    def _encode(self) -> Compiled:
        tf, _ = load_sionna()
        encoder, n = self._encoder, self.n
        return Compiled(lambda bits: (tf.cast(encoder(bits)[:, :n], tf.uint8),), 32, self.k)

    def encode(self, message: np.ndarray) -> np.ndarray:
        return self._encode(checked_message(message, self.k))[0]

    @cached_property
    def graph(self) -> Graph:
        """The mother code less its filler bits, which are zero, and its unsent extension."""
        encoder = self._encoder
        punctured = 2 * encoder.z
        parities = max(punctured + self.n - self.k, 4 * encoder.z)
        columns = np.r_[: self.k, encoder.k_ldpc : encoder.k_ldpc + parities]
        checks = sparse.csr_matrix(encoder.pcm[:parities][:, columns], dtype=np.uint8)
        graph = Graph(checks, np.arange(punctured, punctured + self.n), np.arange(self.k))
        warn_if_stuck(graph)
        return graph
