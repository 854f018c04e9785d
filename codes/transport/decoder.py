"""Soft output through scrambling, interleaving, rate matching and segmentation."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from codes.base import Decoded, Decoder, checked_llrs
from codes.ldpc.layered import LayeredDecoder
from codes.ldpc.sionna_decoder import SionnaDecoder
from codes.transport.block import TransportBlock
from codes.transport.registers import crc

_CERTAIN = 40.0


@dataclass(frozen=True)
class Progress:
    """The state between passes. Indexing picks words."""

    passed: np.ndarray  #: [words, blocks]
    blocks: np.ndarray  #: [words, blocks, bits]: the decisions
    inner: Any  #: of the code blocks that have not passed, in their order

    def __getitem__(self, words: Any) -> "Progress":
        rows = (np.cumsum(~self.passed) - 1).reshape(self.passed.shape)[words]
        passed = self.passed[words]
        inner = None if self.inner is None else self.inner[rows[~passed]]
        return Progress(passed, self.blocks[words], inner)


class _BlockByBlock(Decoder):
    """Goes before an LDPC decoder among a class's bases, and takes that decoder's keys.

    A code block that passes its CRC is decoded no further, and feeds back certainty.
    """

    code: Any

    @cached_property
    def _inner(self) -> Decoder:
        keys = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        return type(self).__bases__[-1](**keys | {"code": self.code.block})

    @cached_property
    def _combining(self) -> sparse.csr_matrix:
        """Descrambles, and adds up the copies of each bit."""
        code: TransportBlock = self.code
        signs, shape = (
            1 - 2 * code.scrambling.astype(np.float32),
            (code.segments.blocks * code.block.n, code.n),
        )
        return sparse.csr_matrix((signs, (code.sources, np.arange(code.n))), shape)

    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        code: TransportBlock = self.code
        llr = checked_llrs(llr, code.n, _CERTAIN)
        shape = (len(llr), code.segments.blocks)
        if state is None:
            state = Progress(
                np.zeros(shape, bool), np.zeros((*shape, code.block.k), np.uint8), None
            )
        elif not isinstance(state, Progress) or state.passed.shape != shape:
            raise ValueError(f"state must come from this decoder, and be that of {len(llr)} words")
        passed, blocks, left = state.passed.copy(), state.blocks.copy(), ~state.passed
        posterior = np.ascontiguousarray((self._combining @ llr.T).T).reshape(*shape, code.block.n)
        heard = posterior[left]
        decoded = self._inner.decode(heard, state.inner)
        blocks[left], posterior[left] = decoded.message, heard + decoded.extrinsic
        # Where nothing was heard the decisions are zeros, which pass any CRC.
        passed[left] = (crc(decoded.message, code.block_crc) == 0) & heard.any(axis=1)
        posterior[passed] = (2 * _CERTAIN) * code.block.encode(blocks[passed]) - _CERTAIN
        extrinsic = posterior.reshape(len(llr), -1).take(code.sources, axis=1)
        extrinsic *= 1 - 2 * code.scrambling.astype(np.float32)
        extrinsic -= np.where(np.repeat(passed, code.lengths, axis=1), np.float32(0), llr)
        state = Progress(passed, blocks, decoded.state[~passed[left]])
        return Decoded(extrinsic, code.payload(blocks), passed.all(axis=1), state)


class TransportSionna(_BlockByBlock, SionnaDecoder):
    """With Sionna's decoder for the code blocks."""


class TransportLayered(_BlockByBlock, LayeredDecoder):
    """With the layered decoder for the code blocks."""
