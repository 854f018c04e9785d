"""From one transport block to its codeword: CRCs, segmentation, coding and rate matching."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from codes.base import checked_message
from codes.interleavers import order_5g
from codes.ldpc.graph import Circulants, Graph, LdpcCode, warn_if_stuck
from codes.ldpc.mother import MotherCode
from codes.transport.registers import CRC16, CRC24A, CRC24B, with_crc
from codes.transport.sizes import BLOCK_CRC, block_size, segments, sent_lengths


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


class Codeword:
    """A payload of `k` bits, sent as `n` bits on so many `layers` at about the target `rate`."""

    def __init__(self, n: int, layers: int, bits_per_symbol: int, rate: Fraction) -> None:
        self.n = n
        self.layers = layers
        self.bits_per_symbol = bits_per_symbol
        self.k = block_size(n, rate)
        self.segments = cut = segments(self.k, rate)
        #: The sent bits of each code block.
        self.lengths = sent_lengths(n, bits_per_symbol * layers, cut.blocks)
        if cut.length >= self.lengths[0]:
            raise ValueError(
                f"{self.lengths[0]} sent bits cannot carry a code block of {cut.length} with its "
                f"CRC; lower the mcs, or take a larger grid"
            )
        self.block = CodeBlock(cut.base_graph, cut.length, self.lengths[-1])
        #: The bits in the circular buffers of all its code blocks.
        self.buffered = cut.blocks * self.block.n
        self._own_crc = CRC24A if cut.crc == 24 else CRC16
        #: What a code block ends with.
        self.block_crc = CRC24B if cut.blocks > 1 else self._own_crc

    def sources(self) -> np.ndarray:
        """For each sent bit, its place in the buffers. Low rates go round a buffer again."""
        size = self.block.n
        orders = (order_5g(length, self.bits_per_symbol) for length in self.lengths)
        return np.concatenate([block * size + order % size for block, order in enumerate(orders)])

    def buffers(self, payload: np.ndarray) -> np.ndarray:
        """The encoded code blocks, `[words, buffered]`, of `payload [words, k]`."""
        blocks = with_crc(payload, self._own_crc)
        if self.segments.blocks > 1:
            blocks = with_crc(blocks.reshape(-1, blocks.shape[1] // self.segments.blocks), CRC24B)
        return self.block.encode(blocks).reshape(-1, self.buffered)

    def payload(self, blocks: np.ndarray) -> np.ndarray:
        """`[words, k]`, from the code blocks' messages `[words, blocks, bits]`."""
        carried = self.block.k - BLOCK_CRC if self.segments.blocks > 1 else self.block.k
        return blocks[:, :, :carried].reshape(len(blocks), carried * blocks.shape[1])[:, : self.k]
