"""Two-dimensional constellations and their bit labels."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.named import NAMED, canonical_name
from idd_kernels import checks

MAX_POINTS = 1 << 16
_DISTINCT_DECIMALS = 12  # points that agree to this many decimals of the peak are duplicates


class Constellation:
    """Any set of complex points. Point `i` carries the label `i`, most significant bit first.

    The points are scaled to unit mean energy unless `normalize` is false.

    Example:
        >>> import idd
        >>> idd.Constellation([2, -2]).points
        array([ 1.+0.j, -1.+0.j])
        >>> qpsk = idd.Constellation.named("qpsk")
        >>> qpsk.size, qpsk.bits_per_symbol
        (4, 2)
        >>> qpsk.map([[0, 0], [0, 1]]).round(3)
        array([0.707+0.707j, 0.707-0.707j])
    """

    def __init__(self, points: ArrayLike, normalize: bool = True) -> None:
        values = checks.numeric("points", points, complex).copy()
        if values.ndim != 1 or not 2 <= len(values) <= MAX_POINTS:
            raise ValueError(
                f"points must be a flat array of 2 to {MAX_POINTS} complex numbers "
                f"(got the shape {values.shape})"
            )
        if not np.isfinite(values).all():
            index = int(np.argmin(np.isfinite(values)))
            raise ValueError(
                f"points must be finite, with no NaN (point {index} is {values[index]})"
            )
        peak = float(np.abs(values).max())
        _refuse_duplicates(values / (peak or 1.0))
        if normalize:
            values /= peak  # first, so that the squares neither overflow nor underflow
            values /= np.sqrt(np.mean(values.real**2 + values.imag**2))
        elif not 1e-20 < peak < 1e20:
            raise ValueError(f"points must peak between 1e-20 and 1e20 in size (got {peak})")
        values.setflags(write=False)
        self.points = values
        self.name = "custom"

    @classmethod
    def named(cls, name: str) -> "Constellation":
        """A standard constellation, with unit mean energy.

        The names are bpsk, qpsk, qam16, qam64, qam256, qam1024, psk8, apsk16, apsk32 and star64.
        Spellings such as "16QAM" and "8-PSK" are understood.
        """
        name = canonical_name(name)
        constellation = cls(NAMED[name]())
        constellation.name = name
        return constellation

    @property
    def size(self) -> int:
        """The number of points, L."""
        return len(self.points)

    @property
    def bits_per_symbol(self) -> int:
        """log2 L. Only a power of two has bit labels."""
        if self.size & (self.size - 1):
            raise ValueError(
                f"bit labels and LLRs need a constellation whose size is a power of two "
                f"(got {self.size} points); `search` works for any size"
            )
        return self.size.bit_length() - 1

    @property
    def labels(self) -> np.ndarray:
        """The bits of each point, `[L, bits]`."""
        shifts = np.arange(self.bits_per_symbol - 1, -1, -1)
        return ((np.arange(self.size)[:, None] >> shifts) & 1).astype(np.uint8)

    def map(self, bits: ArrayLike) -> np.ndarray:
        """The points `[...]` that carry `bits [..., bits_per_symbol]`."""
        bits = np.asarray(bits)
        if bits.shape[-1:] != (self.bits_per_symbol,) or ((bits != 0) & (bits != 1)).any():
            raise ValueError(
                f"bits must be 0 or 1, with the shape [..., {self.bits_per_symbol}] "
                f"(got the shape {bits.shape})"
            )
        index = np.zeros(bits.shape[:-1], np.uint16)
        for position in range(self.bits_per_symbol):
            index = (index << 1) | bits[..., position].astype(np.uint16)
        return self.points[index]

    def matches(self, other: "Constellation") -> bool:
        """Whether both have the same points under the same labels."""
        if self.size != other.size:
            return False
        return np.allclose(self.points, other.points, rtol=1e-6, atol=1e-9)

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        return f"<Constellation {self.name}, {self.size} points>"


def _refuse_duplicates(points: np.ndarray) -> None:
    rounded = np.round(points, _DISTINCT_DECIMALS)
    _, first_of_group, group = np.unique(rounded, return_index=True, return_inverse=True)
    first_equal = first_of_group[group]  # for each point, the first that is equal to it
    repeats = np.flatnonzero(first_equal != np.arange(len(points)))
    if len(repeats):
        later = repeats[0]
        raise ValueError(
            f"points must be distinct (point {later} is a duplicate of point {first_equal[later]})"
        )


def require_constellation(value: object) -> None:
    """Refuse anything but a `Constellation`."""
    if not isinstance(value, Constellation):
        raise ValueError(
            "constellation must be a Constellation, such as Constellation.named('qam16') or "
            f"Constellation(points) (got {type(value).__name__})"
        )
