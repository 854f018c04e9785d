"""A transport block of the shared channels, at redundancy version 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from codes.base import Code, Room, checked_message
from codes.interleavers import order_5g
from codes.ldpc.graph import Circulants, Graph, LdpcCode, warn_if_stuck
from codes.ldpc.mother import MotherCode
from codes.transport.registers import CRC16, CRC24A, CRC24B, gold_sequence, with_crc
from codes.transport.sizes import BLOCK_CRC, block_size, modulation_and_rate, segments, sent_lengths
from idd_kernels import checks

_CONSTELLATIONS = {2: "qpsk", 4: "qam16", 6: "qam64", 8: "qam256"}


def constellation_of(table: int, mcs: int) -> str:
    """Its name."""
    return _CONSTELLATIONS[modulation_and_rate(table, mcs)[0]]


class CodeBlock(LdpcCode):
    """As much of the circular buffer as is sent, each bit once."""

    def __init__(self, base_graph: int, k: int, most_sent: int) -> None:
        self._mother = MotherCode(base_graph, k, most_sent)
        self.k, self.n = k, self._mother.n

    @cached_property
    def graph(self) -> Graph:
        warn_if_stuck(self._mother.graph)
        return self._mother.graph

    @property
    def circulants(self) -> Circulants:
        return self._mother.circulants

    def encode(self, message: np.ndarray) -> np.ndarray:
        return self._mother.encode(checked_message(message, self.k))


@dataclass
class TransportBlock(Code):
    """The block of an MCS in `n` sent bits on so many `layers`, which on a grid follow from it.

    `rnti` and `cell_id` seed the scrambling. k is the payload, without any CRC.
    """

    mcs: int
    table: int = 1
    n: int = None  # type: ignore[assignment]
    layers: int | None = None
    rnti: int = 1
    cell_id: int = 1

    @staticmethod
    def sized(keys: dict[str, Any], room: Room | None) -> dict[str, Any]:
        if room is None:
            if keys["n"] is None:
                raise ValueError("a transport block fills a slot; add link.grid, or the key n")
            return keys
        if keys["layers"] not in (None, room.streams):
            raise ValueError(f"the link gives this block {room.streams} layers; remove layers")
        return keys | {"n": keys["n"] or room.bits, "layers": room.streams}

    def __post_init__(self) -> None:
        bits, rate = modulation_and_rate(self.table, self.mcs)
        checks.integer("n", self.n, 1, 1 << 23)
        checks.integer("layers", 1 if self.layers is None else self.layers, 1, 1024)
        checks.integer("rnti", self.rnti, 0, 65535)
        checks.integer("cell_id", self.cell_id, 0, 1023)
        unit = bits * (self.layers or 1)
        if self.n % unit:
            raise ValueError(
                f"n must be a multiple of {unit}, a symbol on every layer (got {self.n})"
            )
        self.k, self.bits_per_symbol = block_size(self.n, rate), bits
        self.segments = cut = segments(self.k, rate)
        self.lengths = sent_lengths(self.n, unit, cut.blocks)
        if cut.length >= self.lengths[0]:
            raise ValueError(
                f"{self.lengths[0]} sent bits cannot carry a code block of {cut.length} with its "
                f"CRC; lower the mcs, or take a larger grid"
            )
        self.block = CodeBlock(cut.base_graph, cut.length, self.lengths[-1])
        self._own_crc = CRC24A if cut.crc == 24 else CRC16
        #: What a code block ends with.
        self.block_crc = CRC24B if cut.blocks > 1 else self._own_crc

    @cached_property
    def sources(self) -> np.ndarray:
        """For each sent bit, its place among the code blocks' bits. Low rates go round again."""
        size, orders = self.block.n, (order_5g(one, self.bits_per_symbol) for one in self.lengths)
        return np.concatenate([block * size + order % size for block, order in enumerate(orders)])

    @cached_property
    def scrambling(self) -> np.ndarray:
        """What is added to the sent bits."""
        return gold_sequence((self.rnti << 15) + self.cell_id, self.n)

    def payload(self, blocks: np.ndarray) -> np.ndarray:
        """From the code blocks' messages, `[words, blocks, bits]`."""
        carried = self.block.k - BLOCK_CRC * (self.segments.blocks > 1)
        return blocks[:, :, :carried].reshape(len(blocks), carried * blocks.shape[1])[:, : self.k]

    def encode(self, message: np.ndarray) -> np.ndarray:
        blocks, count = (
            with_crc(checked_message(message, self.k), self._own_crc),
            self.segments.blocks,
        )
        if count > 1:
            blocks = with_crc(blocks.reshape(-1, blocks.shape[1] // count), CRC24B)
        buffers = self.block.encode(blocks).reshape(-1, count * self.block.n)
        return buffers.take(self.sources, axis=1) ^ self.scrambling
