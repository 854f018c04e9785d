"""The kinds that a scenario can name, and how each becomes an object."""

from pathlib import Path
from typing import Any

from codes.base import Code, Decoder
from codes.conv import Conv
from codes.ldpc import LdpcCode
from codes.plugin import OwnCode
from codes.turbo import Turbo
from codes.uncoded import Uncoded
from detectors.base import Detector
from detectors.checks import choice
from detectors.constellation import Constellation
from detectors.plugin import as_detector
from scenarios.channels import Channel
from scenarios.construct import complete_options, import_name
from scenarios.own_files import PointsTable
from scenarios.plugins import build_plugin
from scenarios.schema import OBJECT, Part

# Classes go by name, so that a part costs nothing until it is used.
DETECTORS = {
    "list-csd": "detectors.list_csd:ListCSD",
    "exhaustive": "detectors.exhaustive:Exhaustive",
    "single-tree": "detectors.single_tree:SingleTree",
    "mmse-pic": "detectors.linear:MmsePic",
    "lmmse": "detectors.linear:Lmmse",
    "sionna-ml": "detectors.sionna_baselines:SionnaMl",
    "sionna-kbest": "detectors.sionna_baselines:SionnaKBest",
    "sionna-ep": "detectors.sionna_baselines:SionnaEp",
    "sionna-mmse-pic": "detectors.sionna_baselines:SionnaMmsePic",
    "sionna-lmmse": "detectors.sionna_baselines:SionnaLmmse",
}
CODES = {
    "ldpc5g": "codes.ldpc5g:Ldpc5g",
    "ldpc": "scenarios.own_files:LdpcFile",
    "turbo": "codes.turbo:Turbo",
    "conv": "codes.conv:Conv",
    "uncoded": "codes.uncoded:Uncoded",
}
CHANNELS = {
    "rayleigh": "scenarios.channels:Rayleigh",
    "awgn": "scenarios.channels:Awgn",
    "kronecker": "scenarios.channels:Kronecker",
    "rician": "scenarios.channels:Rician",
    "file": "scenarios.own_files:ChannelFile",
}
#: For each family of codes, its decoders. The first is the default.
DECODERS: dict[type, dict[str, str]] = {
    LdpcCode: {
        "sionna": "codes.sionna_decoder:SionnaDecoder",
        "layered": "codes.layered:LayeredDecoder",
    },
    Turbo: {"bcjr": "codes.turbo:TurboDecoder"},
    Conv: {"bcjr": "codes.conv:ConvDecoder"},
    Uncoded: {"slicer": "codes.uncoded:Slicer"},
    OwnCode: {"own": "codes.plugin:OwnDecoder"},
}


def _build(role: str, kinds: dict[str, str], part: Part, *leading: Any) -> tuple[Any, Part]:
    """The object, and the part with every default written out."""
    kind = part.kind.lower()
    choice(f"{role} kind", kind, kinds)
    cls = import_name(kinds[kind])
    options = complete_options(cls, part.options, len(leading))
    return cls(*leading, **options), Part(kind=kind, **options)


def _own(part: Part, *leading: Any) -> Any:
    """The user's object, if the part is one or names a class of theirs."""
    if part.kind != OBJECT:
        return build_plugin(part.kind, part.options, *leading) if ":" in part.kind else None
    if isinstance(own := part.options.get("instance"), dict | str | None) or len(part.options) > 1:
        raise ValueError("an object takes no options, and can be passed only from Python")
    return own


def build_constellation(value: Any) -> Constellation:
    """From a name, a file's name, a table, a list of points or a `Constellation`."""
    if isinstance(value, Constellation):
        return value
    if isinstance(value, str) and not Path(value).suffix:
        return Constellation.named(value)
    if not isinstance(value, dict):
        value = {"path" if isinstance(value, str) else "points": value}
    return PointsTable(**complete_options(PointsTable, value, 0)).build()


def build_channel(part: Part, rx: int, tx: int) -> tuple[Channel, Part]:
    """The channel, and its part with every default written out."""
    return _build("channel", CHANNELS, part, rx, tx)


def build_detector(part: Part, constellation: Constellation) -> tuple[Detector, Part]:
    """The detector, and its part with every default written out."""
    if (own := _own(part, constellation)) is not None:
        return as_detector(own, constellation), part
    return _build("detector", DETECTORS, part, constellation)


def build_code(part: Part) -> tuple[Code, Part]:
    """The code, and its part with every default written out."""
    if (own := _own(part)) is not None:
        ours = any(isinstance(own, family) for family in DECODERS)
        return own if ours else OwnCode(own), part
    return _build("code", CODES, part)


def build_decoder(part: Part, code: Code) -> tuple[Decoder, Part]:
    """The decoder of `code`, and its part with every default written out."""
    kinds = next(kinds for family, kinds in DECODERS.items() if isinstance(code, family))
    if part.kind == "default":
        part = Part(kind=next(iter(kinds)), **part.options)
    if part.kind.lower() not in kinds and any(
        part.kind.lower() in other for other in DECODERS.values()
    ):
        raise ValueError(
            f"the decoder {part.kind!r} is for another family of codes; this code takes "
            f"{' or '.join(kinds)}, or leave the decoder out"
        )
    return _build("decoder", kinds, part, code)
