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
_SIONNA_BATCH = 128  # codewords in a call of Sionna's encoder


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
        rows = given.get("puncture")
        if isinstance(rows, list) and rows:
            period = len(str(rows[0]))
            sent_per_period = str(rows).count("1")
            actual["rate"] = f"{period}/{sent_per_period}"
        for key, value in actual.items():
            default = getattr(Conv, key)
            if given.get(key) == default and value != default:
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
        memory = len(self._taps[0]) - 1
        self.steps = self.k + (memory if self.terminate else 0)
        self._pattern = self._choose_pattern()
        self.n = self.steps * self.outputs if self._pattern is None else len(self._sent)

    def _choose_taps(self) -> list[str]:
        """The generator polynomials as binary strings: those given, or else the defaults."""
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
        """`[period, outputs]`: which bits are sent. It is None if all are."""
        if self.puncture is not None:
            pattern = given_pattern(self.puncture, self._taps, self.recursive)
            if self.rate != Conv.rate:
                read_rate(self.rate, [f"{len(pattern)}/{pattern.sum()}"], " with this puncture")
            return pattern
        if self.rate == Conv.rate:
            return None
        rates = [f"1/{self.outputs}"]
        if self.outputs == 2:
            rates.extend(USUAL_RATES)
        rate = read_rate(self.rate, rates, f" with {self.outputs} polynomials and no puncture")
        return usual_pattern(rate, self._taps, self.recursive) if rate in USUAL_RATES else None

    @cached_property
    def _sent(self) -> Any:
        """An index that selects the sent bits from the codeword before puncturing."""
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

        def encode(message: Any) -> tuple[Any]:
            return (tf.cast(encoder(message), tf.uint8),)

        return Compiled(encode, _SIONNA_BATCH, self.k, xla=False)

    def encode(self, message: np.ndarray) -> np.ndarray:
        (unpunctured,) = self._encode(checked_message(message, self.k))
        return unpunctured[:, self._sent]

    @cached_property
    def trellis(self) -> Trellis:
        """The trellis of Sionna's encoder."""
        theirs = self._encoder.trellis
        # [state, input], with the first output as the highest bit
        symbol = theirs.op_by_fromnode.numpy()
        input_bit = np.arange(2)
        label = input_bit << self.outputs
        for output in range(self.outputs):
            bit = (symbol >> (self.outputs - 1 - output)) & 1
            label = label | (bit << output)
        return Trellis(theirs.to_nodes.numpy().astype(np.uint32), label.astype(np.uint32))

    def extrinsics(
        self, llr: np.ndarray, prior: np.ndarray | float, rule: BcjrRule
    ) -> tuple[np.ndarray, np.ndarray]:
        """The extrinsic LLRs of the sent bits `[codewords, n]` and the message `[codewords, k]`.

        `llr` holds the input LLRs of the former, and `prior` those of the latter.
        """
        codewords = len(llr)
        unpunctured = llr
        if self._pattern is not None:
            unpunctured = np.zeros((codewords, self.steps * self.outputs))
            unpunctured[:, self._sent] = llr
        by_step = np.zeros((codewords, self.steps, self.outputs + 1))
        by_step[:, :, :-1] = unpunctured.reshape(codewords, self.steps, self.outputs)
        by_step[:, : self.k, -1] = np.clip(prior, -LLR_LIMIT, LLR_LIMIT)

        extrinsic = bcjr(self.trellis, by_step, self.terminate, exact=rule == "log-map")
        of_coded_bits = extrinsic[:, :, :-1].reshape(unpunctured.shape)
        return of_coded_bits[:, self._sent], extrinsic[:, : self.k, -1]


@dataclass
class ConvDecoder(Decoder):
    """One run of the BCJR algorithm, which is exact under `"log-map"`."""

    code: Conv
    rule: BcjrRule = "log-map"

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        llr = checked_llrs(llr, self.code.n, LLR_LIMIT, float)
        coded, message = self.code.extrinsics(llr, 0.0, self.rule)
        return Decoded(coded, (message > 0).astype(np.uint8))
