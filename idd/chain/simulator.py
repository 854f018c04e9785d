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
from scenarios.build.setup import ReceiverParts, Setup

_FAILED_FRAMES_KEPT = 4  # in the record of a batch, for `idd replay`
_MAX_PREPARED_BYTES = 1 << 27  # that a receiver's detectors keep for one group of frames
_LARGE_BLOCK_BYTES = 31 << 20


class Simulator:
    """The link and the receivers of one setup, ready to run tasks.

    Several threads may run tasks on one simulator. Once the event `abandoned` is set, each raises
    `CancelledError` at the end of its current pass.
    """

    def __init__(self, setup: Setup, abandoned: threading.Event | None = None) -> None:
        self._abandoned = abandoned or threading.Event()
        self._has_run: set[str] = set()  # the receivers that have made a record here
        self.link = Link(setup)
        self.receivers = {
            name: Receiver(parts, self.link.layout) for name, parts in setup.receivers.items()
        }

    def warm_up(self) -> None:
        """Compile every part, so that no batch is charged for it and no two threads race to."""
        # Freeing one large block makes glibc keep memory up to that size for reuse. Otherwise
        # every batch maps its arrays afresh, and page faults take a sixth of the time.
        np.empty(_LARGE_BLOCK_BYTES, np.uint8)

        setup = self.link.setup
        one_frame = self.link.draw(setup.snr_points[-1], PROBE, 1)
        one_vector = one_frame.observation.take(slice(1))
        for parts in setup.receivers.values():
            for detector in parts.detectors:
                detector.warm_up(one_vector)
            if parts.estimator and parts.estimator.iterates:
                llr = np.zeros((1, *self.link.layout.symbol_shape))
                soft_symbols(setup.constellation.points, llr)
            parts.decoder.decode(np.zeros((1, setup.code.n)))

    def run(self, task: Task) -> list[Record]:
        """Run the task's receivers on the same frames, and return a record for each."""
        with limit_threads(1):  # the cores are shared out by batch
            batch = self._draw(task)
            records = []
            for name in task.receivers:
                # Resuming checks an SNR point's first batch, and the coordinator a worker's first.
                is_checked = task.batch == 0 or name not in self._has_run
                with_digest = is_checked and bool(self.link.setup.own_parts(name))
                records.append(self._record(name, task, batch, with_digest))
                self._has_run.add(name)
            return records

    def repeat(self, name: str, record: Record) -> Record:
        """Run the receiver `name` on the frames of an earlier `record`, and return a new one."""
        task = Task(record.snr_db, record.batch, record.passes[0].frames, (name,))
        with limit_threads(1):
            return self._record(name, task, self._draw(task), with_digest=True)

    def sample(self, name: str, snr_db: float, frames: int) -> Digest:
        """The digest of the soft outputs of the receiver `name` on a probe of `frames` frames.

        A few frames may never reach a later pass, or never make the decoder fail. So the parts are
        also tried one by one, with the kinds of input that the receiver's passes give them.
        """
        receiver = self.receivers[name]
        digest: Digest = []
        with limit_threads(1):
            batch = self.link.draw(snr_db, PROBE, frames)
            _count_passes(receiver, batch, range(frames), self._abandoned, digest)
            digest += _try_parts(self.link.setup, receiver.parts, batch)
        return digest

    def _draw(self, task: Task) -> Batch:
        """The batch of a task. Only a probe is drawn short; other tasks use a full one's start."""
        frames = task.frames if task.batch == PROBE else None
        return self.link.draw(task.snr_db, task.batch, frames)

    def _frame_groups(self, name: str, frames: int) -> list[range]:
        """The frames of a batch, in groups for which the detectors' lists fit in memory."""
        setup = self.link.setup
        tx = setup.scenario.link.tx
        detectors = setup.receivers[name].detectors
        bytes_per_frame = sum(detector.bytes_kept(tx) for detector in detectors) * setup.uses
        size = max(_MAX_PREPARED_BYTES // max(bytes_per_frame, 1), 1)
        return [range(start, min(start + size, frames)) for start in range(0, frames, size)]

    def _record(self, name: str, task: Task, batch: Batch, with_digest: bool) -> Record:
        """Run the receiver `name` on the task's frames of `batch`."""
        receiver = self.receivers[name]
        total = [Counts()] * receiver.parts.passes
        frame_of_wrong_block = []
        digest: Digest | None = [] if with_digest else None
        for frames in self._frame_groups(name, task.frames):
            with exclusive(*receiver.parts.spanning_passes):
                counts, wrong_blocks = _count_passes(
                    receiver, batch, frames, self._abandoned, digest
                )
            total = add_passes(total, counts)
            frame_of_wrong_block += np.repeat(frames, wrong_blocks).tolist()
        failed_frames = list(dict.fromkeys(frame_of_wrong_block))[:_FAILED_FRAMES_KEPT]
        return Record(
            name, task.snr_db, task.batch, total, failed_frames, frame_of_wrong_block, digest
        )


def _try_parts(setup: Setup, parts: ReceiverParts, batch: Batch) -> Digest:
    """The digest of a receiver's detectors, its estimator and a user's code, each tried alone."""
    detectors_with_feedback = {
        index
        for number, index in enumerate(parts.schedule[1:], 2)  # from the second pass on
        if number not in parts.restart
    }
    has_feedback = bool(detectors_with_feedback)
    weak_llr = 2.0 * batch.bits - 1

    digest: Digest = []
    for index, detector in enumerate(parts.detectors):
        priors = [0 * weak_llr]
        if index in detectors_with_feedback:
            priors.append(weak_llr)
        digest += try_detector(detector, batch.observation, priors)
    if has_feedback and parts.estimator and batch.received:
        channel = EstimatedChannel(batch.received, parts.estimator, setup.constellation)
        digest += try_estimator(channel, weak_llr)
    if isinstance(setup.code, OwnCode):
        digest += try_code(setup.code, parts.decoder, has_feedback)
    return digest


def _energy_per_frame(values: np.ndarray, frames: int) -> np.ndarray:
    """The sum of the squared magnitudes of each frame's complex `values`, `[frames]`."""
    components = values.reshape(frames, -1).view(float)
    return np.einsum("fe,fe->f", components, components)


def _estimation_sums(estimate: Estimate, h: np.ndarray, frames: int) -> np.ndarray:
    """`[frames, 3]`: the energy of the true `h`, and the estimate's actual and stated errors."""
    rx = h.shape[1]
    energy = _energy_per_frame(h, frames)
    error = _energy_per_frame(estimate.h - h, frames)
    stated_error = estimate.variance.reshape(frames, -1).sum(axis=1) * rx
    return np.column_stack([energy, error, stated_error])


def _estimation_counts(sums: np.ndarray) -> Counts:
    """The total of `_estimation_sums` over the frames."""
    # Single precision hides the last places, which can depend on the threads of BLAS.
    energy, error, stated_error = sums.sum(axis=0).astype(np.float32).tolist()
    return Counts(channel_energy=energy, estimate_error=error, stated_error=stated_error)


def _count_passes(
    receiver: Receiver,
    batch: Batch,
    frames: range,
    abandoned: threading.Event,
    digest: Digest | None,
) -> tuple[list[Counts], np.ndarray]:
    """Run a receiver on some `frames` of a batch, and add its soft outputs to any `digest`.

    Returns the counts after every pass, and the number of wrong blocks `[frames]` after the last.
    """
    parts = receiver.parts
    message = batch.message[frames.start : frames.stop]
    k = message.shape[2]
    # A pass overwrites only the rows of its own frames. So the frames that left the loop keep
    # their decisions, right or wrong, and their last estimates.
    bit_errors = np.zeros(message.shape[:2], np.int64)  # [frames, codewords]
    estimation_sums = np.zeros((len(message), 3))
    counts: list[Counts] = []
    work = Counts()

    started = time.perf_counter()
    for index, step in enumerate(receiver.receive(batch.shown_to(parts, frames))):
        if abandoned.is_set():
            raise CancelledError
        sent = message[step.frames]
        decided = step.decoded.message.reshape(sent.shape)
        bit_errors[step.frames] = (decided != sent).sum(axis=2)

        estimate_may_be_new = parts.estimator and (parts.estimator.iterates or index == 0)
        if step.estimate and estimate_may_be_new:
            rows = rows_of(frames.start + step.frames, receiver.layout.uses)
            h = batch.channel.take(rows, axis=0)
            estimation_sums[step.frames] = _estimation_sums(step.estimate, h, len(sent))

        work = work.plus(step.work)._replace(seconds=time.perf_counter() - started)
        estimation = _estimation_counts(estimation_sums)
        if digest is not None and is_digested(parts.schedule, index):
            paused = time.perf_counter()
            digest.append(summarise(step.extrinsic))
            digest.append(summarise(step.decoded.extrinsic))
            started += time.perf_counter() - paused  # that was no work of the receiver's
        counts.append(count_errors(bit_errors, k).plus(work).plus(estimation))

    skipped_passes = parts.passes - len(counts)  # after the last frame had left the loop
    counts += counts[-1:] * skipped_passes
    return counts, (bit_errors > 0).sum(axis=1)
