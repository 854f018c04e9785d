"""The graph that LDPC decoders work on."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes.base import Code


class Graph(NamedTuple):
    """A parity-check matrix, and which of its columns are sent and which carry the message."""

    checks: sparse.csr_matrix  #: [checks, variables], of ones
    sent: np.ndarray  #: [n] columns, in the order of transmission
    message: np.ndarray  #: [k] columns


class LdpcCode(Code):
    """A code that is decoded by passing messages on a sparse graph."""

    @property
    @abstractmethod
    def graph(self) -> Graph:
        """The code's graph."""
