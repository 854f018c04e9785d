"""Plots results, with the limits of their links worked out where the runs did not ask for them."""

import json
import warnings
from collections.abc import Sequence
from os import PathLike
from typing import overload

from matplotlib.figure import Figure

from detectors.constellation import Constellation
from idd.chain.capacity import CapacityLimit
from idd.chain.digest import digests_agree, try_channel
from idd.chain.limits import limit_of, warn_of_what_limits_leave_out
from idd.chain.outage import Outage
from idd.report.curve_figure import plot_curves
from idd.report.destination import Destination, UserAxes
from idd.report.origin import Origin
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
    """How the link that the keys give today differs from the one that was run, if it does."""
    if origin.identity:
        stored_revision = origin.identity["revisions"].get("channel", 1)
        if getattr(channel, "revision", 1) != stored_revision:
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


def _compute_limit(origin: Origin, bits_per_use: float) -> CapacityLimit | Outage:
    """The capacity or outage limit of a curve's link, which is built again from its keys."""
    link = Link(**from_json(origin.sent_link()))
    link = link.with_derived(channel=resolve_part(CHANNEL, link.channel))
    channel = parts.build_link_channel(link, link.channel)
    constellation = parts.build_constellation(link.constellation)
    if change := _change_since(origin, link, channel, constellation):
        raise ValueError(f"the limit would be that of another link, since {change}")
    warn_of_what_limits_leave_out(link)
    return limit_of(link, channel, constellation, bits_per_use)


def _with_limits(run: Results) -> Results:
    """A copy in which every curve has its limit. Each link and rate is computed once."""
    known: dict[tuple[str, float], CapacityLimit | Outage] = {}
    origins = {}
    for name in run.curves:
        origin = run.origin(name)
        if origin.limit is None:
            link_as_text = json.dumps([origin.sent_link(), origin.channel_digest])
            key = (link_as_text, run.rate(name))
            if key not in known:
                known[key] = _compute_limit(origin, run.rate(name))
            origin = origin._replace(limit=known[key])
        origins[name] = origin
    return run.with_origins(origins)


@overload
def plot(
    runs: Results | Sequence[Results],
    path: None = None,
    axis: str | None = None,
    capacity: bool = False,
    *,
    ax: UserAxes | None = None,
) -> Figure: ...


@overload
def plot(
    runs: Results | Sequence[Results],
    path: str | PathLike[str],
    axis: str | None = None,
    capacity: bool = False,
) -> None: ...


def plot(
    runs: Results | Sequence[Results],
    path: str | PathLike[str] | None = None,
    axis: str | None = None,
    capacity: bool = False,
    *,
    ax: UserAxes | None = None,
) -> Figure | None:
    """Overlay the curves of `runs`, and return the matplotlib figure, or save it to `path`.

    `path` ends in .png, .pdf or .svg. `axis` is "snr_db" or "ebn0_db", by default that of the first
    run. `capacity` adds the capacity limits, also for runs whose scenario did not ask for them.

    `ax` is your own matplotlib axes to draw into: one for the BLER, a pair for the BLER and the
    BER, or `[None, ax]` for the BER alone.

    Example:
        >>> import idd
        >>> scenario = idd.Scenario(
        ...     link={"tx": 2, "constellation": "qpsk", "interleaver": "none"},
        ...     code={"kind": "uncoded", "n": 16},
        ...     receiver={"detector": "lmmse", "passes": 1},
        ...     sweep={"snr_db": [0, 10], "max_frames": 100},
        ... )
        >>> other = idd.run(scenario, overrides={"link.rx": 4, "name": "2x4"})
        >>> figure = idd.plot([idd.run(scenario), other], axis="ebn0_db")
        >>> [axes.get_ylabel() for axes in figure.axes]
        ['Block error rate', 'Bit error rate']
    """
    destination = Destination(path, ax)
    if isinstance(runs, Results):
        runs = [runs]
    if capacity:
        runs = [_with_limits(run) for run in runs]
    return plot_curves(runs, destination, axis)
