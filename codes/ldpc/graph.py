"""LDPC codes, and the graph that their decoders work on."""

import warnings
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes.base import Code, checked_message
from codes.ldpc.triangulation import complete_words, message_first, triangulate


class Graph(NamedTuple):
    """A parity-check matrix, and which of its columns are sent and which carry the message."""

    checks: sparse.csr_matrix  #: [checks, variables], of ones
    sent: np.ndarray  #: [n] columns, in the order of transmission
    message: np.ndarray  #: [k] columns


class Circulants(NamedTuple):
    """The same graph as blocks, of which the first two are not sent, as in 5G."""

    edges: tuple[np.ndarray, np.ndarray, np.ndarray]  #: rows, columns and shifts, row by row
    z: int
    checks: int  #: the last row of blocks may have fewer than z
    k: int
    first_parity: int  #: the variables from k up to this are filler bits


class LdpcCode(Code):
    """A code that is decoded by passing messages on a sparse graph."""

    @property
    @abstractmethod
    def graph(self) -> Graph:
        """The code's graph."""

    @property
    def circulants(self) -> Circulants | None:
        """Its structure, if it has that of 5G."""
        return None


class MatrixCode(LdpcCode):
    """The code of any parity-check matrix. `punctured` marks the columns that are not sent.

    The message is the first k columns wherever the other columns are independent.
    """

    def __init__(self, checks: sparse.csr_matrix, punctured: np.ndarray) -> None:
        checks = sparse.csr_matrix(checks[checks.getnnz(axis=1) > 0], dtype=np.uint8)
        self._equations = triangulate(checks, punctured)
        self._moved = self._move_message_first(checks)
        self._graph = Graph(checks, np.flatnonzero(~punctured), self._equations.message)
        self.k, self.n = len(self._graph.message), len(self._graph.sent)
        if not self.k or not checks.nnz:
            raise ValueError(
                f"a matrix of {checks.shape[0]} checks on {checks.shape[1]} bits with rank "
                f"{checks.shape[1] - self.k} gives no code; are its rows and columns swapped?"
            )
        if self.n < self.k:
            raise ValueError(f"puncturing leaves {self.n} sent bits for {self.k} message bits")
        warn_if_stuck(self._graph)

    def _move_message_first(self, checks: sparse.csr_matrix) -> bool:
        """The free triangulation has found k, and has often put the message first already."""
        message = self._equations.message
        if not len(message) or message[-1] < len(message):
            return False
        try:
            equations = message_first(checks, len(message))
        except ValueError:
            warnings.warn(
                "this matrix is too large to solve for its last columns, so the message is not "
                "its first k bits; the code's graph.message lists where it is",
                stacklevel=2,
            )
            return False
        self._equations = equations or self._equations
        return equations is not None

    @property
    def revision(self) -> int:
        """2 where idd 0.1.0 put the message elsewhere."""
        return 2 if self._moved else 1

    @property
    def graph(self) -> Graph:
        return self._graph

    def encode(self, message: np.ndarray) -> np.ndarray:
        words = complete_words(self._equations, checked_message(message, self.k))
        return np.ascontiguousarray(words[:, self._graph.sent])


def warn_if_stuck(graph: Graph) -> None:
    """Warn if unsent message bits lie in a stopping set, which no SNR resolves."""
    checks = graph.checks.astype(np.int32)
    unknown = np.ones(checks.shape[1], bool)
    unknown[graph.sent] = False
    while (solved := unknown & (checks.T @ (checks @ unknown == 1) > 0)).any():
        unknown &= ~solved
    if stuck := int(unknown[graph.message].sum()):
        warnings.warn(
            f"message passing cannot recover {stuck} punctured message bits of this code even "
            f"without noise, so nearly every block will fail; send more bits",
            stacklevel=2,
        )
