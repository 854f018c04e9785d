"""Runs a user's parts again, to see what no hash can: a library, or a file that they open."""

import inspect
import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from detectors.adapters.models import is_model
from idd.chain.digest import Digest, digests_agree
from idd.chain.simulator import Simulator
from idd.counting.counts import PROBE, Record
from idd.store.continuation import Conflict
from idd.store.curve import EarlierRecord, StoredCurve
from idd.store.describe import digest
from idd_kernels.sources import is_ours
from scenarios.build.setup import Setup
from scenarios.parse.part import OBJECT
from scenarios.parse.paths import plugin_file

_COUNTS_TOLERANCE = 0.005  # on another processor, rounding moves a few bits of failed frames
_FINGERPRINT_USES = 256  # channel uses, in as many frames as that takes


def most_telling(records: Iterable[Record]) -> Record | None:
    """A batch that has a digest if any has, and of those one with both errors and successes."""

    def worth(record: Record) -> tuple[bool, int, int]:
        first = record.passes[0]
        successes = first.blocks - first.block_errors
        return record.digest is not None, min(first.block_errors, successes), first.bit_errors

    return max((one for one in records if one.batch != PROBE), key=worth, default=None)


def _agree(one: Record, other: Record) -> bool:
    for mine, theirs in zip(one.passes, other.passes, strict=True):
        pairs = ((mine.bit_errors, theirs.bit_errors), (mine.block_errors, theirs.block_errors))
        if not all(math.isclose(*pair, rel_tol=_COUNTS_TOLERANCE) for pair in pairs):
            return False
    return one.digest is None or other.digest is None or digests_agree(one.digest, other.digest)


def check_batch(simulator: Simulator, name: str, stored: Record) -> None:
    """Raises a Conflict unless the receiver `name` makes the same of a stored batch today."""
    today = simulator.repeat(name, stored)
    if _agree(stored, today):
        return
    if _agree(today, simulator.repeat(name, stored)):
        raise Conflict(
            f"{name!r} no longer gives what it did for a stored batch at {stored.snr_db:g} dB, so "
            f"a part has changed, or a file or library that it uses"
        )
    warnings.warn(
        f"{name!r} gives other results each time for the same frames, so no stored batch can show "
        f"that it is unchanged; it resumes on the hash of its code and state alone",
        stacklevel=2,
    )


def check_earlier_code(setup: Setup, curve: StoredCurve, earlier: EarlierRecord) -> None:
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
        first, second = (simulator.sample(name, snr_db, frames) for _ in range(2))
        if digests_agree(first, second):
            found[snr_db] = first
    return found
