"""Turns a resolved part into its object. A user's own is wrapped to have our interface."""

from pathlib import Path
from typing import Any

from codes.base import Code, Decoder, SlotResources
from codes.plugin import OwnCode
from detectors.adapters.plugin import as_detector
from detectors.base import Detector
from detectors.constellation import Constellation
from detectors.estimation.base import Estimator, Perfect
from detectors.estimation.plugin import OwnEstimator
from detectors.estimation.slot import Slot
from scenarios.build.kinds import CHANNEL, CODE, DECODERS, DETECTOR, ESTIMATOR, decoder_role
from scenarios.build.options import complete_options
from scenarios.build.own_files import PointsTable
from scenarios.build.plugins import own_object
from scenarios.channels.base import Channel
from scenarios.channels.gains import Gained
from scenarios.channels.plugin import OwnChannel
from scenarios.channels.statistics import Statistics
from scenarios.parse.part import Part
from scenarios.parse.schema import Link


def build_constellation(value: Any) -> Constellation:
    """A constellation from a name, a file's name, a table, a list of points or another one."""
    if isinstance(value, Constellation):
        return value
    if isinstance(value, str) and not Path(value).suffix:
        return Constellation.named(value)
    if not isinstance(value, dict):
        value = {"path" if isinstance(value, str) else "points": value}
    return PointsTable(**complete_options(PointsTable, value, leading=0)).build()


def build_channel(part: Part, rx: int, tx: int, slot: Slot | None = None) -> Channel:
    """A channel between `tx` and `rx` antennas, over an OFDM `slot` if there is one."""
    if part.is_own:
        return OwnChannel(rx, tx, slot, own_object(part, rx=rx, tx=tx))
    return CHANNEL.find(part.kind)(rx, tx, slot, **part.options)


def build_link_channel(link: Link, part: Part) -> Channel:
    """The channel of a link, on its grid and with its gains."""
    slot = link.grid.slot(link.rx, link.tx) if link.grid else None
    channel = build_channel(part, link.rx, link.tx, slot)
    if not channel.is_flat and link.coherence != "frame":
        raise ValueError("this channel has its own fading over the slot; remove link.coherence")
    return channel if link.gains_db is None else Gained(channel, link.gains_db)


def build_estimator(part: Part, statistics: Statistics) -> Estimator | None:
    """A channel estimator, or None for the kind `perfect`."""
    if part.is_own:
        return OwnEstimator(statistics.slot, own_object(part, slot=statistics.slot))
    kind = ESTIMATOR.find(part.kind)
    return None if kind is Perfect else statistics.fit(lambda known: kind(known, **part.options))


def build_detector(part: Part, constellation: Constellation) -> Detector:
    """A detector for this constellation."""
    if part.is_own:
        return as_detector(own_object(part, constellation=constellation), constellation)
    return DETECTOR.find(part.kind)(constellation, **part.options)


def as_code(given: Any) -> Code:
    """A code of ours as it is, and anything else wrapped."""
    is_ours = isinstance(given, tuple(DECODERS))
    return given if is_ours else OwnCode(given)


def build_code(part: Part, resources: SlotResources | None = None) -> Code:
    """A code. One of ours may take its size from `resources`, a codeword's share of a slot."""
    if part.is_own:
        return as_code(own_object(part))
    cls = CODE.find(part.kind)
    return cls(**cls.sized(part.options, resources))


def build_decoder(part: Part, code: Code) -> Decoder:
    """One of the decoders of the family of `code`."""
    return decoder_role(type(code)).find(part.kind)(code, **part.options)
