"""Statistical models of flat fading."""

import warnings
from dataclasses import dataclass

import numpy as np

from scenarios.channels.base import Channel, complex_normal

_EIGENVALUE_TOLERANCE = 1e-9  # one that is less negative than this counts as zero
_FEWEST_DECIMALS = 2  # to which a correlation matrix is taken to have been rounded
_MOST_DECIMALS = 9


@dataclass
class Awgn(Channel):
    """The identity: each stream reaches its own antenna."""

    def __post_init__(self) -> None:
        if self.rx != self.tx:
            raise ValueError(
                f"awgn is the identity matrix, so link.rx must equal link.tx "
                f"(got {self.rx} and {self.tx})"
            )

    @property
    def mean_power(self) -> float:
        return 1 / self.tx

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.tile(np.eye(self.tx, dtype=complex), (count, 1, 1))


@dataclass
class Rayleigh(Channel):
    """Independent CN(0, 1) entries. `normalize` scales each column to a squared norm of rx."""

    normalize: bool = False

    @property
    def mean_power(self) -> float:
        return 1.0

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        h = complex_normal(rng, (count, self.rx, self.tx), 1.0)
        if self.normalize:
            h *= np.sqrt(self.rx) / np.linalg.norm(h, axis=1, keepdims=True)
        return h


@dataclass
class Kronecker(Channel):
    """Rayleigh fading with correlated antennas: h = R_rx^(1/2) w R_tx^(1/2).

    Each side is a number r, for the exponential model r^|i - j|, or a whole real matrix.
    """

    rx_correlation: float | list[list[float]] = 0.0
    tx_correlation: float | list[list[float]] = 0.0

    def __post_init__(self) -> None:
        self._rx_root = correlation_root("rx_correlation", self.rx_correlation, self.rx)
        self._tx_root = correlation_root("tx_correlation", self.tx_correlation, self.tx)

    @property
    def mean_power(self) -> float:
        return float(np.sum(self._rx_root**2) * np.sum(self._tx_root**2)) / (self.rx * self.tx)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._rx_root @ complex_normal(rng, (count, self.rx, self.tx), 1.0) @ self._tx_root


def _warn_if_idle(key: str, value: object, idle: bool, reason: str) -> None:
    if idle and isinstance(value, int | float) and value:
        warnings.warn(f"the key {key} has no effect with {reason}; remove it", stacklevel=2)


def _decimals(matrix: np.ndarray) -> int:
    """The number of decimals with which the entries were written."""
    for decimals in range(_FEWEST_DECIMALS, _MOST_DECIMALS):
        if np.allclose(matrix, matrix.round(decimals), rtol=0, atol=1e-12):
            return decimals
    return _MOST_DECIMALS


def _rounding_error(matrix: np.ndarray) -> float:
    """How far an eigenvalue can have moved when the entries were rounded to their decimals."""
    return (len(matrix) - 1) * 0.5 * 10.0 ** -_decimals(matrix)


def _correlation_matrix(given: float | list[list[float]], size: int) -> np.ndarray | None:
    """The matrix as given, or the exponential model's for a number. None if neither fits."""
    if isinstance(given, list):
        is_square = len(given) == size and all(len(row) == size for row in given)
        return np.array(given) if is_square else None
    distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return given**distance if abs(given) <= 1 else None


def correlation_root(name: str, given: float | list[list[float]], size: int) -> np.ndarray:
    """The symmetric square root of a matrix, or of the exponential model's for a number."""
    _warn_if_idle(name, given, size == 1, "one antenna")
    matrix = _correlation_matrix(given, size)
    if matrix is not None and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1):
        values, vectors = np.linalg.eigh(matrix)
        negative_by_rounding = -_rounding_error(matrix) <= values.min() <= -_EIGENVALUE_TOLERANCE
        if negative_by_rounding and np.abs(matrix).max() <= 1:
            mended = (vectors * np.maximum(values, 0)) @ vectors.T
            scale = np.diag(mended) ** -0.5  # back to ones on the diagonal
            values, vectors = np.linalg.eigh(mended * np.outer(scale, scale))
        if values.min() > -_EIGENVALUE_TOLERANCE:
            return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    raise ValueError(
        f"{name} must be a number from -1 to 1, or a symmetric positive semidefinite "
        f"{size} x {size} matrix with ones on its diagonal (got {given})"
    )


@dataclass
class Rician(Channel):
    """A line of sight with `k_factor` times the power of the scattering, as a plain ratio.

    The arrays are linear with half-wavelength spacing, and the angles are from broadside.
    """

    k_factor: float
    arrival_deg: float = 0.0
    departure_deg: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.k_factor < np.inf and np.isfinite(self.arrival_deg + self.departure_deg)):
            raise ValueError(f"k_factor must be at least 0, and all finite (got {self.k_factor})")
        reason = "one antenna" if self.k_factor else "k_factor = 0"
        for key, antennas in (("arrival_deg", self.rx), ("departure_deg", self.tx)):
            _warn_if_idle(key, getattr(self, key), antennas == 1 or not self.k_factor, reason)

    @property
    def mean_power(self) -> float:
        return 1.0

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        arrival, departure = np.pi * np.sin(np.radians([self.arrival_deg, self.departure_deg]))
        phase = np.subtract.outer(arrival * np.arange(self.rx), departure * np.arange(self.tx))
        direct = np.sqrt(self.k_factor / (self.k_factor + 1)) * np.exp(1j * phase)
        return direct + complex_normal(rng, (count, self.rx, self.tx), 1 / (self.k_factor + 1))
