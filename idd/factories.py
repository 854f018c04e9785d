"""Builds single parts by the kinds and keys of a scenario."""

from typing import Any

from codes.base import Code, Decoder
from detectors.base import Detector
from detectors.constellation import Constellation
from scenarios import parts
from scenarios.schema import Part


def detector(kind: str, constellation: Constellation, **options: Any) -> Detector:
    """Any detector that a scenario can name, such as `detector("exhaustive", qam)`."""
    return parts.build_detector(Part(kind=kind, **options), constellation)[0]


def code(kind: str, **options: Any) -> Code:
    """Any code that a scenario can name, such as `code("ldpc5g", k=576, n=1152)`."""
    return parts.build_code(Part(kind=kind, **options))[0]


def decoder(code: Code, kind: str = "default", **options: Any) -> Decoder:
    """A decoder of `code`, such as `decoder(code, iterations=20)`."""
    return parts.build_decoder(Part(kind=kind, **options), code)[0]
