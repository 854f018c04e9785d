"""Training data for detectors: inputs, the bits that were sent, and a teacher's LLRs."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from idd.analysis.information import Uses, gaussian_llrs, gaussian_spread
from idd.chain.layout import rows_of
from idd.chain.simulator import Simulator
from idd_kernels import checks
from scenarios.build import parts
from scenarios.build.kinds import DETECTOR
from scenarios.build.resolve import resolve_part
from scenarios.build.setup import Setup
from scenarios.errors import blame
from scenarios.loader import Source, load_setup, with_snrs
from scenarios.parse.receiver import Receiver

_FIRST_BATCH = 1 << 60  # no run gets this far, so nothing is tested on what it was trained on
_PIECE = 1 << 14  # vectors of coded frames that are drawn at a time


class Examples(NamedTuple):
    """A row for each vector. The first four are the arguments of `detect`."""

    y: np.ndarray  #: [vectors, rx]
    h: np.ndarray  #: [vectors, rx, tx], as the receiver knows it
    no: np.ndarray  #: [vectors]
    prior: np.ndarray  #: [vectors, tx, bits]
    bits: np.ndarray  #: [vectors, tx, bits], as they were sent
    llr: np.ndarray  #: [vectors, tx, bits], the teacher's extrinsics


Piece = tuple[np.ndarray, ...]  # the first five of those


def _gaussian(bits: np.ndarray, prior_mi: Sequence[float], rng: np.random.Generator) -> np.ndarray:
    prior, chosen = rng.standard_normal(bits.shape), rng.integers(len(prior_mi), size=len(bits))
    for place, information in enumerate(prior_mi):
        rows = chosen == place
        prior[rows] = gaussian_llrs(bits[rows], prior[rows], float(information))
    return prior


def _uncoded(setup: Setup, count: int, rng: np.random.Generator) -> Iterator[Piece]:
    """Needs no encoder, and so no Sionna."""
    for snr_db in setup.snr_points:
        uses = Uses.draw(setup, max(-(-count // len(setup.snr_points)), 2), rng)
        y, h, no, prior = uses.inputs(snr_db, 0.0)
        yield y, h, np.full(len(y), no), prior, uses.bits.astype(np.uint8)


def _from_the_loop(simulator: Simulator, name: str, number: int, passes: int) -> Iterator[Piece]:
    """What the detector is shown in each pass, for the frames that are still in the loop."""
    link, receiver = simulator.link, simulator.receivers[name]
    frames = min(max(_PIECE // link.layout.uses, 1), link.frames)
    for snr_db in link.setup.snr_points:
        batch = link.draw(snr_db, _FIRST_BATCH + number, frames)
        steps = receiver.receive(batch.shown_to(receiver.parts, range(frames)))
        for step in itertools.islice(steps, passes):
            yield *step.seen(), step.prior, batch.bits[rows_of(step.frames, link.layout.uses)]


def dataset(
    scenario: Source,
    *,
    teacher: Any = "list-csd",
    priors: Literal["gaussian", "loop"] = "gaussian",
    prior_mi: float | Sequence[float] | None = None,
    snr_db: float | Sequence[float] | None = None,
    receiver: str | None = None,
    vectors: int = 4096,
    batches: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Iterator[Examples]:
    """Seeded `batches` of so many `vectors`, by default without end, shuffled over the SNRs.

    `teacher` is a detector's kind, table or object. Gaussian priors have one of the mutual
    informations `prior_mi` for each vector, by default 0, 0.5 or 0.9. Those of the "loop" come from
    every pass of the `receiver`, by default the first, which also estimates any channel.
    """
    setup, name = load_setup(scenario, with_snrs(overrides, snr_db), receiver)
    with blame("dataset"):
        checks.choice("priors", priors, ("gaussian", "loop"))
        checks.integer("vectors", vectors, 1, 1 << 22)
        checks.integer("batches", batches or 0, 0, 1 << 62)
        if setup.scenario.sweep.is_auto:
            raise ValueError("the scenario has no SNRs of its own; give snr_db")
        if priors == "loop" and prior_mi is not None:
            raise ValueError("the loop makes its own priors; remove prior_mi")
        levels = np.ravel((0.0, 0.5, 0.9) if prior_mi is None else prior_mi).tolist()
        for information in levels:
            gaussian_spread(information)
    with blame("teacher"):
        part = resolve_part(DETECTOR, Receiver(detector=teacher).detector[0])
        detector = parts.build_detector(part, setup.constellation)
        detector.check_link(setup.scenario.link.tx, setup.scenario.link.rx)
    mine = setup.receivers[name]
    simulator = Simulator(setup) if priors == "loop" or mine.estimator else None

    def generate() -> Iterator[Examples]:
        rng, numbers = np.random.default_rng([setup.scenario.seed, _FIRST_BATCH]), itertools.count()
        pool: list[Piece] = []
        for _ in itertools.count() if batches is None else range(batches):
            if sum(len(piece[0]) for piece in pool) < vectors:
                while sum(len(piece[0]) for piece in pool) < vectors:
                    if simulator is None:
                        pool += _uncoded(setup, vectors, rng)
                    else:
                        passes = mine.passes if priors == "loop" else 1
                        pool += _from_the_loop(simulator, name, next(numbers), passes)
                order = rng.permutation(sum(len(piece[0]) for piece in pool))
                pool = [tuple(np.concatenate(column)[order] for column in zip(*pool, strict=True))]
            y, h, no, prior, bits = (column[:vectors] for column in pool[0])
            pool = [tuple(column[vectors:] for column in pool[0])]
            prior = prior if priors == "loop" else _gaussian(bits, levels, rng)
            yield Examples(y, h, no, prior, bits, detector.detect(y, h, no, prior))

    return generate()
