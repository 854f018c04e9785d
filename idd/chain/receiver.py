"""The iterative receiver: detect, deinterleave, decode, interleave, and again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from codes.base import Decoded
from detectors.base import Effort, Pass
from detectors.estimation.base import Estimate, Received
from detectors.inputs import Observation
from idd.chain.knowledge import EstimatedChannel, KnownChannel
from idd.chain.layout import Layout, rows_of
from idd.counting.counts import Counts
from scenarios.build.setup import ReceiverParts


@dataclass(frozen=True)
class Step:
    """One pass over the frames that were still in the loop."""

    frames: np.ndarray  #: their numbers
    prior: np.ndarray  #: [frames * uses, tx, bits], into the detector
    extrinsic: np.ndarray  #: [frames * uses, tx, bits], out of it
    decoded: Decoded  #: with a row for each word of these frames
    work: Counts  #: the detections of this pass, and those that were cut short
    estimate: Estimate | None  #: of these frames' channels, if the receiver has an estimator
    seen: Callable[[], Observation]  #: what the detector was shown; call it before the next pass


class _Prepared(NamedTuple):
    """A detector prepares once for each estimate, for the frames that are left by then."""

    detect: Pass
    frames: np.ndarray


@dataclass(frozen=True)
class Receiver:
    """A detector for each pass, and a decoder. It is never shown what was sent."""

    parts: ReceiverParts
    layout: Layout

    def _channel(self, seen: Observation | Received) -> KnownChannel | EstimatedChannel:
        if isinstance(seen, Observation):
            return KnownChannel(seen, self.layout.uses)
        assert self.parts.estimator
        return EstimatedChannel(seen, self.parts.estimator, self.parts.detectors[0].constellation)

    def receive(self, seen: Observation | Received) -> Iterator[Step]:
        """Run the passes. A frame whose words all satisfy their checks leaves the loop."""
        parts, layout, channel = self.parts, self.layout, self._channel(seen)
        frames = np.arange(channel.frames)
        prepared: dict[int, _Prepared] = {}
        state: Any = None
        llr = feedback = state
        for number, place in enumerate(parts.schedule, 1):
            detector = parts.detectors[place]
            if number in parts.restart:
                state = feedback = None
            news = (
                layout.interleave(feedback) if feedback is not None and channel.iterates else None
            )
            if channel.update(frames, news):
                prepared.clear()
            if place not in prepared:
                prepared[place] = _Prepared(detector.prepare(*channel.observation(frames)), frames)
            detect, known = prepared[place]
            rows = rows_of(np.searchsorted(known, frames), layout.uses)
            if feedback is None:
                prior = np.zeros((len(rows), *layout.symbol_shape))
            else:
                posterior = detector.feedback == "posterior"
                prior = layout.interleave(feedback + llr if posterior else feedback, dtype=float)
            extrinsic, truncated = detect(rows, prior)
            llr = layout.deinterleave(extrinsic)
            decoded = parts.decoder.decode(llr, state)
            effort = getattr(detect, "effort", Effort())._asdict()
            work = Counts(truncated=truncated, detections=len(rows), **effort)
            yield Step(
                frames,
                prior,
                extrinsic,
                decoded,
                work,
                channel.estimate,
                partial(channel.observation, frames),
            )

            feedback, state = decoded.extrinsic, decoded.state
            if decoded.valid is not None:
                stay = ~decoded.valid.reshape(-1, layout.words).all(axis=1)
                if not stay.any():
                    return
                if stay.all() or number == parts.passes:
                    continue
                words = np.repeat(stay, layout.words)
                frames, feedback = frames[stay], feedback[words]
                llr = (
                    llr[words]
                    if parts.detectors[parts.schedule[number]].feedback == "posterior"
                    else None
                )
                state = None if state is None else state[words]
