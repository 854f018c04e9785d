"""Parts that come from the user's files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from codes.base import check_range
from codes.ldpc import MatrixCode
from detectors import checks
from detectors.constellation import Constellation
from scenarios.channels import Channel
from scenarios.errors import blame
from scenarios.readers.arrays import read_array
from scenarios.readers.matrices import MAX_NODES, read_matrix
from scenarios.readers.points import points_of_array, read_points

MAX_CHANNEL_ENTRIES = 1 << 27


@dataclass
class LdpcFile(MatrixCode):
    """An alist or a base matrix. `puncture` lists more columns, or blocks, that are not sent."""

    path: str
    lifting: int | None = None
    puncture: list[int] | None = None

    def __post_init__(self) -> None:
        check_range("lifting", 1 if self.lifting is None else self.lifting, 1, MAX_NODES)
        with blame(self.path):
            matrix = read_matrix(Path(self.path), self.lifting)
            blocks = matrix.punctured.reshape(-1, matrix.lifting)
            for block in self.puncture or []:
                check_range("an entry of puncture", block, 0, len(blocks) - 1)
                blocks[block] = True
            MatrixCode.__init__(self, matrix.checks, blocks.ravel())


@dataclass
class ChannelFile(Channel):
    """Matrices `[draws, rx, tx]`, drawn at random with replacement and used as they are."""

    path: str
    variable: str | None = None

    def __post_init__(self) -> None:
        with blame(self.path):
            array = read_array(Path(self.path), self.variable, MAX_CHANNEL_ENTRIES)
            size = (self.rx, self.tx)
            if array.shape == size or (array.ndim == 2 and size == (array.shape[1], 1)):
                array = array.reshape(-1, *size)  # one draw, or MATLAB has dropped the last axis
            if array.shape[1:] != size:
                hint = (
                    "put the draws first" if array.shape[:2] == size else "set link.rx and link.tx"
                )
                raise ValueError(
                    f"expected [draws, rx, tx] = [draws, {self.rx}, {self.tx}] "
                    f"(got {list(array.shape)}); {hint}"
                )
        self._matrices = array

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.array(
            self._matrices[rng.integers(len(self._matrices), size=count)], complex, order="C"
        )


@dataclass
class PointsTable:
    """The keys of a constellation that is given as a table."""

    path: str | None = None
    points: list[Any] | None = None
    variable: str | None = None
    normalize: bool = True

    def build(self) -> Constellation:
        """From the file, or from the list of numbers or of `[I, Q]` pairs."""
        if (self.path is None) == (self.points is None):
            raise ValueError("give exactly one of path and points")
        if self.path is None:
            values = np.asarray(self.points)
            checks.numeric("points", values, complex)
            return Constellation(points_of_array(values), self.normalize)
        with blame(self.path):
            constellation = Constellation(
                read_points(Path(self.path), self.variable), self.normalize
            )
        constellation.name = Path(self.path).stem
        return constellation
