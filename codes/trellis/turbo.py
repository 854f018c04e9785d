"""The LTE turbo code of 3GPP TS 36.212, without its rate matching: Sionna's encoder, our BCJR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codes.base import Code, Decoded, Decoder, checked_llrs, checked_message
from codes.trellis.bcjr import LLR_LIMIT
from codes.trellis.conv import BcjrRule, Conv
from codes.trellis.puncturing import read_rate
from idd_kernels.checks import within
from idd_kernels.sionna_runtime import load_sionna


@dataclass
class Turbo(Code):
    """Two terminated 8-state encoders, with the bit order and puncturing of Sionna's."""

    k: int
    rate: str | float = "1/3"

    def __post_init__(self) -> None:
        within("k of an LTE turbo code", self.k, 40, 6144)
        self.constituent = Conv(self.k, polynomials=["1011", "1101"], recursive=True)

        # Bits are sent in triples. These are indices into the two constituents' codewords, laid end
        # to end, in each of which systematic and parity bits alternate.
        length = self.constituent.n
        systematic = 2 * np.arange(self.k)
        first_parity = systematic + 1
        second_parity = length + first_parity
        tails = np.r_[2 * self.k : length, length + 2 * self.k : 2 * length].reshape(-1, 3)
        triples = np.vstack([np.column_stack([systematic, first_parity, second_parity]), tails])
        kept = np.ones(triples.shape, bool)
        if read_rate(self.rate, ["1/2", "1/3"]) == "1/2":
            kept[0::2, 2] = False  # the two parity bits take turns
            kept[1::2, 1] = False
        self.sent = triples[kept]
        self.n = len(self.sent)

    @cached_property
    def order(self) -> np.ndarray:
        """The second encoder reads the message in this order."""
        tf, phy = load_sionna()
        interleaver = phy.fec.interleaving.Turbo3GPPInterleaver(precision="single")
        return interleaver(tf.range(self.k, dtype=tf.float32)[None]).numpy()[0].astype(np.intp)

    def encode(self, message: np.ndarray) -> np.ndarray:
        message = checked_message(message, self.k)
        both = self.constituent.encode(np.r_[message, message[:, self.order]])
        return np.hstack(np.split(both, 2))[:, self.sent]


@dataclass
class TurboDecoder(Decoder):
    """Each iteration runs both BCJRs. The state is the second one's extrinsics of the message."""

    code: Turbo
    rule: BcjrRule = "log-map"
    iterations: int = 4

    def __post_init__(self) -> None:
        within("iterations", self.iterations, 1, 10_000)

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        code = self.code
        extrinsics = code.constituent.extrinsics
        systematic = slice(0, 2 * code.k, 2)
        both = np.zeros((len(llr), 2 * code.constituent.n))
        both[:, code.sent] = checked_llrs(llr, code.n, LLR_LIMIT, float)
        first, second = np.split(both, 2, axis=1)
        channel = first[:, systematic].copy()
        first[:, systematic] = 0.0  # the message's own LLRs enter with the priors

        # The constituents exchange extrinsics of the message, which are kept in its natural order.
        from_second = np.zeros_like(channel) if state is None else state.copy()
        for _ in range(self.iterations):
            first_out, from_first = extrinsics(first, channel + from_second, self.rule)
            prior = (channel + from_first)[:, code.order]
            second_out, interleaved = extrinsics(second, prior, self.rule)
            from_second[:, code.order] = interleaved

        first_out[:, systematic] = from_first + from_second
        extrinsic = np.c_[first_out, second_out][:, code.sent]
        message = (channel + from_first + from_second > 0).astype(np.uint8)
        return Decoded(extrinsic, message, valid=None, state=from_second)
