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
    """The LDPC code of a code block: as much of its circular buffer as is sent, each bit once."""

    def __init__(self, base_graph: int, k: int, most_sent: int) -> None:
        self._mother = MotherCode(base_graph, k, most_sent)
        self.k = k
        self.n = self._mother.n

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
        cut = segments(self.k, rate)
        self.segments = cut
        #: The number of sent bits of each code block.
        self.lengths = sent_lengths(n, bits_per_symbol * layers, cut.blocks)
        if cut.length >= self.lengths[0]:
            raise ValueError(
                f"{self.lengths[0]} sent bits cannot carry a code block of {cut.length} with its "
                f"CRC; lower the mcs, or take a larger grid"
            )
        self.block = CodeBlock(cut.base_graph, cut.length, self.lengths[-1])
        #: The number of bits in the circular buffers of all its code blocks.
        self.buffered = cut.blocks * self.block.n
        self._own_crc = CRC24A if cut.crc == 24 else CRC16
        #: The polynomial of the CRC that a code block ends with.
        self.block_crc = CRC24B if cut.blocks > 1 else self._own_crc

    def sources(self) -> np.ndarray:
        """`[n]`: the index of each sent bit in the buffers. Low rates go round a buffer again."""
        buffer_size = self.block.n
        sources = []
        for block, length in enumerate(self.lengths):
            order = order_5g(length, self.bits_per_symbol)
            sources.append(block * buffer_size + order % buffer_size)
        return np.concatenate(sources)

    def buffers(self, payload: np.ndarray) -> np.ndarray:
        """The encoded code blocks, `[codewords, buffered]`, of `payload [codewords, k]`."""
        blocks = with_crc(payload, self._own_crc)
        if self.segments.blocks > 1:
            bits_per_block = blocks.shape[1] // self.segments.blocks
            blocks = with_crc(blocks.reshape(-1, bits_per_block), CRC24B)
        return self.block.encode(blocks).reshape(-1, self.buffered)

    def payload(self, blocks: np.ndarray) -> np.ndarray:
        """The payload `[codewords, k]` in the code blocks' messages `[codewords, blocks, bits]`."""
        carried = self.block.k - BLOCK_CRC if self.segments.blocks > 1 else self.block.k
        joined = blocks[:, :, :carried].reshape(len(blocks), carried * blocks.shape[1])
        return joined[:, : self.k]  # without the transport block's own CRC
