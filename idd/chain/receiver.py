"""The iterative receiver: detect, deinterleave, decode, interleave, and again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codes.base import Decoded
from detectors.base import Pass, Shortcuts
from detectors.inputs import Observation
from idd.chain.layout import Layout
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


class _Prepared(NamedTuple):
    """A detector prepares once, for the frames that are left when it first runs."""

    detect: Pass
    frames: np.ndarray


def _rows(frames: np.ndarray, per_frame: int) -> np.ndarray:
    return (frames[:, None] * per_frame + np.arange(per_frame)).ravel()


@dataclass(frozen=True)
class Receiver:
    """A detector for each pass, and a decoder. It is never shown what was sent."""

    parts: ReceiverParts
    layout: Layout

    def receive(self, seen: Observation) -> Iterator[Step]:
        """Run the passes. A frame whose words all satisfy their checks leaves the loop."""
        parts, layout = self.parts, self.layout
        frames = np.arange(seen.batch // layout.uses)
        prepared: list[_Prepared] = []
        state = llr = feedback = None
        for number, place in enumerate(parts.schedule, 1):
            detector = parts.detectors[place]
            if number in parts.restart:
                state = feedback = None
            if place == len(prepared):
                left = seen.take(_rows(frames, layout.uses))
                prepared.append(_Prepared(detector.prepare(*left), frames))
            detect, known = prepared[place]
            rows = _rows(np.searchsorted(known, frames), layout.uses)
            if feedback is None:
                bits = detector.constellation.bits_per_symbol
                prior = np.zeros((len(rows), seen.tx, bits))
            else:
                posterior = detector.feedback == "posterior"
                prior = layout.interleave(feedback + llr if posterior else feedback).astype(float)
            extrinsic, truncated = detect(rows, prior)
            llr = layout.deinterleave(extrinsic)
            decoded = parts.decoder.decode(llr, state)
            shortcuts = getattr(detect, "shortcuts", Shortcuts())._asdict()
            work = Counts(truncated=truncated, detections=len(rows), **shortcuts)
            yield Step(frames, prior, extrinsic, decoded, work)

            feedback, state = decoded.extrinsic, decoded.state
            if decoded.valid is not None:
                stay = ~decoded.valid.reshape(-1, layout.words).all(axis=1)
                if not stay.any():
                    return
                words = np.repeat(stay, layout.words)
                frames, feedback, llr = frames[stay], feedback[words], llr[words]
                state = None if state is None else state[words]
