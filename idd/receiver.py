"""The iterative receiver: detect, deinterleave, decode, interleave, and again."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from codes.base import Decoded, Decoder
from detectors.base import Detector, Pass
from idd.link import Layout, Observation


@dataclass(frozen=True)
class Step:
    """One pass over the frames that were still in the loop."""

    frames: np.ndarray  #: their numbers
    prior: np.ndarray  #: [frames * uses, tx, bits], into the detector
    extrinsic: np.ndarray  #: [frames * uses, tx, bits], out of it
    decoded: Decoded  #: with a row for each word of these frames
    truncated: int  #: searches that ran out of nodes in this pass


def _rows(frames: np.ndarray, per_frame: int) -> np.ndarray:
    return (frames[:, None] * per_frame + np.arange(per_frame)).ravel()


@dataclass(frozen=True)
class Receiver:
    """A detector for each pass, and a decoder. It is never shown what was sent."""

    detectors: list[Detector]
    decoder: Decoder
    layout: Layout
    restart: Collection[int] = ()  #: passes, from 1, that begin with no priors and no state

    def receive(self, seen: Observation) -> Iterator[Step]:
        """Run the passes. A frame whose words all satisfy their checks leaves the loop."""
        layout = self.layout
        total = len(seen.y) // layout.uses
        frames = np.arange(total)
        # A detector prepares once, for the frames that are left when it first runs.
        prepared: dict[int, tuple[Pass, np.ndarray]] = {}
        state = llr = feedback = None
        for number, detector in enumerate(self.detectors, 1):
            if number in self.restart:
                state = feedback = None
            if id(detector) not in prepared:
                left = seen if len(frames) == total else seen[_rows(frames, layout.uses)]
                prepared[id(detector)] = detector.prepare(left.y, left.h, left.no), frames
            detect, known = prepared[id(detector)]
            rows = _rows(np.searchsorted(known, frames), layout.uses)
            if feedback is None:
                bits = detector.constellation.bits_per_symbol
                prior = np.zeros((len(rows), seen.h.shape[2], bits))
            else:
                posterior = detector.feedback == "posterior"
                prior = layout.interleave(feedback + llr if posterior else feedback).astype(float)
            extrinsic, truncated = detect(rows, prior)
            llr = layout.deinterleave(extrinsic)
            decoded = self.decoder.decode(llr, state)
            yield Step(frames, prior, extrinsic, decoded, truncated)

            feedback, state = decoded.extrinsic, decoded.state
            if decoded.valid is not None:
                stay = ~decoded.valid.reshape(-1, layout.words).all(axis=1)
                if not stay.any():
                    return
                words = np.repeat(stay, layout.words)
                frames, feedback, llr = frames[stay], feedback[words], llr[words]
                state = None if state is None else state[words]
