"""Soft output through scrambling, interleaving, rate matching and segmentation."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from codes.base import Decoded, Decoder, checked_llrs
from codes.ldpc.layered import LayeredDecoder
from codes.ldpc.sionna_decoder import SionnaDecoder
from codes.transport.codeword import Codeword
from codes.transport.registers import crc

_CERTAIN = 40.0  # the LLR of a bit whose code block has passed its CRC, and the limit of the input


@dataclass(frozen=True)
class Progress:
    """The state of one of a transport block's codewords between passes.

    It has a row for each row of the decoder's input, and indexing selects rows.
    """

    passed: np.ndarray  #: [rows, blocks], whether each code block has passed its CRC
    blocks: np.ndarray  #: [rows, blocks, bits], the decisions
    inner: Any  #: the LDPC decoder's state of the code blocks that have not passed, in their order

    @classmethod
    def at_start(cls, codeword: Codeword, rows: int) -> "Progress":
        """The state before the first pass."""
        shape = (rows, codeword.segments.blocks)
        return cls(np.zeros(shape, bool), np.zeros((*shape, codeword.block.k), np.uint8), None)

    def __getitem__(self, rows: Any) -> "Progress":
        index_in_inner = (np.cumsum(~self.passed) - 1).reshape(self.passed.shape)[rows]
        passed = self.passed[rows]
        inner = None if self.inner is None else self.inner[index_in_inner[~passed]]
        return Progress(passed, self.blocks[rows], inner)


@dataclass(frozen=True)
class State:
    """The progress of the one or two codewords of a `TransportBlock`. Indexing selects rows."""

    codewords: list[Progress]

    @property
    def passed(self) -> np.ndarray:
        """`[rows, blocks]`, over the code blocks of all codewords."""
        return np.hstack([progress.passed for progress in self.codewords])

    def __getitem__(self, rows: Any) -> "State":
        return State([progress[rows] for progress in self.codewords])


def _decode_blocks(
    codeword: Codeword, decoder: Decoder, llr: np.ndarray, before: Progress
) -> Progress:
    """Decode the code blocks that have not passed their CRC.

    `llr [rows, blocks, bits]` is of their buffers, and is overwritten with the posteriors.
    """
    undecided = ~before.passed
    received = llr[undecided]
    decoded = decoder.decode(received, before.inner)
    blocks = before.blocks.copy()
    blocks[undecided] = decoded.message
    passed = before.passed.copy()
    # Where nothing was received the decisions are zeros, which pass any CRC.
    passed[undecided] = (crc(decoded.message, codeword.block_crc) == 0) & received.any(axis=1)
    llr[undecided] = received + decoded.extrinsic
    llr[passed] = (2 * _CERTAIN) * codeword.block.encode(blocks[passed]) - _CERTAIN
    return Progress(passed, blocks, decoded.state[~passed[undecided]])


class _BlockByBlock(Decoder):
    """Decodes a `TransportBlock` with an LDPC decoder for its code blocks.

    A subclass also inherits from that decoder, in order to have its keys. A code block that passes
    its CRC is decoded no further, and feeds back certainty.
    """

    code: Any
    _ldpc_decoder: type

    @cached_property
    def _block_decoders(self) -> list[Decoder]:
        """An LDPC decoder with this one's keys, for each codeword."""
        keys = {field.name: getattr(self, field.name) for field in fields(self._ldpc_decoder)}
        return [
            self._ldpc_decoder(**(keys | {"code": codeword.block}))
            for codeword in self.code.codewords
        ]

    def idle_key(self) -> str | None:
        return self._block_decoders[0].idle_key()

    @cached_property
    def _signs(self) -> np.ndarray:
        """`[n]`: what scrambling does to an LLR."""
        return 1 - 2 * self.code.scrambling.astype(np.float32)

    @cached_property
    def _combining(self) -> sparse.csr_matrix:
        """`[buffered bits, n]`: a matrix that descrambles, and adds up the copies of each bit."""
        code = self.code
        shape = (sum(codeword.buffered for codeword in code.codewords), code.n)
        return sparse.csr_matrix((self._signs, (code.sources, np.arange(code.n))), shape)

    @cached_property
    def _block_of_bit(self) -> np.ndarray:
        """For each sent bit, its code block among those of all codewords."""
        sizes = [codeword.block.n for codeword in self.code.codewords for _ in codeword.lengths]
        return np.repeat(np.arange(len(sizes)), sizes)[self.code.sources]

    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        code = self.code
        llr = checked_llrs(llr, code.n, _CERTAIN)
        rows = len(llr)
        if state is None:
            state = State([Progress.at_start(codeword, rows) for codeword in code.codewords])
        elif not isinstance(state, State) or state.passed.shape != (rows, len(code.lengths)):
            raise ValueError(f"state must come from this decoder, and be that of {rows} codewords")

        buffers = np.ascontiguousarray((self._combining @ llr.T).T)
        after = []
        payloads = []
        start = 0
        steps = zip(code.codewords, self._block_decoders, state.codewords, strict=True)
        for codeword, decoder, before in steps:
            own = buffers[:, start : start + codeword.buffered]
            by_block = own.reshape(*before.passed.shape, codeword.block.n)  # a view
            progress = _decode_blocks(codeword, decoder, by_block, before)
            after.append(progress)
            payloads.append(codeword.payload(progress.blocks))
            start += codeword.buffered

        state = State(after)
        extrinsic = buffers.take(code.sources, axis=1)
        extrinsic *= self._signs
        is_certain = state.passed.take(self._block_of_bit, axis=1)
        extrinsic -= np.where(is_certain, np.float32(0), llr)
        return Decoded(extrinsic, np.hstack(payloads), state.passed.all(axis=1), state)


class TransportSionna(_BlockByBlock, SionnaDecoder):
    """With Sionna's decoder for the code blocks."""

    _ldpc_decoder = SionnaDecoder


class TransportLayered(_BlockByBlock, LayeredDecoder):
    """With the layered decoder for the code blocks."""

    _ldpc_decoder = LayeredDecoder
