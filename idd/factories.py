"""Builds single parts by the kinds and keys of a scenario."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from codes.base import Code, Decoder
from codes.sionna_runtime import load_sionna
from detectors.base import Detector
from detectors.constellation import Constellation
from detectors.sionna_baselines import SionnaBaseline
from scenarios import parts
from scenarios.paths import anchor
from scenarios.schema import Part


def _part(kind: str, options: dict[str, Any]) -> Part:
    return Part(**anchor({"kind": kind} | options, Path()))


def load_runtime(detectors: Iterable[Detector]) -> None:
    """Import Sionna quietly, and with its version checked, if one of the detectors is its own."""
    if any(isinstance(one, SionnaBaseline) for one in detectors):
        load_sionna()


def detector(kind: str, constellation: Constellation, **options: Any) -> Detector:
    """Any detector that a scenario can name, such as `detector("exhaustive", qam)`."""
    built = parts.build_detector(_part(kind, options), constellation)[0]
    load_runtime([built])
    return built


def code(kind: str, **options: Any) -> Code:
    """Any code that a scenario can name, such as `code("ldpc5g", k=576, n=1152)`."""
    return parts.build_code(_part(kind, options))[0]


def decoder(code: Code, kind: str = "default", **options: Any) -> Decoder:
    """A decoder of `code`, such as `decoder(code, iterations=20)`."""
    return parts.build_decoder(_part(kind, options), code)[0]
