"""Codes and constellations that come from the user's files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from codes.ldpc.graph import MatrixCode
from detectors.constellation import Constellation
from idd_kernels import checks
from scenarios.errors import blame
from scenarios.readers.matrices import MAX_NODES, read_matrix
from scenarios.readers.points import points_of_array, read_points


@dataclass
class LdpcFile(MatrixCode):
    """An alist or a base matrix. `puncture` lists more columns, or blocks, that are not sent."""

    path: str
    lifting: int | None = None
    puncture: list[int] | None = None

    def __post_init__(self) -> None:
        checks.within("lifting", 1 if self.lifting is None else self.lifting, 1, MAX_NODES)
        with blame(self.path):
            matrix = read_matrix(Path(self.path), self.lifting)
            blocks = matrix.punctured.reshape(-1, matrix.lifting)
            for block in self.puncture or []:
                checks.within("an entry of puncture", block, 0, len(blocks) - 1)
                blocks[block] = True
            MatrixCode.__init__(self, matrix.checks, blocks.ravel())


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
