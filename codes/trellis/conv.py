"""Convolutional codes: Sionna's encoder, and our BCJR."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Code, Decoded, Decoder, checked_llrs, checked_message
from codes.trellis.bcjr import LLR_LIMIT, Trellis, bcjr
from codes.trellis.polynomials import binary_taps, default_taps
from codes.trellis.puncturing import USUAL_RATES, given_pattern, read_rate, usual_pattern
from idd_kernels.checks import within
from idd_kernels.sionna_runtime import Compiled, load_sionna

BcjrRule = Literal["log-map", "max-log"]


@dataclass
class Conv(Code):
    """A shift-register code, punctured to `rate` or by the rows of `puncture`.

    `polynomials` are octal numbers or binary strings. Beside them, `rate` and `constraint_length`
    must agree with them or be at their defaults.
    """

    k: int
    rate: str | float = "1/2"
    constraint_length: int = 7
    polynomials: list[str | int] | None = None
    recursive: bool = False
    terminate: bool = True
    puncture: list[str] | None = None

    @staticmethod
    def review_keys(given: dict[str, Any]) -> dict[str, Any]:
        """Warn of a default that the user typed, and that the other keys overrule."""
        written_out = {"rate", "constraint_length", "recursive", "terminate"} <= given.keys()
        if written_out:  # a resolved scenario, whose defaults nobody typed
            return given
        actual: dict[str, Any] = {}
        if isinstance(given.get("polynomials"), list):
            taps = binary_taps(given["polynomials"])
            actual = {"rate": f"1/{len(taps)}", "constraint_length": len(taps[0])}
        if isinstance(rows := given.get("puncture"), list) and rows:
            actual["rate"] = f"{len(str(rows[0]))}/{str(rows).count('1')}"
        for key, value in actual.items():
            if given.get(key) == getattr(Conv, key) != value:
                warnings.warn(
                    f"{key} = {given[key]} is overruled by the other keys, which give {value}; "
                    "remove it",
                    stacklevel=2,
                )
        return given

    def __post_init__(self) -> None:
        within("k", self.k, 1, 100_000)
        self._taps = self._choose_taps()
        self.outputs = len(self._taps)
        self.steps = self.k + (len(self._taps[0]) - 1) * self.terminate
        self._pattern = self._choose_pattern()
        self.n = self.steps * self.outputs if self._pattern is None else len(self._sent)

    def _choose_taps(self) -> list[str]:
        if self.polynomials is None:
            within("constraint_length", self.constraint_length, 3, 8)
            if self.puncture:
                within("the number of rows of puncture", len(self.puncture), 2, 3)
                return default_taps(len(self.puncture), self.constraint_length)
            rate = read_rate(self.rate, ["1/2", "1/3", *USUAL_RATES])
            return default_taps(3 if rate == "1/3" else 2, self.constraint_length)
        taps = binary_taps(self.polynomials)
        if self.constraint_length not in (Conv.constraint_length, len(taps[0])):
            raise ValueError(
                f"constraint_length is {self.constraint_length}, but the polynomials {taps} have "
                f"{len(taps[0])} taps; remove it, or mend them"
            )
        if self.recursive and taps[0][0] != "1":
            raise ValueError(
                f"the first polynomial is the feedback, and must start with 1 (got {taps[0]})"
            )
        return taps

    def _choose_pattern(self) -> np.ndarray | None:
        """`[period, outputs]`: which bits are sent, unless all are."""
        if self.puncture is not None:
            pattern = given_pattern(self.puncture, self._taps, self.recursive)
            if self.rate != Conv.rate:
                read_rate(self.rate, [f"{len(pattern)}/{pattern.sum()}"], " with this puncture")
            return pattern
        if self.rate == Conv.rate:
            return None
        rates = [f"1/{self.outputs}", *(USUAL_RATES if self.outputs == 2 else ())]
        rate = read_rate(self.rate, rates, f" with {self.outputs} polynomials and no puncture")
        return usual_pattern(rate, self._taps, self.recursive) if rate in USUAL_RATES else None

    @cached_property
    def _sent(self) -> Any:
        """The places of the sent bits in the word before puncturing, as an index."""
        if self._pattern is None:
            return slice(None)
        return np.flatnonzero(np.resize(self._pattern, self.steps * self.outputs))

    @property
    def revision(self) -> int:
        """2 where idd 0.1.0 ignored the rate beside the polynomials."""
        return 1 if self.polynomials is None or self._pattern is None else 2

    @cached_property
    def _encoder(self) -> Any:
        _, phy = load_sionna()
        rate = self.k / (self.steps * self.outputs + 0.5)

        class Encoder(phy.fec.conv.ConvEncoder):  # type: ignore[name-defined]
            coderate = rate  # Sionna takes int(k / coderate) for n, which can round one too low

        return Encoder(
            self._taps,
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
        return self._encode(checked_message(message, self.k))[0][:, self._sent]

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
        if self._pattern is not None:
            received, llr = llr, np.zeros((len(llr), self.steps * self.outputs))
            llr[:, self._sent] = received
        table[:, :, :-1] = llr.reshape(len(llr), self.steps, self.outputs)
        table[:, : self.k, -1] = np.clip(prior, -LLR_LIMIT, LLR_LIMIT)
        out = bcjr(self.trellis, table, self.terminate, rule == "log-map")
        return out[:, :, :-1].reshape(llr.shape)[:, self._sent], out[:, : self.k, -1]


@dataclass
class ConvDecoder(Decoder):
    """One run of the BCJR algorithm, which is exact under `"log-map"`."""

    code: Conv
    rule: BcjrRule = "log-map"

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        llr = checked_llrs(llr, self.code.n, LLR_LIMIT, float)
        coded, message = self.code.extrinsics(llr, 0.0, self.rule)
        return Decoded(coded, (message > 0).astype(np.uint8))
