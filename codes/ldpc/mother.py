"""The mother codes of 5G NR (TS 38.212, section 5.3.2), from the tables that Sionna ships."""

import csv
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes.ldpc.graph import Circulants, Graph
from idd_kernels.compiling import inline, kernel
from idd_kernels.sionna_runtime import sionna_file

_ODD_PARTS = (1, 3, 5, 7, 9, 11, 13, 15)  # of a lifting, which choose its set of shifts
_LIFTINGS = sorted(z for odd in _ODD_PARTS for z in (odd << j for j in range(9)) if 2 <= z <= 384)
_BLOCKS = {1: (22, 46), 2: (10, 42)}  # of the message, and of the parity
_CORE = 4  # the first parity blocks, which hang together


@cache
def _table(base_graph: int) -> np.ndarray:
    """For each one of the base graph: its row, its column and its eight shifts."""
    lines = sionna_file(f"fec/ldpc/codes/5G_bg{base_graph}.csv").read_text().splitlines()
    table = np.array(
        [[int(cell or 0) for cell in row] for row in csv.reader(lines[2:], delimiter=";")]
    )
    table[:, 0] = np.maximum.accumulate(table[:, 0])  # a row is named only once
    return table


class _Steps(NamedTuple):
    """Each step makes one block of parity, as a sum of turned blocks that are known."""

    start: np.ndarray  # [steps + 1]
    column: np.ndarray
    shift: np.ndarray
    message_blocks: int


@inline
def _add(total: np.ndarray, bits: np.ndarray) -> None:
    for place in range(min(len(total), len(bits))):
        total[place] ^= bits[place]


@inline
def _copy(target: np.ndarray, bits: np.ndarray) -> None:
    for place in range(min(len(target), len(bits))):
        target[place] = bits[place]


@kernel
def _encode(
    s: _Steps, message: np.ndarray, out: np.ndarray, twice: np.ndarray, total: np.ndarray
) -> None:
    """`twice [block, 2 z]` holds every block twice over, so that a turn is a slice."""
    z, k = len(total), message.shape[1]
    for word in range(len(message)):
        for block in range(len(twice)):
            total[:] = 0
            if block < s.message_blocks:
                _add(total, message[word, block * z : (block + 1) * z])
            else:
                step = block - s.message_blocks
                for term in range(s.start[step], s.start[step + 1]):
                    _add(total, twice[s.column[term], s.shift[term] :])
            _copy(twice[block], total)
            _copy(twice[block, z:], total)
            # Neither the first two blocks nor the filler bits are sent.
            if block >= s.message_blocks:
                _copy(out[word, k + (block - s.message_blocks - 2) * z :], total)
        _copy(out[word], message[word, 2 * z :])


class MotherCode:
    """`k` message bits, of which with their parity up to `n` are sent, each once."""

    def __init__(self, base_graph: int, k: int, n: int) -> None:
        self._message_blocks, parity_blocks = _BLOCKS[base_graph]
        filled = 22 if base_graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        self.z = z = next(z for z in _LIFTINGS if filled * z >= k)
        self.k, self.n = k, min(n, k + (parity_blocks - 2) * z)
        self._parities = max(2 * z + self.n - k, _CORE * z)
        table = _table(base_graph)
        table = table[table[:, 0] * z < self._parities]
        self._rows, self._columns = table[:, 0], table[:, 1]
        self._shifts = table[:, 2 + _ODD_PARTS.index(z // (z & -z))] % z

    @cached_property
    def graph(self) -> Graph:
        """Less the filler bits, which are zero, and the parity that is not sent."""
        z, within, first = self.z, np.arange(self.z), self._message_blocks * self.z
        rows = self._rows[:, None] * z + within
        columns = self._columns[:, None] * z + (self._shifts[:, None] + within) % z
        whole = sparse.csr_matrix((np.ones(rows.size, np.uint8), (rows.ravel(), columns.ravel())))
        checks = whole[: self._parities][:, np.r_[: self.k, first : first + self._parities]]
        return Graph(checks, np.arange(2 * z, 2 * z + self.n), np.arange(self.k))

    @property
    def circulants(self) -> Circulants:
        """Less the blocks that hold only filler bits."""
        columns, filled = self._columns, -(-self.k // self.z)
        kept = (columns < filled) | (columns >= self._message_blocks)
        columns = np.where(columns < filled, columns, columns - self._message_blocks + filled)
        edges = self._rows[kept], columns[kept], self._shifts[kept]
        return Circulants(edges, self.z, self._parities, self.k, filled * self.z)

    @cached_property
    def _steps(self) -> _Steps:
        """In the sum of the core's rows only its first block is left. The others follow from it."""
        rows, columns, shifts, first = self._rows, self._columns, self._shifts, self._message_blocks
        turn = np.bitwise_xor.reduce(shifts[(rows < _CORE) & (columns == first)])  # two cancel
        terms = [(rows < _CORE) & (columns < first)]
        for block in range(1, rows.max() + 1):
            terms.append((rows == block - (block < _CORE)) & (columns < first + block))
        turned = [(shifts[one] - turn * (step == 0)) % self.z for step, one in enumerate(terms)]
        start = np.cumsum([0, *map(len, turned)])
        return _Steps(
            start, np.concatenate([columns[one] for one in terms]), np.concatenate(turned), first
        )

    def encode(self, message: np.ndarray) -> np.ndarray:
        """From contiguous uint8."""
        steps, out = self._steps, np.empty((len(message), self.n), np.uint8)
        twice = np.empty((steps.message_blocks + len(steps.start) - 1, 2 * self.z), np.uint8)
        _encode(steps, message, out, twice, np.empty(self.z, np.uint8))
        return out
