"""The shift registers of 5G NR: CRCs (TS 38.212, section 5.1) and scrambling (TS 38.211, 5.2.1)."""

import numpy as np

from idd_kernels.compiling import kernel

# The generator polynomials, with their leading terms.
CRC16 = 0x11021
CRC24A = 0x1864CFB
CRC24B = 0x1800063

_SKIPPED = 1600  # N_c: the bits at the start of the Gold sequence that are not used
_NEWEST_BIT = 30  # of its two registers of 31 bits


@kernel
def _divide(bits: np.ndarray, polynomial: int, length: int, remainders: np.ndarray) -> None:
    """remainder(D) = row(D) D^length mod polynomial(D), for each row of `bits`."""
    for row in range(len(bits)):
        register = 0
        for bit in bits[row]:
            feedback = ((register >> (length - 1)) ^ bit) & 1
            register = (register << 1) ^ (polynomial & -feedback)  # -1 has every bit set
        remainders[row] = register & ((1 << length) - 1)


def crc(bits: np.ndarray, polynomial: int) -> np.ndarray:
    """The CRC of each row of `bits`, as a number. It is 0 for a row that ends with its own CRC."""
    remainders = np.empty(len(bits), np.int64)
    _divide(np.ascontiguousarray(bits), polynomial, polynomial.bit_length() - 1, remainders)
    return remainders


def with_crc(bits: np.ndarray, polynomial: int) -> np.ndarray:
    """Each row of `bits`, followed by its CRC with the highest bit first."""
    shifts = np.arange(polynomial.bit_length() - 1)[::-1]
    crc_bits = (crc(bits, polynomial)[:, None] >> shifts) & 1
    return np.hstack([bits, crc_bits.astype(np.uint8)])


@kernel
def _gold(x2: int, out: np.ndarray) -> None:
    """out(n) = x1(n) + x2(n), where modulo 2

    x1(n + 31) = x1(n + 3) + x1(n)
    x2(n + 31) = x2(n + 3) + x2(n + 2) + x2(n + 1) + x2(n).
    """
    x1 = 1
    for index in range(len(out)):
        out[index] = (x1 ^ x2) & 1
        next_of_x1 = (x1 ^ (x1 >> 3)) & 1
        x1 = (x1 >> 1) | (next_of_x1 << _NEWEST_BIT)
        next_of_x2 = (x2 ^ (x2 >> 1) ^ (x2 >> 2) ^ (x2 >> 3)) & 1
        x2 = (x2 >> 1) | (next_of_x2 << _NEWEST_BIT)


def gold_sequence(seed: int, length: int) -> np.ndarray:
    """`length` bits of the scrambling sequence whose second register starts as `seed` (c_init)."""
    out = np.empty(_SKIPPED + length, np.uint8)
    _gold(seed, out)
    return out[_SKIPPED:]
