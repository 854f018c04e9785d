"""The shift registers of 5G NR: CRCs (TS 38.212, section 5.1) and scrambling (TS 38.211, 5.2.1)."""

import numpy as np

from idd_kernels.compiling import kernel

#: With the leading term.
CRC16, CRC24A, CRC24B = 0x11021, 0x1864CFB, 0x1800063
_SKIPPED = 1600


@kernel
def _divide(bits: np.ndarray, polynomial: int, length: int, remainders: np.ndarray) -> None:
    for row in range(len(bits)):
        register = 0
        for bit in bits[row]:
            register = (register << 1) ^ (polynomial & -((register >> (length - 1) ^ bit) & 1))
        remainders[row] = register & ((1 << length) - 1)


def crc(bits: np.ndarray, polynomial: int) -> np.ndarray:
    """The remainder of each row. It is 0 for a row that ends with its own CRC."""
    remainders = np.empty(len(bits), np.int64)
    _divide(np.ascontiguousarray(bits), polynomial, polynomial.bit_length() - 1, remainders)
    return remainders


def with_crc(bits: np.ndarray, polynomial: int) -> np.ndarray:
    """Each row, followed by its CRC."""
    places = np.arange(polynomial.bit_length() - 1)[::-1]
    return np.hstack([bits, (crc(bits, polynomial)[:, None] >> places & 1).astype(np.uint8)])


@kernel
def _gold(second: int, out: np.ndarray) -> None:
    first = 1
    for place in range(len(out)):
        out[place] = (first ^ second) & 1
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 1) << 30


def gold_sequence(seed: int, length: int) -> np.ndarray:
    """For the initial value `seed` of the second register."""
    out = np.empty(_SKIPPED + length, np.uint8)
    _gold(seed, out)
    return out[_SKIPPED:]
