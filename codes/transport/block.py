"""The transport blocks of a slot of the shared channels, at redundancy version 0."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from codes.base import Code, SlotResources, checked_message
from codes.transport.codeword import Codeword
from codes.transport.registers import gold_sequence
from codes.transport.sizes import Segments, modulation_and_rate
from idd_kernels import checks

_CONSTELLATIONS = {2: "qpsk", 4: "qam16", 6: "qam64", 8: "qam256"}
_MOST_LAYERS_OF_A_CODEWORD = 4
_MOST_LAYERS = 8


def constellation_of(table: int, mcs: int) -> str:
    """The name of the constellation of an MCS."""
    bits_per_symbol, _ = modulation_and_rate(table, mcs)
    return _CONSTELLATIONS[bits_per_symbol]


@dataclass
class TransportBlock(Code):
    """The transport block of an MCS, sent as `n` bits on `layers` layers. A grid sets both.

    Five to eight layers carry two blocks, whose payloads follow each other in the message. With
    `convention = "sionna"` one block takes any number of layers. `rnti` and `cell_id` seed the
    scrambling. k is the payload, without any CRC.
    """

    mcs: int
    table: int = 1
    n: int = None  # type: ignore[assignment]
    layers: int | None = None
    rnti: int = 1
    cell_id: int = 1
    convention: Literal["3gpp", "sionna"] = "3gpp"

    @staticmethod
    def sized(keys: dict[str, Any], room: SlotResources | None) -> dict[str, Any]:
        if room is None:
            if keys["n"] is None:
                raise ValueError("a transport block fills a slot; add link.grid, or the key n")
            return keys
        if keys["layers"] not in (None, room.streams):
            raise ValueError(f"the link gives this block {room.streams} layers; remove layers")
        n = room.bits if keys["n"] is None else keys["n"]
        return keys | {"n": n, "layers": room.streams}

    def __post_init__(self) -> None:
        self.bits_per_symbol, rate = modulation_and_rate(self.table, self.mcs)
        layers = 1 if self.layers is None else self.layers
        checks.integer("n", self.n, 1, 1 << 23)
        checks.integer("layers", layers, 1, 1024)
        checks.integer("rnti", self.rnti, 0, 65535)
        checks.integer("cell_id", self.cell_id, 0, 1023)
        unit = self.bits_per_symbol * layers
        if self.n % unit:
            raise ValueError(
                f"n must be a multiple of {unit}, a symbol on every layer (got {self.n})"
            )
        self._elements = self.n // unit
        self.codewords = [
            Codeword(self.n // layers * share, share, self.bits_per_symbol, rate)
            for share in self._layers_of_each_codeword(layers)
        ]
        self.k = sum(codeword.k for codeword in self.codewords)

    def _layers_of_each_codeword(self, layers: int) -> list[int]:
        """TS 38.211, table 7.3.1.3-1."""
        if layers <= _MOST_LAYERS_OF_A_CODEWORD or self.convention == "sionna":
            return [layers]
        alternatives = (
            'convention = "sionna" sends one block on all layers, and link.codewords = '
            '"per-stream" one on each'
        )
        if layers > _MOST_LAYERS:
            warnings.warn(
                f"5G has at most {_MOST_LAYERS} layers, so this transport block on {layers} is "
                f"not the standard's; {alternatives}",
                stacklevel=2,
            )
            return [layers]
        warnings.warn(
            f"{layers} layers carry two transport blocks, and the BLER and throughput count the "
            f"pair as one block, which is lost if either is; {alternatives}",
            stacklevel=2,
        )
        return [layers // 2, layers - layers // 2]

    @property
    def revision(self) -> int:
        """2 where the sent bits are not those of Sionna's convention."""
        return 2 if len(self.codewords) > 1 else 1

    @property
    def segments(self) -> Segments | None:
        """How the block is cut into code blocks, if there is only one."""
        return self.codewords[0].segments if len(self.codewords) == 1 else None

    @property
    def lengths(self) -> list[int]:
        """The number of sent bits of each code block."""
        return [length for codeword in self.codewords for length in codeword.lengths]

    def _onto_layers(self, of_each_codeword: list[np.ndarray]) -> np.ndarray:
        """From a value for each bit of each codeword to `[n]`, by element, layer and bit."""
        by_element = [values.reshape(self._elements, -1) for values in of_each_codeword]
        return np.hstack(by_element).ravel()

    @cached_property
    def sources(self) -> np.ndarray:
        """`[n]`: the index of each sent bit in the buffers of all codewords, laid end to end."""
        sources = []
        start = 0
        for codeword in self.codewords:
            sources.append(start + codeword.sources())
            start += codeword.buffered
        return self._onto_layers(sources)

    @cached_property
    def scrambling(self) -> np.ndarray:
        """`[n]`: the sequence that is added to the sent bits (TS 38.211, section 7.3.1.1)."""
        sequences = [
            gold_sequence((self.rnti << 15) + (index << 14) + self.cell_id, codeword.n)
            for index, codeword in enumerate(self.codewords)
        ]
        return self._onto_layers(sequences)

    def encode(self, message: np.ndarray) -> np.ndarray:
        starts = np.cumsum([codeword.k for codeword in self.codewords])[:-1]
        payloads = np.hsplit(checked_message(message, self.k), starts)
        buffers = [
            codeword.buffers(payload)
            for codeword, payload in zip(self.codewords, payloads, strict=True)
        ]
        return np.hstack(buffers).take(self.sources, axis=1) ^ self.scrambling
