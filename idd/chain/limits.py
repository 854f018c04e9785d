"""The limit that belongs beside a link's curves."""

import warnings

from detectors.constellation import Constellation
from idd.chain.capacity import KNOWN_CHANNEL, CapacityLimit, find_limit
from idd.chain.outage import Outage, find_outage, has_outage, warn_of_separate_words
from scenarios.channels.base import Channel
from scenarios.parse.schema import Link


def warn_of_what_limits_leave_out(link: Link) -> None:
    """Also where the limit is taken from a folder."""
    if link.estimation_error:
        warnings.warn(KNOWN_CHANNEL, stacklevel=2)
    if has_outage(link):
        warn_of_separate_words(link)


def limit_of(
    link: Link, channel: Channel, constellation: Constellation, bits_per_use: float
) -> CapacityLimit | Outage:
    """The outage limit of a slot, and otherwise the ergodic capacity."""
    find = find_outage if has_outage(link) else find_limit
    return find(channel, constellation, bits_per_use)
