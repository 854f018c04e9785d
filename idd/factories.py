"""Builds single parts by the kinds and keys of a scenario."""

from pathlib import Path
from typing import Any

from codes.base import Code, Decoder
from detectors.base import Detector
from detectors.constellation import Constellation
from scenarios.build import parts
from scenarios.build.kinds import CODE, DETECTOR
from scenarios.build.resolve import resolve_decoder, resolve_part
from scenarios.parse.part import Part, canonical_part
from scenarios.parse.paths import anchor


def _part(kind: str, options: dict[str, Any]) -> Part:
    """The part as a scenario's table would give it, with paths from the working folder."""
    return Part(**anchor(canonical_part({"kind": kind} | options), Path()))


def detector(kind: str, constellation: Constellation, **options: Any) -> Detector:
    """Build any detector that a scenario can name. `options` are the keys of its table there.

    Example:
        BPSK on one antenna has the LLR -4 Re(y) / no, here -2 and -8. The second is clipped.

        >>> import idd
        >>> detector = idd.detector("lmmse", idd.Constellation.named("bpsk"), clip=5.0)
        >>> detector.detect(y=[[0.5], [2.0]], h=[[[1.0]], [[1.0]]], no=1.0).ravel().round(6)
        array([-2., -5.])
    """
    return parts.build_detector(resolve_part(DETECTOR, _part(kind, options)), constellation)


def code(kind: str, **options: Any) -> Code:
    """Build any code that a scenario can name. `options` are the keys of its table there.

    Example:
        >>> import idd
        >>> import numpy as np
        >>> code = idd.code("ldpc5g", k=120, n=240)
        >>> code.encode(np.zeros((3, 120), np.uint8)).shape  # a row for each codeword
        (3, 240)
    """
    return parts.build_code(resolve_part(CODE, _part(kind, options)))


def decoder(code: Code, kind: str = "default", **options: Any) -> Decoder:
    """Build a decoder of `code`. `options` are the keys of its table in a scenario.

    Example:
        >>> import idd
        >>> import numpy as np
        >>> code = idd.code("ldpc5g", k=120, n=240)
        >>> message = np.ones((1, 120), np.uint8)
        >>> llr = 8.0 * code.encode(message) - 4  # ln P(1)/P(0)
        >>> llr[0, :5] = 0  # five bits are erased
        >>> decoded = idd.decoder(code, "layered", iterations=20).decode(llr)
        >>> np.array_equal(decoded.message, message)
        True
    """
    return parts.build_decoder(resolve_decoder(_part(kind, options), type(code)), code)
