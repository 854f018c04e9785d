"""Compares detectors' LLRs with those of a reference detector on the same channel uses."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from detectors.adapters.plugin import is_detector
from detectors.base import Detector
from detectors.sphere.exhaustive import Exhaustive
from detectors.sphere.list_csd import ListCSD
from idd.analysis import measures, probes
from idd.analysis.information import (
    DEFAULT_PRIOR_MI,
    Inputs,
    Uses,
    gaussian_spread,
    trusted_information,
)
from idd.analysis.subjects import Subject, find_subjects
from idd.store.identity import Identifier
from scenarios.build.setup import Setup
from scenarios.loader import load_setups, with_snrs
from scenarios.parse.schema import Scenario
from scenarios.parse.table import comparable

EXACT = "exhaustive APP"  #: the column `reference`, where the reference is exact
KEY_COLUMNS = ("detector", "list_size", "snr_db", "prior_mi")  #: they identify a row on one link

_MAX_EXHAUSTIVE_VECTORS = 1 << 20
_REFERENCE_LIST_SIZE = 512  # for a link that has more transmit vectors than that


class Skipped(NamedTuple):
    """A detector that was not measured on a link of the panel."""

    link: str
    detector: str
    reason: str


@dataclass
class Accuracy:
    """The accuracy of some detectors' LLRs."""

    settings: dict[str, Any]  #: all that decides which channel uses are drawn
    #: One for each detector, list size, SNR and quality of priors, with `accuracy.csv`'s columns.
    rows: list[dict[str, Any]] = field(default_factory=list)
    #: For each row `[3, bins]`, by |LLR|: the bits, the errors that the LLRs promise, those made.
    reliability: list[np.ndarray] = field(default_factory=list, repr=False)
    skipped: list[Skipped] = field(default_factory=list)  #: only from the panel


class _Reference(NamedTuple):
    """The detector that the others are compared with."""

    detector: Detector
    name: str


class _Trial(NamedTuple):
    """The channel uses at one SNR and quality of priors, and what the reference makes of them."""

    inputs: Inputs
    bits: np.ndarray  #: [vectors, tx, bits], as they were sent
    reference_llr: np.ndarray  #: [vectors, tx, bits]
    reference_information: float  #: in bits per bit


def _choose_reference(setup: Setup) -> _Reference:
    """Exhaustive APP detection where that is affordable, and otherwise a long refined list."""
    constellation = setup.constellation
    if constellation.size**setup.scenario.link.tx <= _MAX_EXHAUSTIVE_VECTORS:
        return _Reference(Exhaustive(constellation), EXACT)
    long_list = ListCSD(constellation, _REFERENCE_LIST_SIZE)
    return _Reference(long_list, f"a refined list of {_REFERENCE_LIST_SIZE}")


def _run_reference(reference: _Reference, inputs: Inputs, bits: np.ndarray) -> _Trial:
    llr = reference.detector.detect(*inputs)
    information = trusted_information(llr, bits)
    if reference.name != EXACT:
        information -= probes.own_prior_leak(reference.detector, inputs, llr, bits).information
    return _Trial(inputs, bits, llr, information)


def _measure_llrs(detector: Detector, trial: _Trial) -> tuple[dict[str, float], np.ndarray]:
    """The columns that depend on a detector's LLRs in one trial, and their reliability table."""
    llr = detector.detect(*trial.inputs)
    leak = probes.own_prior_leak(detector, trial.inputs, llr, trial.bits)
    reliability = measures.reliability_table(llr, trial.bits)
    columns = {
        **measures.against_reference(llr, trial.reference_llr),
        **measures.against_sent_bits(
            llr, trial.bits, reliability, leak, trial.reference_information
        ),
        "batch_dependence": probes.batch_dependence(detector, trial.inputs, llr),
    }
    return columns, reliability


def _settings(setup: Setup, vectors: int) -> dict[str, Any]:
    """All that decides which channel uses are drawn, as a baseline stores it."""
    link = Identifier().link(setup.scenario.link, setup.constellation)
    settings = {"link": link, "seed": setup.scenario.seed, "vectors": vectors}
    revision = getattr(setup.channel, "revision", 1)
    if revision != 1:  # the same keys then give other channel realisations
        settings["channel_revision"] = revision
    return settings


def _skip_slow_searches(
    setup: Setup, subjects: list[Subject], uses: Uses
) -> tuple[list[Subject], list[Skipped]]:
    """The subjects to measure, and those whose exact search is too slow at the lowest SNR."""
    inputs = uses.inputs(setup.snr_points[0], 0.0)
    kept = []
    skipped = []
    for subject in subjects:
        is_exact_search = subject.detector.searches_exactly(setup.scenario.link.tx)
        if is_exact_search and probes.is_search_slow(subject.detector, inputs):
            skipped.append(Skipped("", subject.name, "an exact search is too slow here"))
        else:
            kept.append(subject)
    return kept, skipped


