"""What a result folder knows of one curve."""

import math
from typing import Any

from pydantic import BaseModel

from idd.chain.capacity import CapacityLimit
from idd.chain.digest import Digest
from idd.chain.outage import Outage
from idd.counting.ledger import Ledger
from idd.counting.search import SEARCH_REVISION
from idd.counting.searching import SearchingLedger
from scenarios.parse.sweep import Sweep


class Schedule(BaseModel):
    """What it takes to turn a curve's records into rows."""

    passes: int
    snr_db: list[float]  #: the points; under "auto", where the search starts
    batch_size: int
    snr_minus_ebn0: float
    search: int = SEARCH_REVISION  #: of the rules by which "auto" chose the points
    #: If those rules were an earlier release's: the frames that they gave to each SNR.
    frames: dict[float, int] | None = None


def make_ledger(sweep: Sweep, schedule: Schedule, passes: dict[str, int]) -> Ledger:
    """An empty one, for receivers with so many `passes` that share their frames."""
    shared = (passes, schedule.batch_size, schedule.snr_minus_ebn0)
    if not sweep.is_auto:
        return Ledger(sweep, schedule.snr_db, *shared)
    if schedule.frames is None:
        return SearchingLedger(sweep, schedule.snr_db[0], *shared)
    ledger = Ledger(sweep, sorted(schedule.frames), *shared)
    for (_, snr_db), tally in ledger.tallies.items():
        tally.aim_at(math.inf, schedule.frames[snr_db])
    return ledger


class EarlierRecord(BaseModel):
    """All that formats 1 and 2 have on record of a user's code, as digests."""

    classes: list[str] = []  #: the source of each class
    helpers: list[str] = []  #: the files that a plug-in's file imports
    objects: str = ""  #: their settings and weights


class Counted(BaseModel):
    """Counts in the journal, and the experiment that they come from."""

    name: str  #: its label, which is for display only
    journal: str  #: the name under which its records stand, which never changes
    seed: int
    identity: dict[str, Any] | None = None  #: None in a run without a folder
    #: Where an earlier format recorded too little, so that only the counts can vouch for the rest.
    earlier: EarlierRecord | None = None
    #: By SNR, for a curve with a user's part: its soft outputs on frames that no seed changes.
    fingerprints: dict[float, Digest] = {}


class StoredCurve(Counted):
    """A curve that is in the table."""

    receiver: str
    values: dict[str, Any] = {}  #: of the varied keys that reach it
    scenario: dict[str, Any]  #: the plain run of this curve alone
    release: str  #: the version of idd whose revisions its identity has
    schedule: Schedule | None = None  #: None in a merged folder, which has no journal
    capacity: CapacityLimit | None = None
    outage: Outage | None = None
    channel_digest: Digest | None = None  #: of a few draws of a user's channel
    is_set_apart: bool = False  #: its algorithm has changed, so it stays on show as it is

    @property
    def limit(self) -> CapacityLimit | Outage | None:
        """Whichever its link has."""
        return self.capacity or self.outage

    def ledger(self) -> Ledger:
        """An empty one."""
        assert self.schedule
        sweep = Sweep(**self.scenario["sweep"])
        return make_ledger(sweep, self.schedule, {self.name: self.schedule.passes})

    def left_out(self) -> Counted:
        """What is kept of it while a study leaves its values out."""
        return Counted(**{name: getattr(self, name) for name in Counted.model_fields})
