"""How a resolved part becomes an object."""

from pathlib import Path
from typing import Any

from codes.base import Code, Decoder
from codes.plugin import OwnCode
from detectors.adapters.plugin import as_detector
from detectors.base import Detector
from detectors.constellation import Constellation
from scenarios.build.kinds import CHANNEL, CODE, DECODERS, DETECTOR, decoder_role
from scenarios.build.options import complete_options
from scenarios.build.own_files import PointsTable
from scenarios.build.plugins import own_object
from scenarios.channels.base import Channel
from scenarios.parse.schema import Part


def build_constellation(value: Any) -> Constellation:
    """From a name, a file's name, a table, a list of points or a `Constellation`."""
    if isinstance(value, Constellation):
        return value
    if isinstance(value, str) and not Path(value).suffix:
        return Constellation.named(value)
    if not isinstance(value, dict):
        value = {"path" if isinstance(value, str) else "points": value}
    return PointsTable(**complete_options(PointsTable, value, 0)).build()


def build_channel(part: Part, rx: int, tx: int) -> Channel:
    """Between so many antennas."""
    return CHANNEL.find(part.kind)(rx, tx, **part.options)


def build_detector(part: Part, constellation: Constellation) -> Detector:
    """A user's own is wrapped."""
    if part.is_own:
        return as_detector(own_object(part, constellation), constellation)
    return DETECTOR.find(part.kind)(constellation, **part.options)


def as_code(given: Any) -> Code:
    """Ours as it is, and anything else wrapped."""
    return given if isinstance(given, tuple(DECODERS)) else OwnCode(given)  # type: ignore[return-value]


def build_code(part: Part) -> Code:
    """A user's own is wrapped."""
    return as_code(own_object(part)) if part.is_own else CODE.find(part.kind)(**part.options)


def build_decoder(part: Part, code: Code) -> Decoder:
    """One of the decoders of the family of `code`."""
    return decoder_role(type(code)).find(part.kind)(code, **part.options)
