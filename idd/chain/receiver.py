"""The iterative receiver: detect, deinterleave, decode, interleave, and again.

In shapes, `frames` counts those still in the loop, and `uses` the channel uses of each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from codes.base import Decoded
from detectors.base import Detector, Effort, Pass
from detectors.estimation.base import Estimate, Received
from detectors.inputs import Observation
from idd.chain.knowledge import EstimatedChannel, KnownChannel
from idd.chain.layout import Layout, rows_of
from idd.counting.counts import Counts
from scenarios.build.setup import ReceiverParts


@dataclass(frozen=True)
class Step:
    """One pass over the frames that were still in the loop."""

    frames: np.ndarray  #: [frames], their ascending indices in the receiver's input
    prior: np.ndarray  #: [frames * uses, tx, bits], into the detector
    extrinsic: np.ndarray  #: [frames * uses, tx, bits], out of the detector
    decoded: Decoded  #: with a row for each codeword of these frames
    work: Counts  #: the detections of this pass, their effort, and those that were cut short
    estimate: Estimate | None  #: of these frames' channels, if the receiver has an estimator
    observation: Callable[[], Observation]  #: the detector's input; call it before the next pass


class _Prepared(NamedTuple):
    """A detector that has done the work which no prior changes, for one channel estimate."""

    detect: Pass
    frames: np.ndarray  #: those that were in the loop when it was prepared


class _Feedback(NamedTuple):
    """What a pass hands to the next, with a row for each codeword."""

    extrinsic: np.ndarray  #: [codewords, n], out of the decoder
    llr: np.ndarray | None  #: [codewords, n], into the decoder; needed only to form posteriors
    state: Any  #: the decoder's, or None

    def take(self, codewords: np.ndarray, with_llr: bool) -> "_Feedback":
        """The rows that the mask `codewords` selects. `llr` is dropped unless `with_llr`."""
        extrinsic = self.extrinsic[codewords]
        llr = self.llr[codewords] if with_llr and self.llr is not None else None
        state = None if self.state is None else self.state[codewords]
        return _Feedback(extrinsic, llr, state)


@dataclass(frozen=True)
class Receiver:
    """A detector for each pass, and a decoder. It is never shown what was sent."""

    parts: ReceiverParts
    layout: Layout

    def receive(self, arrived: Observation | Received) -> Iterator[Step]:
        """Run the passes on some frames, and yield a `Step` after each.

        A frame whose codewords all satisfy their checks leaves the loop. The passes end early if
        no frame remains.
        """
        parts = self.parts
        layout = self.layout
        channel = self._channel_knowledge(arrived)
        frames = np.arange(channel.frames)
        prepared: dict[int, _Prepared] = {}  # by index into parts.detectors
        feedback: _Feedback | None = None

        for number, index in enumerate(parts.schedule, 1):
            detector = parts.detectors[index]
            if number in parts.restart:
                feedback = None

            for_estimator = None
            if feedback is not None and channel.iterates:
                for_estimator = layout.interleave(feedback.extrinsic)
            channel_changed = channel.update(frames, for_estimator)
            if channel_changed:
                prepared.clear()
            if index not in prepared:
                prepared[index] = _Prepared(detector.prepare(*channel.observation(frames)), frames)

            detect = prepared[index].detect
            rows = rows_of(np.searchsorted(prepared[index].frames, frames), layout.uses)
            prior = self._prior(detector, feedback, len(rows))
            extrinsic, truncated = detect(rows, prior)

            llr = layout.deinterleave(extrinsic)
            decoded = parts.decoder.decode(llr, None if feedback is None else feedback.state)

            effort = getattr(detect, "effort", Effort())
            yield Step(
                frames=frames,
                prior=prior,
                extrinsic=extrinsic,
                decoded=decoded,
                work=Counts(truncated=truncated, detections=len(rows), **effort._asdict()),
                estimate=channel.estimate,
                observation=partial(channel.observation, frames),
            )

            feedback = _Feedback(decoded.extrinsic, llr, decoded.state)
            if decoded.valid is None:  # the code has no checks, so every frame stays
                continue
            stays = ~decoded.valid.reshape(-1, layout.codewords).all(axis=1)
            if not stays.any():
                return
            if not stays.all() and number != parts.passes:
                next_detector = parts.detectors[parts.schedule[number]]  # `number` counts from 1
                frames = frames[stays]
                feedback = feedback.take(
                    np.repeat(stays, layout.codewords),
                    with_llr=next_detector.feedback == "posterior",
                )

    def _channel_knowledge(
        self, arrived: Observation | Received
    ) -> KnownChannel | EstimatedChannel:
        if isinstance(arrived, Observation):
            return KnownChannel(arrived, self.layout.uses)
        assert self.parts.estimator
        constellation = self.parts.detectors[0].constellation
        return EstimatedChannel(arrived, self.parts.estimator, constellation)

    def _prior(self, detector: Detector, feedback: _Feedback | None, vectors: int) -> np.ndarray:
        """The decoder's LLRs of the kind that `detector` wants, `[vectors, tx, bits]`, or zeros."""
        if feedback is None:
            return np.zeros((vectors, *self.layout.symbol_shape))
        if detector.feedback == "posterior":
            assert feedback.llr is not None
            return self.layout.interleave(feedback.extrinsic + feedback.llr, dtype=float)
        return self.layout.interleave(feedback.extrinsic, dtype=float)
