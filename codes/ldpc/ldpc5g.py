"""The 5G NR LDPC code (3GPP TS 38.212), from Sionna."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from codes.base import Room, checked_message
from codes.ldpc.graph import Circulants, Graph, LdpcCode, warn_if_stuck
from codes.ldpc.mother import MotherCode
from idd_kernels.checks import within
from idd_kernels.sionna_runtime import Compiled, load_sionna

_LONGEST = 8448


def _as_rate(given: float | str | None) -> float | None:
    try:
        rate = None if given is None else float(Fraction(given))
    except (ValueError, ZeroDivisionError):
        rate = 0.0
    if rate is not None and not 0 < rate < 1:
        raise ValueError(f'rate must lie between 0 and 1, as 0.5 or "1/2" does (got {given!r})')
    return rate


@dataclass
class Ldpc5g(LdpcCode):
    """`k` message bits in `n` sent bits. The first two blocks of the message are never sent.

    `rate` gives one of them from the other. On a grid, n is by default what fills the slot.
    """

    k: int = None  # type: ignore[assignment]
    n: int = None  # type: ignore[assignment]
    rate: float | str | None = None

    @staticmethod
    def sized(keys: dict[str, Any], room: Room | None) -> dict[str, Any]:
        k, n, rate = keys["k"], keys["n"], _as_rate(keys["rate"])
        if n is None and room and (k is None or rate is None):
            n = room.bits
        if [k, n, rate].count(None) > 1:
            missing = "k" if k is None else "n"
            raise ValueError(
                f"the key {missing!r} has no default; give two of k, n and rate, or on a grid "
                f"rate alone"
            )
        if rate is None:
            return {"k": k, "n": n}
        if None not in (k, n) and abs(k - rate * n) >= 1:
            raise ValueError(f"k = {k} and n = {n} do not have the rate {keys['rate']}; remove one")
        if k is None and round(rate * n) > _LONGEST:
            raise ValueError(
                f"{n} bits at this rate are k = {round(rate * n)}, and one 5G word holds at most "
                f'{_LONGEST}; take kind = "nr", codewords = "per-stream" or a smaller grid'
            )
        if k is None:  # rounding must not take a rate at its limit past that
            k = max(round(rate * n), -(-n // 5) if rate >= 0.2 else 0)
        return {"k": k, "n": int(k / rate + 1e-9) if n is None else n}

    def __post_init__(self) -> None:
        within("k of a 5G LDPC code", self.k, 12, _LONGEST)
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

    @cached_property
    def _mother(self) -> MotherCode:
        return MotherCode(self.base_graph, self.k, self.n)

    def encode(self, message: np.ndarray) -> np.ndarray:
        return self._mother.encode(checked_message(message, self.k))

    def encode_with_sionna(self, message: np.ndarray) -> np.ndarray:
        """The same bits, from Sionna's own encoder."""
        return self._encode(checked_message(message, self.k))[0]

    @cached_property
    def graph(self) -> Graph:
        warn_if_stuck(self._mother.graph)
        return self._mother.graph

    @property
    def circulants(self) -> Circulants:
        return self._mother.circulants
