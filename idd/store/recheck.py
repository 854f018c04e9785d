"""Runs a user's parts again, to see what no hash can: a library, or a file that they open."""

import inspect
import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path

from detectors.adapters.models import is_model
from idd.chain.digest import Digest, digests_agree
from idd.chain.simulator import Simulator
from idd.counting.counts import PROBE, Record
from idd.store.continuation import Conflict
from idd.store.curve import Counted, EarlierRecord, StoredCurve
from idd.store.describe import digest
from idd.store.journal import read_journal
from idd_kernels.sources import is_ours
from scenarios.build.setup import Setup
from scenarios.parse.part import OBJECT
from scenarios.parse.paths import plugin_file

_COUNTS_TOLERANCE = 0.005  # on another processor, rounding moves a few bits of failed frames
_FINGERPRINT_USES = 256  # channel uses, in as many frames as that takes


def _worth_by_counts(record: Record) -> tuple[int, int, int]:
    """Errors that last tell most, and then a mix of errors and successes in the first pass."""
    first = record.passes[0]
    last = record.passes[-1]
    mixed = [min(one.block_errors, one.blocks - one.block_errors) for one in (last, first)]
    return mixed[0], mixed[1], first.bit_errors


def _worth_by_digest(record: Record) -> tuple[bool, tuple[int, int, int]]:
    return record.digest is not None, _worth_by_counts(record)


def _agree(one: Record, other: Record) -> bool:
    for mine, theirs in zip(one.passes, other.passes, strict=True):
        pairs = ((mine.bit_errors, theirs.bit_errors), (mine.block_errors, theirs.block_errors))
        if not all(math.isclose(*pair, rel_tol=_COUNTS_TOLERANCE) for pair in pairs):
            return False
    return one.digest is None or other.digest is None or digests_agree(one.digest, other.digest)


class Verdict(Enum):
    """What running a record's frames again shows of its receiver."""

    SAME = auto()
    CHANGED = auto()
    RANDOM = auto()  #: it gives other results each time, so nothing can be told


def run_again(setup: Setup, name: str, record: Record) -> Verdict:
    """In this process, with the receiver `name`."""
    simulator = Simulator(setup)
    now = simulator.repeat(name, record)
    if _agree(record, now):
        return Verdict.SAME
    return Verdict.CHANGED if _agree(now, simulator.repeat(name, record)) else Verdict.RANDOM


def check_unchanged(
    setup: Setup, curve: StoredCurve, stored: Counted, batches: list[Record]
) -> None:
    """Raises a Conflict unless `curve` gives the `stored` one's `batches` and fingerprints."""
    if stored.earlier:
        _check_earlier_code(setup, curve, stored.earlier)
    for batch in batches:
        verdict = run_again(setup, curve.name, batch)
        if verdict == Verdict.CHANGED:
            raise Conflict(_changed_at(curve.name, batch.snr_db))
        if verdict == Verdict.RANDOM:
            warnings.warn(
                f"{curve.name!r} gives other results each time for the same frames, so no stored "
                f"batch can show that it is unchanged; only the hash of its code and state does",
                stacklevel=2,
            )
            return
    check_fingerprints(
        curve.name, stored.fingerprints, fingerprints(setup, curve.name, stored.fingerprints)
    )


def _changed_at(name: str, snr_db: float) -> str:
    """The reason for a refusal."""
    return (
        f"{name!r} gives other soft outputs for the same frames at {snr_db:g} dB, so a part has "
        f"changed, or a file or library that it uses"
    )


def check_fingerprints(name: str, one: dict[float, Digest], other: dict[float, Digest]) -> None:
    """Raises a Conflict if they differ at an SNR that both have."""
    for snr_db in sorted(one.keys() & other.keys()):
        if not digests_agree(one[snr_db], other[snr_db]):
            raise Conflict(_changed_at(name, snr_db))


def telling_batches(journal: Path, names: Iterable[str]) -> dict[str, list[Record]]:
    """For each of these names in the journal, the records that best show a change.

    That is the best with a digest, and if it has no errors left, the best of all as well.
    """
    best: dict[str, list[Record]] = {name: [] for name in names}
    for record in read_journal(journal) if best else ():
        if record.receiver in best and record.batch != PROBE:
            choices = [*best[record.receiver], record]
            with_digest = max(choices, key=_worth_by_digest)
            best[record.receiver] = [with_digest]
            with_errors = max(choices, key=_worth_by_counts)
            if not with_digest.passes[-1].block_errors and with_errors is not with_digest:
                best[record.receiver].append(with_errors)
    return best


def _check_earlier_code(setup: Setup, curve: StoredCurve, earlier: EarlierRecord) -> None:
    """Raises a Conflict if a user's source is not the one that an earlier format recorded."""
    assert curve.identity
    for place, (part, built) in setup.own_parts(curve.name).items():
        own = getattr(built, "own", built)
        found = None
        if plugin_file(part.kind):
            recorded = earlier.helpers
            found = curve.identity["own"][place].get("source")
        else:
            recorded = earlier.classes
            is_wrapped = own is not built and place.startswith(("code", "detector"))
            if (part.kind == OBJECT or is_wrapped) and not is_model(own):
                with suppress(OSError, TypeError):  # a notebook's class has no source
                    if not is_ours(type(own).__module__):
                        found = digest(inspect.getsource(type(own)).encode())
        if recorded and found and found not in recorded:
            raise Conflict(f"the source of the {place.split()[0]} of {curve.name!r} has changed")


def fingerprints(setup: Setup, name: str, points: Iterable[float]) -> dict[float, Digest]:
    """By SNR: the digest of a few frames that are the same for all seeds, which merging compares.

    A receiver that is random has none.
    """
    link = setup.scenario.link.model_copy(update={"interleaver": "none"})
    scenario = setup.scenario.model_copy(update={"seed": 0, "link": link})
    simulator = Simulator(replace(setup, scenario=scenario))
    frames = math.ceil(_FINGERPRINT_USES / setup.uses)
    found = {}
    for snr_db in points:
        first = simulator.sample(name, snr_db, frames)
        second = simulator.sample(name, snr_db, frames)
        if digests_agree(first, second):
            found[snr_db] = first
    return found
