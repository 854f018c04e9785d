"""Training data for detectors: inputs, the bits that were sent, and a teacher's LLRs."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from detectors.base import Detector
from idd.analysis.information import DEFAULT_PRIOR_MI, Uses, gaussian_llrs, gaussian_spread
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
_CODED_VECTORS_AT_A_TIME = 1 << 14  # at each SNR, rounded to whole frames


class Examples(NamedTuple):
    """One batch of training data from `dataset`: NumPy arrays with a row for each channel use.

    - `y [vectors, rx]`: the received vectors.
    - `h [vectors, rx, tx]`: the channel matrices, as the receiver knows them.
    - `no [vectors]`: the noise variances, with what any error in `h` adds.
    - `prior [vectors, tx, bits]`: the prior LLRs, ln P(1)/P(0).
    - `bits [vectors, tx, bits]`: the bits that were sent, 0 or 1.
    - `llr [vectors, tx, bits]`: the teacher's extrinsic LLRs.

    The first four are the arguments of a detector's `detect`.

    Example:
        >>> import idd
        >>> import numpy as np
        >>> batch = next(idd.dataset("quickstart", teacher="lmmse", vectors=32))
        >>> isinstance(batch, idd.Examples)
        True
        >>> teacher = idd.detector("lmmse", idd.Constellation.named("qam16"))
        >>> np.allclose(teacher.detect(batch.y, batch.h, batch.no, batch.prior), batch.llr)
        True
    """

    y: np.ndarray
    h: np.ndarray
    no: np.ndarray
    prior: np.ndarray
    bits: np.ndarray
    llr: np.ndarray


class _Unlabelled(NamedTuple):
    """`Examples` without the teacher's LLRs."""

    y: np.ndarray
    h: np.ndarray
    no: np.ndarray
    prior: np.ndarray
    bits: np.ndarray

    def take(self, rows: slice) -> "_Unlabelled":
        """Some of the vectors."""
        return _Unlabelled._make(array[rows] for array in self)


class _Pool:
    """Hands out shuffled vectors, and refills itself from an endless `supply` of rounds.

    A round has pieces at all SNRs.
    """

    def __init__(self, supply: Iterator[list[_Unlabelled]], rng: np.random.Generator) -> None:
        self._supply = supply
        self._rng = rng
        self._pieces: list[_Unlabelled] = []  # one at most, except during a refill

    def take(self, vectors: int) -> _Unlabelled:
        """Remove that many vectors from the pool, and return them."""
        if self._size() < vectors:
            self._refill(vectors)
        (shuffled,) = self._pieces
        self._pieces = [shuffled.take(slice(vectors, None))]
        return shuffled.take(slice(vectors))

    def _size(self) -> int:
        return sum(len(piece.y) for piece in self._pieces)

    def _refill(self, vectors: int) -> None:
        """Add rounds until there are enough vectors, and shuffle them with those that were left."""
        while self._size() < vectors:
            self._pieces += next(self._supply)
        order = self._rng.permutation(self._size())
        by_field = zip(*self._pieces, strict=True)
        self._pieces = [_Unlabelled._make(np.concatenate(arrays)[order] for arrays in by_field)]


