"""Regenerates one failed frame of a stored run."""

import warnings
from os import PathLike
from pathlib import Path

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


def _find_failure(
    folder: Path, manifest: Manifest, receiver: str | None, point: float | None, index: int
) -> tuple[str, float, int, int]:
    """Curve, SNR, batch and frame. Failures count from the highest SNR down."""
    chosen = {
        curve.journal: curve
        for curve in manifest.current
        if receiver in (None, curve.name, curve.receiver)
    }
    if not chosen:
        names = [curve.name for curve in manifest.current]
        raise ValueError(f"receiver must be one of {names} (got {receiver!r})")
    failures = set()
    for record in read_journal(folder / JOURNAL):
        curve = chosen.get(record.receiver)
        if not curve or not curve.schedule or record.batch == PROBE:
            continue
        on_axis = record.snr_db
        if not curve.scenario["sweep"]["snr_db"]:
            on_axis -= curve.schedule.snr_minus_ebn0
        if point is None or abs(on_axis - point) < 1e-6:
            failures |= {(-record.snr_db, curve.name, record.batch, one) for one in record.failed}
    if not 0 <= index < len(failures):
        raise ValueError(
            f"{len(failures)} failed frames are on record for that choice, "
            f"so none has the index {index}"
        )
    snr_db, name, batch, frame = sorted(failures)[index]
    return name, -snr_db, batch, frame


def _trace(
    simulator: Simulator, name: str, snr_db: float, number: int, frame: int
) -> dict[str, np.ndarray]:
    batch, layout = simulator.link.draw(snr_db, number), simulator.link.layout
    uses = slice(frame * layout.uses, (frame + 1) * layout.uses)
    receiver, seen = simulator.receivers[name], batch.observation.take(uses)
    steps = list(receiver.receive(batch.shown_to(receiver.parts, range(frame, frame + 1))))
    decisions = np.array([step.decoded.message for step in steps])
    trace = {"y": seen.y, "h": batch.channel[uses], "h_estimate": seen.h, "no": seen.no}
    if batch.received:
        trace |= {
            "y_grid": batch.received.y[frame],
            "pilots": simulator.link.setup.channel.grid.pilots,
        }
    if estimates := [step.estimate for step in steps if step.estimate]:
        h, variance = map(np.array, zip(*estimates, strict=True))
        trace |= {"h_estimate": h[-1], "h_estimates": h, "error_variances": variance}
    return trace | {
        "bits": batch.bits[uses],
        "message": batch.message[frame],
        "prior": np.array([step.prior for step in steps]),
        "detector_llr": np.array([step.extrinsic for step in steps]),
        "decoder_llr": np.array([layout.interleave(step.decoded.extrinsic) for step in steps]),
        "decisions": decisions,
        "bit_errors": (decisions != batch.message[frame]).sum(axis=(1, 2)),
    }


def _rebuild(curve: StoredCurve, scenario: Source | None) -> tuple[Setup, StoredCurve, bool]:
    """The setup that a stored curve has today, its curve there, and whether that is revised."""
    setups = load_setups(scenario or Scenario(**from_json(curve.scenario)))
    today = make_manifest(setups)
    identify(today, setups)
    if not scenario:  # the curve's own plain run has no label
        today.curves[0].values = curve.values
    for other in sorted(today.curves, key=lambda one: one.name != curve.name):
        if is_same(curve, other):
            return setup_of(setups, other.name), other, False
    for other in (one for one in today.curves if has_same_label(curve, one)):
        if is_revised(curve, other):
            return setup_of(setups, other.name), other, True
        there, here = comparable_identities(curve, other)
        found = differences({"seed": curve.seed} | there, {"seed": other.seed} | here)
        raise ValueError(f"it cannot be replayed, because {in_words(next(found), curve, other)}")
    raise ValueError(f"it cannot be replayed, because {curve.name} is missing")


def _refuse_changed_parts(
    folder: Path, stored: StoredCurve, today: StoredCurve, setup: Setup
) -> None:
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
    """The channel of a failed frame, and its LLRs pass by pass.

    `point` is in dB on the scenario's own axis. Give the `scenario` again if its files have moved,
    or if it held Python objects.
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    with blame(folder):
        if manifest.merged is not None:
            raise ValueError("a merge keeps no frames; replay one of the runs that went into it")
        name, snr_db, batch, frame = _find_failure(folder, manifest, receiver, point, index)
        stored = next(curve for curve in manifest.curves if curve.name == name)
        setup, today, is_another_revision = _rebuild(stored, scenario)
        if not is_another_revision and (stored.earlier or setup.own_parts(today.name)):
            _refuse_changed_parts(folder, stored, today, setup)
    trace = _trace(Simulator(setup), today.name, snr_db, batch, frame)
    if is_another_revision:
        warnings.warn(
            f"the frame failed under another revision of {name!r}; these are today's LLRs",
            stacklevel=2,
        )
    elif not trace["bit_errors"][-1]:
        warnings.warn(
            "the frame decodes now: package versions or the processor differ", stacklevel=2
        )
    origin = {"receiver": name, "snr_db": snr_db, "batch": batch, "frame": frame}
    return trace | {key: np.array(value) for key, value in origin.items()}
