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
    return Part(**anchor(canonical_part({"kind": kind} | options), Path()))


def detector(kind: str, constellation: Constellation, **options: Any) -> Detector:
    """Any detector that a scenario can name, such as `detector("exhaustive", qam)`."""
    return parts.build_detector(resolve_part(DETECTOR, _part(kind, options)), constellation)


def code(kind: str, **options: Any) -> Code:
    """Any code that a scenario can name, such as `code("ldpc5g", k=576, n=1152)`."""
    return parts.build_code(resolve_part(CODE, _part(kind, options)))


def decoder(code: Code, kind: str = "default", **options: Any) -> Decoder:
    """A decoder of `code`, such as `decoder(code, iterations=20)`."""
    return parts.build_decoder(resolve_decoder(_part(kind, options), type(code)), code)
