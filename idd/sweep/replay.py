"""Regenerates one failed frame of a stored run."""

import warnings
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from idd.chain.simulator import Simulator
from idd.counting.counts import PROBE
from idd.store.continuation import Conflict, check_settings, is_revised, is_same
from idd.store.curve import StoredCurve
from idd.store.describe import from_json
from idd.store.difference import differences
from idd.store.experiment import comparable_identities, has_same_label, in_words
from idd.store.folder import JOURNAL, read_manifest
from idd.store.journal import read_journal
from idd.store.manifest import Manifest, identify, make_manifest
from idd.store.recheck import check_unchanged, telling_batches
from scenarios.build.setup import Setup, setup_of
from scenarios.errors import blame
from scenarios.loader import Source, load_setups
from scenarios.parse.schema import Scenario

_SAME_POINT_DB = 1e-6


class _Failure(NamedTuple):
    """A failed frame that is on record."""

    curve: str
    snr_db: float
    batch: int
    frame: int  # within the batch


class _Rebuilt(NamedTuple):
    """A stored curve as today's code builds it."""

    setup: Setup
    curve: StoredCurve
    is_revised: bool  # whether one of its parts has another revision than when it was run


def _find_failure(
    folder: Path, manifest: Manifest, receiver: str | None, point: float | None, index: int
) -> _Failure:
    """The failure with this index among those that fit, counted from the highest SNR down."""
    curve_by_journal_name = {
        curve.journal: curve
        for curve in manifest.current
        if receiver in (None, curve.name, curve.receiver)
    }
    if not curve_by_journal_name:
        names = [curve.name for curve in manifest.current]
        raise ValueError(f"receiver must be one of {names} (got {receiver!r})")
    failures = set()
    for record in read_journal(folder / JOURNAL):
        curve = curve_by_journal_name.get(record.receiver)
        if not curve or not curve.schedule or record.batch == PROBE:
            continue
        on_axis = record.snr_db
        if not curve.scenario["sweep"]["snr_db"]:
            on_axis -= curve.schedule.snr_minus_ebn0
        if point is None or abs(on_axis - point) < _SAME_POINT_DB:
            for frame in record.failed:
                failures.add(_Failure(curve.name, record.snr_db, record.batch, frame))
    if not 0 <= index < len(failures):
        raise ValueError(
            f"{len(failures)} failed frames are on record for that choice, "
            f"so none has the index {index}"
        )
    return sorted(failures, key=lambda failure: (-failure.snr_db, failure))[index]


def _trace(simulator: Simulator, name: str, failure: _Failure) -> dict[str, np.ndarray]:
    """Draw the frame again, and record each pass of the receiver `name` on it."""
    frame = failure.frame
    batch = simulator.link.draw(failure.snr_db, failure.batch)
    layout = simulator.link.layout
    channel_uses = slice(frame * layout.uses, (frame + 1) * layout.uses)
    observation = batch.observation.take(channel_uses)
    receiver = simulator.receivers[name]
    steps = list(receiver.receive(batch.shown_to(receiver.parts, range(frame, frame + 1))))

    trace = {
        "y": observation.y,
        "h": batch.channel[channel_uses],
        "h_estimate": observation.h,
        "no": observation.no,
    }
    if batch.received:
        trace["y_grid"] = batch.received.y[frame]
        trace["pilots"] = simulator.link.setup.channel.grid.pilots
    estimates = [step.estimate for step in steps if step.estimate]
    if estimates:
        trace["h_estimates"] = np.array([h for h, _ in estimates])
        trace["error_variances"] = np.array([variance for _, variance in estimates])
        trace["h_estimate"] = trace["h_estimates"][-1]

    decisions = np.array([step.decoded.message for step in steps])
    return trace | {
        "bits": batch.bits[channel_uses],
        "message": batch.message[frame],
        "prior": np.array([step.prior for step in steps]),
        "detector_llr": np.array([step.extrinsic for step in steps]),
        "decoder_llr": np.array([layout.interleave(step.decoded.extrinsic) for step in steps]),
        "decisions": decisions,
        "bit_errors": (decisions != batch.message[frame]).sum(axis=(1, 2)),
    }


