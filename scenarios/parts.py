"""The kinds that a scenario can name, and how each becomes an object."""

from typing import Any

from codes.base import Code, Decoder
from codes.ldpc import LdpcCode
from detectors.base import Detector
from detectors.checks import choice
from detectors.constellation import Constellation
from scenarios.channels import Channel
from scenarios.construct import complete_options, import_name
from scenarios.schema import Part

# Classes go by name, so that a part costs nothing until it is used.
DETECTORS = {
    "list-csd": "detectors.list_csd:ListCSD",
    "exhaustive": "detectors.exhaustive:Exhaustive",
}
CODES = {
    "ldpc5g": "codes.ldpc5g:Ldpc5g",
}
CHANNELS = {
    "rayleigh": "scenarios.channels:Rayleigh",
    "awgn": "scenarios.channels:Awgn",
}
#: For each family of codes, its decoders. The first is the default.
DECODERS: dict[type, dict[str, str]] = {
    LdpcCode: {"sionna": "codes.sionna_decoder:SionnaDecoder"},
}


def _build(role: str, kinds: dict[str, str], part: Part, *leading: Any) -> tuple[Any, Part]:
    """The object, and the part with every default written out."""
    kind = part.kind.lower()
    choice(f"{role} kind", kind, kinds)
    cls = import_name(kinds[kind])
    options = complete_options(cls, part.options, len(leading))
    return cls(*leading, **options), Part(kind=kind, **options)


def build_constellation(value: Any) -> Constellation:
    """From a name or a `Constellation`."""
    if isinstance(value, Constellation):
        return value
    return Constellation.named(value) if isinstance(value, str) else Constellation(value)


def build_channel(part: Part, rx: int, tx: int) -> tuple[Channel, Part]:
    """The channel, and its part with every default written out."""
    return _build("channel", CHANNELS, part, rx, tx)


def build_detector(part: Part, constellation: Constellation) -> tuple[Detector, Part]:
    """The detector, and its part with every default written out."""
    return _build("detector", DETECTORS, part, constellation)


def build_code(part: Part) -> tuple[Code, Part]:
    """The code, and its part with every default written out."""
    return _build("code", CODES, part)


def build_decoder(part: Part, code: Code) -> tuple[Decoder, Part]:
    """The decoder of `code`, and its part with every default written out."""
    kinds = next(kinds for family, kinds in DECODERS.items() if isinstance(code, family))
    if part.kind == "default":
        part = Part(kind=next(iter(kinds)), **part.options)
    return _build("decoder", kinds, part, code)
