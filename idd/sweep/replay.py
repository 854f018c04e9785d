"""Regenerates one failed frame of a stored run."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from idd.chain.simulator import Simulator
from idd.counting.counts import PROBE
from idd.store.describe import from_json
from idd.store.folder import JOURNAL
from idd.store.journal import read_journal
from idd.store.manifest import Manifest, make_manifest, read_manifest
from scenarios.build.setup import Setup, Study, setup_of
from scenarios.errors import InputError, blame
from scenarios.loader import Source, load_setups
from scenarios.parse.schema import Scenario


def _find_failure(
    folder: Path, manifest: Manifest, receiver: str | None, point: float | None, index: int
) -> tuple[str, float, int, int]:
    """Receiver, SNR, batch and frame. Failures count from the highest SNR down."""
    offsets = {name: group.snr_minus_ebn0 for group in manifest.groups for name in group.passes}
    chosen = [
        name for name in offsets if receiver in (None, name, manifest.curves.get(name, [name])[0])
    ]
    if not chosen:
        raise ValueError(f"receiver must be one of {list(offsets)} (got {receiver!r})")
    on_ebn0 = not manifest.scenario["sweep"]["snr_db"]
    names = manifest.names_in_journal()
    records = (
        replace(one, receiver=names.get(one.receiver, "")) for one in read_journal(folder / JOURNAL)
    )
    failures = {
        (-record.snr_db, record.receiver, record.batch, frame)
        for record in records
        if record.receiver in offsets and record.batch != PROBE
        for frame in record.failed
        if record.receiver in chosen
        and (
            point is None or abs(record.snr_db - on_ebn0 * offsets[record.receiver] - point) < 1e-6
        )
    }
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


def _stored_setups(manifest: Manifest) -> list[Setup]:
    """A study's cases stand on record, since its stored scenario has lost which keys were given."""
    scenario = Scenario(**from_json(manifest.scenario))
    if not manifest.cases:
        return load_setups(scenario)
    study = Study(scenario, manifest.curves)
    cases = (load_setups(Scenario(**from_json(case))) for case in manifest.cases)
    return [replace(setup, study=study) for setups in cases for setup in setups]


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
        setups = load_setups(scenario) if scenario else _stored_setups(manifest)
    wanted = make_manifest(setups)
    if conflict := manifest.conflict(wanted) or (
        name not in wanted.names() and f"{name} is missing"
    ):
        raise InputError(f"{folder} cannot be replayed, because {conflict}")
    trace = _trace(Simulator(setup_of(setups, name)), name, snr_db, batch, frame)
    if name in manifest.superseded(wanted):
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
