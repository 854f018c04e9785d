"""Chooses the limit that belongs beside a link's curves: ergodic capacity or outage."""

import warnings

from detectors.constellation import Constellation
from idd.chain.capacity import KNOWN_CHANNEL_NOTE, CapacityLimit, find_capacity_limit
from idd.chain.outage import Outage, find_outage, has_outage, warn_of_per_stream_codewords
from scenarios.channels.base import Channel
from scenarios.parse.schema import Link


def warn_of_what_limits_leave_out(link: Link) -> None:
    """Warn of the keys of a link that its limit does not account for.

    This is apart from `limit_of`, since the warnings also apply to a limit read from a folder.
    """
    if link.estimation_error:
        warnings.warn(KNOWN_CHANNEL_NOTE, stacklevel=2)
    if has_outage(link):
        warn_of_per_stream_codewords(link)


def limit_of(
    link: Link, channel: Channel, constellation: Constellation, bits_per_use: float
) -> CapacityLimit | Outage:
    """The outage limit if a frame is a slot with one channel realisation, or else the ergodic."""
    if has_outage(link):
        return find_outage(channel, constellation, bits_per_use)
    return find_capacity_limit(channel, constellation, bits_per_use)