def _uncoded_rounds(
    setup: Setup, vectors: int, rng: np.random.Generator
) -> Iterator[list[_Unlabelled]]:
    """Endless rounds of at least `vectors` uncoded channel uses, with priors of zero.

    They need no encoder, and so no Sionna.
    """
    per_snr = max(-(-vectors // len(setup.snr_points)), 2)

    def draw(snr_db: float) -> _Unlabelled:
        uses = Uses.draw(setup, per_snr, rng)
        inputs = uses.inputs(snr_db, 0.0)
        no = np.full(len(inputs.y), inputs.no)
        return _Unlabelled(inputs.y, inputs.h, no, inputs.prior, uses.bits.astype(np.uint8))

    while True:
        yield [draw(snr_db) for snr_db in setup.snr_points]


def _receiver_rounds(simulator: Simulator, name: str, passes: int) -> Iterator[list[_Unlabelled]]:
    """Endless rounds of the detector's inputs in the first `passes` of the receiver `name`.

    A pass contributes the frames that are still in the loop.
    """
    link = simulator.link
    receiver = simulator.receivers[name]
    frames = min(max(_CODED_VECTORS_AT_A_TIME // link.layout.uses, 1), link.frames)

    def receive(snr_db: float, number: int) -> Iterator[_Unlabelled]:
        batch = link.draw(snr_db, number, frames)
        steps = receiver.receive(batch.shown_to(receiver.parts, range(frames)))
        for step in itertools.islice(steps, passes):
            observation = step.observation()
            bits = batch.bits[rows_of(step.frames, link.layout.uses)]
            yield _Unlabelled(observation.y, observation.h, observation.no, step.prior, bits)

    for number in itertools.count(_FIRST_BATCH):
        by_snr = (receive(snr_db, number) for snr_db in link.setup.snr_points)
        yield list(itertools.chain.from_iterable(by_snr))


def _gaussian_priors(
    bits: np.ndarray, prior_mi: Sequence[float], rng: np.random.Generator
) -> np.ndarray:
    """Gaussian priors for `bits [vectors, tx, bits]`, with a random `prior_mi` for each vector."""
    normal = rng.standard_normal(bits.shape)
    choice = rng.integers(len(prior_mi), size=len(bits))
    prior = np.empty_like(normal)
    for index, information in enumerate(prior_mi):
        rows = choice == index
        prior[rows] = gaussian_llrs(bits[rows], normal[rows], float(information))
    return prior


def _build_teacher(teacher: Any, setup: Setup) -> Detector:
    """The detector of a kind, a table or an object, checked against the link."""
    part = resolve_part(DETECTOR, Receiver(detector=teacher).detector[0])
    detector = parts.build_detector(part, setup.constellation)
    detector.check_link(setup.scenario.link.tx, setup.scenario.link.rx)
    return detector


def dataset(
    scenario: Source,
    *,
    teacher: Any = "list-csd",
    priors: Literal["gaussian", "loop"] = "gaussian",
    prior_mi: float | Sequence[float] | np.ndarray | None = None,
    snr_db: float | Sequence[float] | np.ndarray | None = None,
    receiver: str | None = None,
    vectors: int = 4096,
    batches: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Iterator[Examples]:
    """An iterator over batches of training data for a detector, each an `Examples`.

    The batches follow from the scenario's seed, and share no frame with any run.

    - `scenario`: a bundled name, a path or a `Scenario`.
    - `teacher`: the kind, table or object of the detector whose LLRs are the targets.
    - `priors`: `"gaussian"` for consistent Gaussian LLRs, or `"loop"` for what the detector is
      given in every pass of the `receiver`.
    - `prior_mi`: each vector's Gaussian priors have one of these mutual informations, in bits per
      bit. By default 0, 0.5 or 0.9.
    - `snr_db`: the SNRs in dB, by default the scenario's. Their vectors are shuffled together.
    - `receiver`: a receiver's name, by default the first. If it has an estimator, `h` and `no`
      come from that.
    - `vectors`: the channel uses in a batch.
    - `batches`: their number, by default without end.
    - `overrides`: values by dotted key, as for `run`.

    Example:
        >>> import idd
        >>> first, second = idd.dataset("quickstart", teacher="lmmse", vectors=32, batches=2)
        >>> first.y.shape, first.llr.shape  # the link is 4x4, with 16-QAM
        ((32, 4), (32, 4, 4))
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
        informations = np.ravel(DEFAULT_PRIOR_MI if prior_mi is None else prior_mi).tolist()
        for information in informations:
            gaussian_spread(information)  # refuses a bad value
    with blame("teacher"):
        detector = _build_teacher(teacher, setup)

    rng = np.random.default_rng([setup.scenario.seed, _FIRST_BATCH])
    receiver_parts = setup.receivers[name]
    if priors == "loop":
        supply = _receiver_rounds(Simulator(setup), name, receiver_parts.passes)
    elif receiver_parts.estimator:  # its first pass provides the estimates
        supply = _receiver_rounds(Simulator(setup), name, passes=1)
    else:
        supply = _uncoded_rounds(setup, vectors, rng)

    # An inner generator, so that bad arguments are refused by the call and not by the first batch.
    def generate() -> Iterator[Examples]:
        pool = _Pool(supply, rng)
        numbers = itertools.count() if batches is None else range(batches)
        for _ in numbers:
            batch = pool.take(vectors)
            prior = batch.prior
            if priors == "gaussian":
                prior = _gaussian_priors(batch.bits, informations, rng)
            llr = detector.detect(batch.y, batch.h, batch.no, prior)
            yield Examples(batch.y, batch.h, batch.no, prior, batch.bits, llr)

    return generate()
