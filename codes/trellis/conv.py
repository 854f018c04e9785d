"""Convolutional codes: Sionna's encoder, and our BCJR."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Code, Decoded, Decoder, checked_llrs, checked_message
from codes.trellis.bcjr import LLR_LIMIT, Trellis, bcjr
from idd_kernels.checks import within
from idd_kernels.sionna_runtime import Compiled, load_sionna

BcjrRule = Literal["log-map", "max-log"]


def inverse_rate(rate: str | float) -> int:
    """2 for a rate of "1/2" or 0.5, and 3 for "1/3" or 0.333."""
    for inverse in (2, 3):
        if rate == f"1/{inverse}" or (
            not isinstance(rate, str) and abs(rate - 1 / inverse) < 0.004
        ):
            return inverse
    raise ValueError(f'rate must be "1/2" or "1/3" (got {rate!r})')


@dataclass
class Conv(Code):
    """A shift-register code. `polynomials` are binary strings, and default to Sionna's choice."""

    k: int
    rate: str | float = "1/2"
    constraint_length: int = 7
    polynomials: list[str] | None = None
    recursive: bool = False
    terminate: bool = True

    def __post_init__(self) -> None:
        within("k", self.k, 1, 100_000)
        if self.polynomials is None:
            within("constraint_length", self.constraint_length, 3, 8)
            self.outputs, length = inverse_rate(self.rate), self.constraint_length
        else:
            within("the number of polynomials", len(self.polynomials), 2, 4)
            self.outputs, length = len(self.polynomials), len(self.polynomials[0])
            within("the length of a polynomial", length, 2, 9)
            if any(
                len(p) != length or set(p) - {"0", "1"} or p[0] != "1" for p in self.polynomials
            ):
                raise ValueError(
                    "polynomials must be binary strings of one length that start with 1, such as "
                    f'["101", "111"] for octal 5 and 7 (got {self.polynomials})'
                )
        self.steps = self.k + (length - 1) * self.terminate
        self.n = self.steps * self.outputs

    @cached_property
    def _encoder(self) -> Any:
        _, phy = load_sionna()
        rate = self.k / (self.n + 0.5)

        class Encoder(phy.fec.conv.ConvEncoder):  # type: ignore[name-defined]
            coderate = rate  # Sionna takes int(k / coderate) for n, which can round one too low

        return Encoder(
            self.polynomials,
            1 / self.outputs,
            self.constraint_length,
            rsc=self.recursive,
            terminate=self.terminate,
            precision="single",
        )

    @cached_property
    def _encode(self) -> Compiled:
        tf, _ = load_sionna()
        encoder = self._encoder
        return Compiled(lambda bits: (tf.cast(encoder(bits), tf.uint8),), 128, self.k, xla=False)

    def encode(self, message: np.ndarray) -> np.ndarray:
        return self._encode(checked_message(message, self.k))[0]

    @cached_property
    def trellis(self) -> Trellis:
        """The encoder's own trellis."""
        theirs = self._encoder.trellis
        symbol = theirs.op_by_fromnode.numpy()  # the first output is the highest bit
        label = sum((symbol >> self.outputs - 1 - bit & 1) << bit for bit in range(self.outputs))
        label = label | np.arange(2) << self.outputs
        return Trellis(theirs.to_nodes.numpy().astype(np.uint32), label.astype(np.uint32))

    def extrinsics(
        self, llr: np.ndarray, prior: np.ndarray | float, rule: BcjrRule
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the coded bits `[words, n]` and of the message `[words, k]`, given both priors."""
        table = np.zeros((len(llr), self.steps, self.outputs + 1))
        table[:, :, :-1] = llr.reshape(len(llr), self.steps, self.outputs)
        table[:, : self.k, -1] = np.clip(prior, -LLR_LIMIT, LLR_LIMIT)
        out = bcjr(self.trellis, table, self.terminate, rule == "log-map")
        return out[:, :, :-1].reshape(llr.shape), out[:, : self.k, -1]


@dataclass
class ConvDecoder(Decoder):
    """One run of the BCJR algorithm, which is exact under `"log-map"`."""

    code: Conv
    rule: BcjrRule = "log-map"

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        llr = checked_llrs(llr, self.code.n, LLR_LIMIT, float)
        coded, message = self.code.extrinsics(llr, 0.0, self.rule)
        return Decoded(coded, (message > 0).astype(np.uint8))