def measure_subjects(
    setup: Setup,
    subjects: list[Subject],
    prior_mi: Sequence[float],
    vectors: int,
    skip_slow: bool = False,
) -> Accuracy:
    """Measure the `subjects` on the link of `setup`, at each of its SNRs and each `prior_mi`.

    With `skip_slow`, the exact searches that are too slow go into `skipped`, with an empty `link`.
    """
    for information in prior_mi:
        gaussian_spread(information)  # refuses a bad value before any long work
    reference = _choose_reference(setup)
    uses = Uses.draw(setup, vectors)
    result = Accuracy(_settings(setup, vectors))
    if skip_slow:
        subjects, result.skipped = _skip_slow_searches(setup, subjects, uses)
    if not subjects:
        return result

    noise_scales = [probes.noise_scale(subject.detector, uses) for subject in subjects]
    for snr_db in setup.snr_points:
        shares_without_counter = [
            probes.share_without_counter_hypothesis(subject.detector, uses.inputs(snr_db, 0.0))
            for subject in subjects
        ]
        for information in prior_mi:
            trial = _run_reference(reference, uses.inputs(snr_db, information), uses.bits)
            for index, subject in enumerate(subjects):
                columns, reliability = _measure_llrs(subject.detector, trial)
                row = {
                    "detector": subject.name,
                    "list_size": getattr(subject.detector, "list_size", None),
                    "snr_db": snr_db,
                    "prior_mi": float(information),
                    "reference": reference.name,
                    "no_counter_hypothesis": shares_without_counter[index],
                    **columns,
                    "noise_scale": noise_scales[index],
                    "receivers": "; ".join(subject.receivers),
                }
                result.rows.append(row)
                result.reliability.append(reliability)
    return result


def _as_scenario(subject: Any) -> Any:
    """A detector object inside a scenario with the default link. Anything else stays as it is."""
    if not is_detector(subject):
        return subject
    return Scenario(
        name="accuracy",
        link={"constellation": getattr(subject, "constellation", "qam16")},
        code={"kind": "uncoded", "n": 1},
        receiver={"name": "detector", "detector": subject},
        sweep={"snr_db": [6, 10, 14]},
    )


def _link_seed_and_sweep(setup: Setup) -> Hashable:
    scenario = setup.scenario
    return comparable([scenario.link, scenario.seed, scenario.sweep.snr_db, scenario.sweep.ebn0_db])


def _require_same_channel_uses(setups: list[Setup]) -> None:
    """Raise ValueError unless the channel uses of the first setup can serve all of them."""
    if len({_link_seed_and_sweep(setup) for setup in setups}) > 1:
        raise ValueError(
            "accuracy is for one link, seed and sweep, and this study has several; "
            "set sweep.vary = {}"
        )
    if not all(setup.constellation.matches(setups[0].constellation) for setup in setups):
        raise ValueError(
            "accuracy is for one constellation, and these receivers' codes set several"
        )


def _snr_points_differ(setups: list[Setup]) -> bool:
    """Whether the setups have different SNRs, as codes of different rates do at one Eb/N0."""
    if setups[0].scenario.sweep.is_auto:
        return False
    return len({tuple(setup.snr_points) for setup in setups}) > 1


def _has_estimator(setup: Setup) -> bool:
    return any(parts.estimator for parts in setup.receivers.values())


def measure_accuracy(
    subject: Any,
    *,
    snr_db: float | Sequence[float] | np.ndarray | None = None,
    list_size: Sequence[int] | None = None,
    prior_mi: Sequence[float] = DEFAULT_PRIOR_MI,
    vectors: int = 2000,
    overrides: Mapping[str, Any] | None = None,
) -> Accuracy:
    """Compare detectors' LLRs with a reference's on the same channel uses, as `idd accuracy` does.

    The reference is exhaustive APP detection up to 2^20 transmit vectors, and a refined list of
    512 beyond.

    - `subject`: a scenario (a bundled name, a path or a `Scenario`), whose detectors are measured
      on its link. Or one detector object, which gets a 4x4 Rayleigh link with its own
      `constellation`.
    - `snr_db`: the SNRs in dB. By default the scenario's, or 6, 10 and 14 for an object.
    - `list_size`: list sizes at which to measure each built-in detector that has a list.
    - `prior_mi`: the mutual informations of the Gaussian priors, from 0 to 1 bit per bit.
    - `vectors`: the channel uses behind each row.
    - `overrides`: values by dotted key, such as `{"link.tx": 2}`.

    The result's `rows` has a dictionary for each detector, list size, SNR and `prior_mi`. Its keys
    are the columns of `accuracy.csv`, such as `information_loss` in bits per bit and `rms_error`.

    Example:
        >>> import idd
        >>> exact = idd.detector("exhaustive", idd.Constellation.named("qpsk"))
        >>> accuracy = idd.measure_accuracy(exact, snr_db=[6], prior_mi=[0.5], vectors=100)
        >>> (row,) = accuracy.rows
        >>> row["reference"], row["rms_error"]
        ('exhaustive APP', 0.0)
    """
    setups = load_setups(_as_scenario(subject), with_snrs(overrides, snr_db))
    _require_same_channel_uses(setups)
    if _snr_points_differ(setups):
        warnings.warn(
            "the codes' rates give these Eb/N0 other SNRs, and all detectors are measured at those "
            "of the first; choose the points with snr_db",
            stacklevel=2,
        )
    if any(_has_estimator(setup) for setup in setups):
        warnings.warn(
            "LLRs are judged on the slots' true matrices, so the estimators play no part; a run "
            "gives their NMSE",
            stacklevel=2,
        )
    return measure_subjects(setups[0], find_subjects(setups, list_size), prior_mi, vectors)
