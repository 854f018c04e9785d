"""Runs batches through the receivers and counts their errors."""

import threading
import time
from concurrent.futures import CancelledError

import numpy as np

from codes.plugin import OwnCode
from detectors.estimation.base import Estimate
from detectors.estimation.soft import soft_symbols
from idd.chain.digest import Digest, is_digested, summarise, try_code, try_detector, try_estimator
from idd.chain.knowledge import EstimatedChannel
from idd.chain.layout import rows_of
from idd.chain.link import Batch, Link
from idd.chain.receiver import Receiver
from idd.counting.counts import PROBE, Counts, Record, Task, add_passes, count_errors
from idd_kernels.locks import exclusive
from idd_kernels.threads import limit_threads
from scenarios.build.setup import Setup

_FAILED_KEPT = 4
_PREPARED_BYTES = 1 << 27


class Simulator:
    """A scenario, compiled. Several threads may run tasks on one simulator."""

    def __init__(self, setup: Setup, abandoned: threading.Event | None = None) -> None:
        self._abandoned = abandoned or threading.Event()
        self._digested: set[str] = set()
        self.link = Link(setup)
        self.receivers = {
            name: Receiver(parts, self.link.layout) for name, parts in setup.receivers.items()
        }

    def warm_up(self) -> None:
        """Compile every part, so that no batch is charged for it and no two threads race to."""
        # Freeing one large block makes glibc keep memory up to that size for reuse. Otherwise
        # every batch maps its arrays afresh, and page faults take a sixth of the time.
        np.empty(31 << 20, np.uint8)
        setup = self.link.setup
        seen = self.link.draw(setup.snr_points[-1], PROBE, 1).observation.take(slice(1))
        for receiver in setup.receivers.values():
            for detector in receiver.detectors:
                detector.warm_up(seen)
            if receiver.estimator and receiver.estimator.iterates:
                soft_symbols(
                    setup.constellation.points, np.zeros((1, *self.link.layout.symbol_shape))
                )
            receiver.decoder.decode(np.zeros((1, setup.code.n)))

    def run(self, task: Task) -> list[Record]:
        """A record for each of the task's receivers, all on the same frames."""
        with limit_threads(1):  # the cores are shared out by batch
            batch = self._draw(task)
            records = []
            for name in task.receivers:
                # Resuming checks a point's first batch, and the coordinator a worker's first.
                is_checked = task.batch == 0 or name not in self._digested
                with_digest = is_checked and bool(self.link.setup.own_parts(name))
                records.append(self._record(name, task, batch, with_digest))
                self._digested.add(name)
            return records

    def repeat(self, name: str, record: Record) -> Record:
        """What the receiver `name` makes here and now of the frames of a record."""
        task = Task(record.snr_db, record.batch, record.passes[0].frames, (name,))
        with limit_threads(1):
            return self._record(name, task, self._draw(task), with_digest=True)

    def _draw(self, task: Task) -> Batch:
        return self.link.draw(task.snr_db, task.batch, task.frames if task.batch == PROBE else None)

    def sample(self, name: str, snr_db: float, frames: int) -> Digest:
        """The digest of the soft outputs of the receiver `name` on so many frames.

        A few frames may never reach a later pass, or never make the decoder fail. So the parts are
        also tried on their own, with the kinds of input that the receiver's passes give them.
        """
        setup = self.link.setup
        receiver = self.receivers[name]
        parts = receiver.parts
        passes = enumerate(parts.schedule[1:], 2)
        with_feedback = {place for number, place in passes if number not in parts.restart}
        digest: Digest = []
        with limit_threads(1):
            batch = self.link.draw(snr_db, PROBE, frames)
            _count_passes(receiver, batch, range(frames), self._abandoned, digest)
            weak = 2.0 * batch.bits - 1  # as LLRs
            for place, detector in enumerate(parts.detectors):
                priors = [0 * weak, weak] if place in with_feedback else [0 * weak]
                digest += try_detector(detector, batch.observation, priors)
            if with_feedback and parts.estimator and batch.received:
                channel = EstimatedChannel(batch.received, parts.estimator, setup.constellation)
                digest += try_estimator(channel, weak)
            if isinstance(setup.code, OwnCode):
                digest += try_code(setup.code, parts.decoder, bool(with_feedback))
        return digest

    def _slices(self, name: str, frames: int) -> list[range]:
        """The frames of a batch in groups whose lists fit in memory."""
        setup = self.link.setup
        detectors = setup.receivers[name].detectors
        kept = sum(detector.bytes_kept(setup.scenario.link.tx) for detector in detectors)
        step = max(_PREPARED_BYTES // max(kept * setup.uses, 1), 1)
        return [range(start, min(start + step, frames)) for start in range(0, frames, step)]

    def _record(self, name: str, task: Task, batch: Batch, with_digest: bool) -> Record:
        receiver = self.receivers[name]
        total = [Counts()] * receiver.parts.passes
        failed = []
        digest: Digest | None = [] if with_digest else None
        for frames in self._slices(name, task.frames):
            with exclusive(*receiver.parts.spanning_passes):
                counts, wrong = _count_passes(receiver, batch, frames, self._abandoned, digest)
            total = add_passes(total, counts)
            failed += np.repeat(frames, wrong).tolist()
        first = list(dict.fromkeys(failed))[:_FAILED_KEPT]
        return Record(name, task.snr_db, task.batch, total, first, failed, digest)


def _estimation_sums(estimate: Estimate, h: np.ndarray, frames: int) -> np.ndarray:
    """For each frame: the channel's energy, the estimate's squared error, and the stated one."""
    true, error = (one.reshape(frames, -1).view(float) for one in (h, estimate.h - h))
    energies = (np.einsum("fe,fe->f", one, one) for one in (true, error))
    return np.c_[*energies, estimate.variance.reshape(frames, -1).sum(axis=1) * h.shape[1]]


def _count_passes(
    receiver: Receiver,
    batch: Batch,
    frames: range,
    abandoned: threading.Event,
    digest: Digest | None,
) -> tuple[list[Counts], np.ndarray]:
    """The counts after every pass, and the wrong blocks of each frame at the end.

    The soft outputs are added to `digest`, if there is one.
    """
    uses, estimator = receiver.layout.uses, receiver.parts.estimator
    message = batch.message[frames.start : frames.stop]
    wrong, sums = np.zeros(message.shape[:2], np.int64), np.zeros((len(message), 3))
    counts: list[Counts] = []
    work, started = Counts(), time.perf_counter()
    for step in receiver.receive(batch.shown_to(receiver.parts, frames)):
        if abandoned.is_set():
            raise CancelledError
        sent = message[step.frames]
        wrong[step.frames] = (step.decoded.message.reshape(sent.shape) != sent).sum(axis=2)
        if estimator and step.estimate and (estimator.iterates or not counts):
            h = batch.channel.take(rows_of(frames.start + step.frames, uses), axis=0)
            sums[step.frames] = _estimation_sums(step.estimate, h, len(sent))
        work = work.plus(step.work)._replace(seconds=time.perf_counter() - started)
        # Single precision hides the last places, which can depend on the threads of BLAS.
        energy, error, stated = sums.sum(axis=0).astype(np.float32).tolist()
        estimation = Counts(channel_energy=energy, estimate_error=error, stated_error=stated)
        if digest is not None and is_digested(receiver.parts.schedule, len(counts)):
            before = time.perf_counter()
            digest += [summarise(step.extrinsic), summarise(step.decoded.extrinsic)]
            started += time.perf_counter() - before  # that was no work of the receiver's
        counts.append(count_errors(wrong, sent.shape[2]).plus(work).plus(estimation))
    # Frames that left the loop keep their decisions, right or wrong, and their last estimates.
    return counts + counts[-1:] * (receiver.parts.passes - len(counts)), (wrong > 0).sum(axis=1)