def _rebuild(stored: StoredCurve, scenario: Source | None) -> _Rebuilt:
    """Build a stored curve again, from its own keys or from the `scenario` that the user gives."""
    setups = load_setups(scenario or Scenario(**from_json(stored.scenario)))
    today = make_manifest(setups)
    identify(today, setups)
    if not scenario:  # the curve's own plain run has no label
        today.curves[0].values = stored.values

    namesake_first = sorted(today.curves, key=lambda curve: curve.name != stored.name)
    for curve in namesake_first:
        if is_same(stored, curve):
            return _Rebuilt(setup_of(setups, curve.name), curve, is_revised=False)

    with_same_label = [curve for curve in today.curves if has_same_label(stored, curve)]
    if not with_same_label:
        raise ValueError(f"it cannot be replayed, because {stored.name} is missing")
    curve = with_same_label[0]
    if is_revised(stored, curve):
        return _Rebuilt(setup_of(setups, curve.name), curve, is_revised=True)
    old_identity, new_identity = comparable_identities(stored, curve)
    old_identity = {"seed": stored.seed} | old_identity
    new_identity = {"seed": curve.seed} | new_identity
    difference = next(differences(old_identity, new_identity))
    raise ValueError(f"it cannot be replayed, because {in_words(difference, stored, curve)}")


def _refuse_changed_parts(
    folder: Path, stored: StoredCurve, today: StoredCurve, setup: Setup
) -> None:
    """Run a user's parts on stored batches, and refuse if they no longer give those counts."""
    (batches,) = telling_batches(folder / JOURNAL, [stored.journal]).values()
    try:
        check_settings(stored, today)
        check_unchanged(setup, today, stored, batches)
    except Conflict as conflict:
        raise ValueError(f"it cannot be replayed, because {conflict}") from None


def replay(
    folder: str | PathLike[str],
    receiver: str | None = None,
    point: float | None = None,
    index: int = 0,
    scenario: Source | None = None,
) -> dict[str, np.ndarray]:
    """Regenerate a failed frame of a stored run: its channel, and its LLRs pass by pass.

    `receiver` and `point`, in dB on the scenario's own axis, narrow the choice, and `index` counts
    through the recorded failures from the highest SNR down. Give the `scenario` again if its files
    have moved, or if it held Python objects.

    Among the arrays are `y [uses, rx]` and `h [uses, rx, tx]` with a row for each channel use,
    `prior`, `detector_llr` and `decoder_llr` as `[passes, uses, tx, bits]`, and `bit_errors
    [passes]`.

    Example:
        >>> import idd
        >>> scenario = idd.Scenario(
        ...     link={"tx": 2, "constellation": "qpsk", "interleaver": "none"},
        ...     code={"kind": "uncoded", "n": 16},
        ...     receiver={"detector": "lmmse", "passes": 1},
        ...     sweep={"snr_db": [0], "max_frames": 100},
        ... )
        >>> results = idd.run(scenario, "my-run")
        >>> frame = idd.replay("my-run")
        >>> frame["h"].shape  # 16 bits, at 4 in a channel use
        (4, 2, 2)
        >>> bool(frame["bit_errors"][-1] > 0)
        True
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    with blame(folder):
        if manifest.merged is not None:
            raise ValueError("a merge keeps no frames; replay one of the runs that went into it")
        failure = _find_failure(folder, manifest, receiver, point, index)
        stored = next(curve for curve in manifest.curves if curve.name == failure.curve)
        today = _rebuild(stored, scenario)
        if not today.is_revised and (stored.earlier or today.setup.own_parts(today.curve.name)):
            _refuse_changed_parts(folder, stored, today.curve, today.setup)

    trace = _trace(Simulator(today.setup), today.curve.name, failure)
    if today.is_revised:
        warnings.warn(
            f"the frame failed under another revision of {failure.curve!r}; these are today's LLRs",
            stacklevel=2,
        )
    elif not trace["bit_errors"][-1]:
        warnings.warn(
            "the frame decodes now: package versions or the processor differ", stacklevel=2
        )
    return trace | {
        "receiver": np.array(failure.curve),
        "snr_db": np.array(failure.snr_db),
        "batch": np.array(failure.batch),
        "frame": np.array(failure.frame),
    }
