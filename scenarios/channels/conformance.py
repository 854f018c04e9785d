"""The antennas of 3GPP's conformance tests: TS 38.101-4, annex B, and TS 38.104, annex G."""

import warnings
from typing import Literal

import numpy as np
from scipy.linalg import hadamard

Level = Literal["low", "medium", "medium-a", "high"]

#: The correlation between the outermost antennas, of tx and of rx. It is the same for the downlink
#: (TS 38.101-4) and the uplink (TS 38.104).
_OUTER = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}

#: The diagonal loading by level, tx and rx. TS 38.101-4, B.2.3.1, has all but high 2x4, which is
#: in TS 38.104, G.2.3.1.
_LOADINGS = {
    ("medium", 2, 4): 0.0001,
    ("medium", 4, 4): 0.00012,
    ("high", 2, 4): 0.0001,
    ("high", 4, 1): 0.0001,
    ("high", 4, 2): 0.0001,
    ("high", 4, 4): 0.00012,
}
_TABULATED_ANTENNAS = (1, 2, 4)
_WEAK_MODE = 0.001  # a loading like the standard's would add a tenth or more to its power


def static_matrix(rx: int, tx: int) -> np.ndarray:
    """The static channel `[rx, tx]`: magnitudes of 1, and orthogonal columns, or rows if rx < tx.

    The matrices of TS 38.101-4, B.1, are rows of a Hadamard matrix, whose right half is multiplied
    by j. That rule is kept for every size at which it is orthogonal. Any other size takes a corner
    of the DFT matrix.
    """
    if tx == 1 or (rx, tx) == (1, 2):
        return np.ones((rx, tx), complex)
    is_power_of_two = tx.bit_count() == 1
    if is_power_of_two and (rx < tx or rx % tx == 0):
        digits = tx.bit_length() - 1
        bit_reversed = [int(f"{column:0{digits}b}"[::-1], 2) for column in range(tx)]
        signs = hadamard(tx)[np.arange(rx) % tx][:, bit_reversed]
        return signs * np.repeat([1, 1j], tx // 2)
    return np.exp(-2j * np.pi * np.outer(np.arange(rx), np.arange(tx)) / max(rx, tx))


def _at_one_end(outer: float, antennas: int) -> np.ndarray:
    positions = np.linspace(0, 1, antennas)
    return outer ** (np.subtract.outer(positions, positions) ** 2)


def correlations(level: Level, rx: int, tx: int) -> tuple[np.ndarray, np.ndarray]:
    """The correlation matrices at each end, `[rx, rx]` and `[tx, tx]`, before any loading."""
    outer_tx, outer_rx = _OUTER[level]
    return _at_one_end(outer_rx, rx), _at_one_end(outer_tx, tx)


def loading(level: Level, rx: int, tx: int) -> float:
    """The a with which the standard turns the correlation R of all pairs into (R + a I) / (1 + a).

    It is small, but the weakest mode of R is far smaller, and decides how well streams separate.
    """
    if rx not in _TABULATED_ANTENNAS or tx not in _TABULATED_ANTENNAS:
        _warn_of_weak_modes(level, rx, tx)
    return _LOADINGS.get((level, tx, rx), 0.0)


def _warn_of_weak_modes(level: Level, rx: int, tx: int) -> None:
    streams = min(rx, tx)
    at_rx, at_tx = correlations(level, rx, tx)
    weakest = np.linalg.eigvalsh(at_rx)[-streams] * np.linalg.eigvalsh(at_tx)[-streams]
    if weakest < _WEAK_MODE:
        warnings.warn(
            f'3GPP gives correlation = "{level}" no loading for {tx}x{rx} antennas. Without one '
            f"the channel is nearly singular, and its curves do not compare with those of a loaded "
            f'size such as 4x4; give rx_correlation and tx_correlation, or convention = "sionna", '
            f"which loads no size",
            stacklevel=2,
        )
