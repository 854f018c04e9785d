"""The sizes of a transport block: TS 38.214, section 5.1.3, and TS 38.212, 5.2.2 and 7.2."""

import math
from fractions import Fraction
from typing import NamedTuple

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
_SMALL = (  # table 5.1.3.2-1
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
BLOCK_CRC = 24


def modulation_and_rate(table: int, mcs: int) -> tuple[int, Fraction]:
    """Bits per symbol, and the target rate."""
    checks.integer("table", table, 1, len(_MCS))
    rows = [(bits, rate) for bits, rates in _MCS[table].items() for rate in rates.split()]
    checks.integer(f"mcs of table {table}", mcs, 0, len(rows) - 1)
    return rows[mcs][0], Fraction(rows[mcs][1]) / 1024


def block_size(coded_bits: int, rate: Fraction) -> int:
    """The payload, without any CRC."""
    wanted = coded_bits * rate
    if wanted <= _SMALL[-1]:
        step = 1 << max(3, int(wanted).bit_length() - 7)
        return next(size for size in _SMALL if size >= wanted // step * step)
    step = 1 << (int(wanted - 24).bit_length() - 6)
    rounded = max(3840, math.floor((wanted - 24) / step + Fraction(1, 2)) * step)
    room = 3816 if rate <= Fraction(1, 4) else 8424 if rounded > 8424 else rounded + 24
    octets = 8 * -(-(rounded + 24) // room)
    return octets * -(-(rounded + 24) // octets) - 24


class Segments(NamedTuple):
    """How a payload is cut into code blocks."""

    base_graph: int
    crc: int  #: bits of the transport block's
    blocks: int
    length: int  #: of each code block, with its own CRC if there are several


def segments(payload: int, rate: Fraction) -> Segments:
    """For the target `rate`."""
    short = payload <= 292 or (payload <= 3824 and rate <= 0.67)
    base_graph, longest = (2, 3840) if short or rate <= 0.25 else (1, 8448)
    crc = 24 if payload > 3824 else 16
    if payload + crc <= longest:
        return Segments(base_graph, crc, 1, payload + crc)
    count = -(-(payload + crc) // (longest - BLOCK_CRC))
    return Segments(base_graph, crc, count, (payload + crc) // count + BLOCK_CRC)


def sent_lengths(coded_bits: int, unit: int, count: int) -> list[int]:
    """Of each code block, in whole units of a symbol on every layer. The longer ones come last."""
    each, longer = divmod(coded_bits // unit, count)
    return [unit * (each + (block >= count - longer)) for block in range(count)]
