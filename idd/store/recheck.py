"""Runs a user's parts again, to see what no hash can: a library, or a file that they open."""

import inspect
import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from detectors.adapters.models import is_model
from idd.chain.digest import Digest, digests_agree
from idd.chain.simulator import Simulator
from idd.counting.counts import PROBE, Counts, Record
from idd.store.continuation import Conflict
from idd.store.curve import Counted, EarlierRecord, StoredCurve
from idd.store.describe import digest
from idd.store.identity import role_of
from idd.store.journal import read_journal
from idd_kernels.sources import is_ours
from scenarios.build.setup import BuiltPart, Setup
from scenarios.parse.part import OBJECT
from scenarios.parse.paths import plugin_file

_COUNTS_TOLERANCE = 0.005  # on another processor, rounding moves a few bits of failed frames
_FINGERPRINT_USES = 256  # channel uses, in as many frames as that takes


class _Sensitivity(NamedTuple):
    """How well the counts of a batch would show a change. The first field matters most."""

    mixed_in_last_pass: int
    mixed_in_first_pass: int
    bit_errors_in_first_pass: int


def _mixed_blocks(counts: Counts) -> int:
    """The number of wrong blocks or of right ones, whichever is smaller."""
    return min(counts.block_errors, counts.blocks - counts.block_errors)


def _sensitivity(record: Record) -> _Sensitivity:
    first = record.passes[0]
    last = record.passes[-1]
    return _Sensitivity(_mixed_blocks(last), _mixed_blocks(first), first.bit_errors)


def _digest_then_sensitivity(record: Record) -> tuple[bool, _Sensitivity]:
    return record.digest is not None, _sensitivity(record)


def _most_telling(records: list[Record]) -> list[Record]:
    """The best record with a digest, and if that ends without errors, the best of all as well."""
    with_digest = max(records, key=_digest_then_sensitivity)
    most_sensitive = max(records, key=_sensitivity)
    if with_digest.passes[-1].block_errors or most_sensitive is with_digest:
        return [with_digest]
    return [with_digest, most_sensitive]


def telling_batches(journal: Path, names: Iterable[str]) -> dict[str, list[Record]]:
    """For each of these journal names, the one or two records that would best show a change."""
    best: dict[str, list[Record]] = {name: [] for name in names}
    if not best:
        return best
    for record in read_journal(journal):
        if record.receiver in best and record.batch != PROBE:
            best[record.receiver] = _most_telling([*best[record.receiver], record])
    return best


def _errors_agree(one: Counts, other: Counts) -> bool:
    bits_agree = math.isclose(one.bit_errors, other.bit_errors, rel_tol=_COUNTS_TOLERANCE)
    blocks_agree = math.isclose(one.block_errors, other.block_errors, rel_tol=_COUNTS_TOLERANCE)
    return bits_agree and blocks_agree


def _records_agree(one: Record, other: Record) -> bool:
    """Whether two runs of a batch agree in their errors, and in their digests if both have one."""
    for counts, other_counts in zip(one.passes, other.passes, strict=True):
        if not _errors_agree(counts, other_counts):
            return False
    return one.digest is None or other.digest is None or digests_agree(one.digest, other.digest)


class Verdict(Enum):
    """What running a record's frames again shows of its receiver."""

    SAME = auto()
    CHANGED = auto()
    RANDOM = auto()  #: it gives other results each time, so nothing can be told


def run_again(setup: Setup, name: str, record: Record) -> Verdict:
    """Run the frames of `record` through receiver `name` in this process, and compare."""
    simulator = Simulator(setup)
    first_repeat = simulator.repeat(name, record)
    if _records_agree(record, first_repeat):
        return Verdict.SAME
    second_repeat = simulator.repeat(name, record)
    return Verdict.CHANGED if _records_agree(first_repeat, second_repeat) else Verdict.RANDOM


def fingerprints(setup: Setup, name: str, points: Iterable[float]) -> dict[float, Digest]:
    """For each of the SNR `points`, a digest of the soft outputs of receiver `name`.

    It is taken on a few frames that are the same for all seeds, so that merging can compare it. A
    receiver that is random has none.
    """
    link = setup.scenario.link.model_copy(update={"interleaver": "none"})
    scenario = setup.scenario.model_copy(update={"seed": 0, "link": link})
    simulator = Simulator(replace(setup, scenario=scenario))
    frames = math.ceil(_FINGERPRINT_USES / setup.uses)
    digests = {}
    for snr_db in points:
        first = simulator.sample(name, snr_db, frames)
        second = simulator.sample(name, snr_db, frames)
        if digests_agree(first, second):
            digests[snr_db] = first
    return digests


def _changed_outputs(name: str, snr_db: float) -> Conflict:
    """The refusal of curve `name`, whose outputs at `snr_db` are not the stored ones."""
    return Conflict(
        f"{name!r} gives other soft outputs for the same frames at {snr_db:g} dB, so a part has "
        f"changed, or a file or library that it uses"
    )


def check_fingerprints(name: str, one: dict[float, Digest], other: dict[float, Digest]) -> None:
    """Raise a Conflict if two sets of fingerprints of curve `name` differ at an SNR of both."""
    for snr_db in sorted(one.keys() & other.keys()):
        if not digests_agree(one[snr_db], other[snr_db]):
            raise _changed_outputs(name, snr_db)


def _earlier_class_digest(part_name: str, part: BuiltPart) -> str | None:
    """The digest of the source of a user's class, where formats 1 and 2 would have recorded one."""
    instance = part.unwrapped
    is_wrapped = instance is not part.built and part_name.startswith(("code", "detector"))
    was_recorded = (part.table.kind == OBJECT or is_wrapped) and not is_model(instance)
    if was_recorded:
        with suppress(OSError, TypeError):  # a notebook's class has no source
            if not is_ours(type(instance).__module__):
                return digest(inspect.getsource(type(instance)).encode())
    return None


def _check_earlier_sources(setup: Setup, curve: StoredCurve, earlier: EarlierRecord) -> None:
    """Raise a Conflict if a user's source is not the one that format 1 or 2 has recorded."""
    assert curve.identity
    for part_name, part in setup.own_parts(curve.name).items():
        if plugin_file(part.table.kind):
            recorded = earlier.helpers
            todays_digest = curve.identity["own"][part_name].get("source")
        else:
            recorded = earlier.classes
            todays_digest = _earlier_class_digest(part_name, part)
        if recorded and todays_digest and todays_digest not in recorded:
            raise Conflict(f"the source of the {role_of(part_name)} of {curve.name!r} has changed")


def check_unchanged(
    setup: Setup, curve: StoredCurve, stored: Counted, batches: list[Record]
) -> None:
    """Raise a Conflict unless `curve` gives the `batches` and the fingerprints of `stored` again.

    A receiver that is random only gets a warning.
    """
    if stored.earlier:
        _check_earlier_sources(setup, curve, stored.earlier)
    for batch in batches:
        verdict = run_again(setup, curve.name, batch)
        if verdict == Verdict.CHANGED:
            raise _changed_outputs(curve.name, batch.snr_db)
        if verdict == Verdict.RANDOM:
            warnings.warn(
                f"{curve.name!r} gives other results each time for the same frames, so no stored "
                f"batch can show that it is unchanged; only the hash of its code and state does",
                stacklevel=2,
            )
            return
    todays_fingerprints = fingerprints(setup, curve.name, stored.fingerprints.keys())
    check_fingerprints(curve.name, stored.fingerprints, todays_fingerprints)
