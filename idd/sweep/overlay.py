"""Plots results, with the limits of their links worked out where the runs did not ask for them."""

import json
import warnings
from collections.abc import Sequence
from os import PathLike

from detectors.constellation import Constellation
from idd.chain.capacity import CapacityLimit
from idd.chain.digest import digests_agree, try_channel
from idd.chain.limits import limit_of, warn_of_what_limits_leave_out
from idd.chain.outage import Outage
from idd.report.origin import Origin
from idd.report.plotting import plot_curves
from idd.report.results import Results
from idd.store.describe import from_json
from idd.store.difference import first_difference
from idd.store.identity import Identifier
from scenarios.build import parts
from scenarios.build.kinds import CHANNEL
from scenarios.build.resolve import resolve_part
from scenarios.channels.base import Channel
from scenarios.parse.schema import Link


def _change_since(
    origin: Origin, link: Link, channel: Channel, constellation: Constellation
) -> str | None:
    """In words, if the link that its keys give today is not the one that was run."""
    if origin.identity:
        if getattr(channel, "revision", 1) != origin.identity["revisions"].get("channel", 1):
            return "the channel model has been revised"
        today = Identifier().link(link, constellation)
        if difference := first_difference(origin.identity["link"], today):
            return difference
    if origin.channel_digest:
        is_same = digests_agree(origin.channel_digest, try_channel(channel))
        return None if is_same else "your channel now draws other matrices"
    if link.channel.is_own:
        warnings.warn(
            "the limit is that of your channel as it is now, and the run has no record of its "
            "draws; to be sure of it, run with capacity = true",
            stacklevel=2,
        )
    return None


def _work_out(origin: Origin, bits_per_use: float) -> CapacityLimit | Outage:
    link = Link(**from_json(origin.sent_link()))
    link = link.with_derived(channel=resolve_part(CHANNEL, link.channel))
    channel = parts.build_link_channel(link, link.channel)
    constellation = parts.build_constellation(link.constellation)
    if change := _change_since(origin, link, channel, constellation):
        raise ValueError(f"the limit would be that of another link, since {change}")
    warn_of_what_limits_leave_out(link)
    return limit_of(link, channel, constellation, bits_per_use)


def _with_limits(run: Results) -> Results:
    known: dict[tuple[str, float], CapacityLimit | Outage] = {}
    origins = {}
    for name in run.curves:
        origin = run.origin(name)
        if origin.limit is None:
            key = json.dumps([origin.sent_link(), origin.channel_digest]), run.rate(name)
            if key not in known:
                known[key] = _work_out(origin, run.rate(name))
            origin = origin._replace(limit=known[key])
        origins[name] = origin
    return run.with_origins(origins)


def plot(
    runs: Sequence[Results],
    path: str | PathLike[str],
    axis: str | None = None,
    capacity: bool = False,
) -> None:
    """Overlay the curves of `runs` in one PNG, PDF or SVG file.

    `capacity` adds the capacity limits, also for runs whose scenario did not ask for them.
    """
    plot_curves([_with_limits(run) for run in runs] if capacity else runs, path, axis)
