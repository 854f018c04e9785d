"""The sizes of a transport block: TS 38.214, section 5.1.3, and TS 38.212, 5.2.2 and 7.2."""

import math
from fractions import Fraction
from typing import NamedTuple

from codes.ldpc.mother import MAX_MESSAGE_BITS
from idd_kernels import checks

#: Tables 5.1.3.1-1 to -3: for each number of bits per symbol, the rates in 1024ths.
_MCS = {
    1: {
        2: "120 157 193 251 308 379 449 526 602 679",
        4: "340 378 434 490 553 616 658",
        6: "438 466 517 567 616 666 719 772 822 873 910 948",
    },
    2: {
        2: "120 193 308 449 602",
        4: "378 434 490 553 616 658",
        6: "466 517 567 616 666 719 772 822 873",
        8: "682.5 711 754 797 841 885 916.5 948",
    },
    3: {
        2: "30 40 50 64 78 99 120 157 193 251 308 379 449 526 602",
        4: "340 378 434 490 553 616",
        6: "438 466 517 567 616 666 719 772",
    },
}
_SMALL_SIZES = (  # table 5.1.3.2-1
    *range(24, 192, 8),
    *range(192, 384, 16),
    *range(384, 576, 24),
    *range(576, 768, 32),
    *range(768, 928, 40),
    *(928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352),
    *range(1416, 1928, 64),
    *(1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856),
    *(2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824),
)
BLOCK_CRC = 24  #: the bits of a code block's CRC, if there are several code blocks
_LONG_CRC = 24  # the bits of a transport block's CRC, if its payload is above the small sizes
_SHORT_CRC = 16


def modulation_and_rate(table: int, mcs: int) -> tuple[int, Fraction]:
    """The bits per symbol and the target code rate of an MCS."""
    checks.integer("table", table, 1, len(_MCS))
    rows = [(bits, rate) for bits, rates in _MCS[table].items() for rate in rates.split()]
    checks.integer(f"mcs of table {table}", mcs, 0, len(rows) - 1)
    bits_per_symbol, rate = rows[mcs]
    return bits_per_symbol, Fraction(rate) / 1024


def block_size(coded_bits: int, rate: Fraction) -> int:
    """The transport block size, which is the payload without any CRC (section 5.1.3.2)."""
    wanted = coded_bits * rate  # N_info
    if wanted <= _SMALL_SIZES[-1]:
        step = 1 << max(3, int(wanted).bit_length() - 7)
        quantised = wanted // step * step
        return next(size for size in _SMALL_SIZES if size >= quantised)

    step = 1 << (int(wanted - _LONG_CRC).bit_length() - 6)
    steps = math.floor((wanted - _LONG_CRC) / step + Fraction(1, 2))  # a tie is rounded up
    quantised = max(3840, steps * step)
    with_crc = quantised + _LONG_CRC
    if rate <= Fraction(1, 4):
        code_blocks = math.ceil(with_crc / (MAX_MESSAGE_BITS[2] - BLOCK_CRC))
    elif quantised > MAX_MESSAGE_BITS[1] - BLOCK_CRC:
        code_blocks = math.ceil(with_crc / (MAX_MESSAGE_BITS[1] - BLOCK_CRC))
    else:
        code_blocks = 1
    unit = 8 * code_blocks  # each code block carries the same whole number of bytes
    return unit * math.ceil(with_crc / unit) - _LONG_CRC


class Segments(NamedTuple):
    """How a payload is cut into code blocks."""

    base_graph: int
    crc: int  #: the bits of the transport block's CRC
    blocks: int
    length: int  #: of each code block, with its own CRC if there are several


def segments(payload: int, rate: Fraction) -> Segments:
    """The code blocks of `payload` bits at the target `rate`."""
    short = payload <= 292 or (payload <= _SMALL_SIZES[-1] and rate <= 0.67)
    base_graph = 2 if short or rate <= 0.25 else 1
    longest = MAX_MESSAGE_BITS[base_graph]
    crc = _LONG_CRC if payload > _SMALL_SIZES[-1] else _SHORT_CRC
    with_crc = payload + crc
    if with_crc <= longest:
        return Segments(base_graph, crc, 1, with_crc)
    blocks = math.ceil(with_crc / (longest - BLOCK_CRC))
    return Segments(base_graph, crc, blocks, with_crc // blocks + BLOCK_CRC)


def sent_lengths(coded_bits: int, unit: int, blocks: int) -> list[int]:
    """The number of sent bits of each code block. The longer ones come last.

    Each is a multiple of `unit`, the bits of a symbol on every layer.
    """
    units, longer_blocks = divmod(coded_bits // unit, blocks)
    return [unit * units] * (blocks - longer_blocks) + [unit * (units + 1)] * longer_blocks
