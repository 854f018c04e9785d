"""Compares detectors' LLRs with exact ones on the same draws."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

from detectors.adapters.plugin import is_detector
from detectors.base import Detector
from detectors.inputs import observation
from detectors.pace import is_small_tree, measure_pace
from detectors.sphere.exhaustive import Exhaustive
from detectors.sphere.list_csd import ListCSD
from idd.analysis.information import Inputs, Uses, best_scale, gaussian_spread, trusted_information
from idd.analysis.probes import Leak, batch_dependence, noise_scale, own_prior_leak
from idd.analysis.subjects import Subject, find_subjects
from idd.store.identity import Identifier
from scenarios.build.setup import Setup
from scenarios.loader import load_setups, with_snrs
from scenarios.parse.schema import Scenario
from scenarios.parse.table import comparable

MAX_EXHAUSTIVE = 1 << 20
EXACT = "exhaustive APP"
_LONG_LIST = 512
_SLOW_SEARCH = 1e-3  # seconds a vector
_BIN_EDGES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8])  # of |LLR|
KEY = ("detector", "list_size", "snr_db", "prior_mi")


@dataclass
class Accuracy:
    """A row per detector, list size, SNR and prior quality, with the columns of `accuracy.csv`."""

    settings: dict[str, Any]  #: what fixes the draws
    rows: list[dict[str, Any]] = field(default_factory=list)
    #: For each row, by bin of |LLR|: the bits, the errors that the LLRs promise, and those made.
    reliability: list[np.ndarray] = field(default_factory=list, repr=False)
    #: Only from the panel: the link, the detector, and why it was not measured there.
    skipped: list[tuple[str, ...]] = field(default_factory=list)


def _reliability(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    size = np.abs(llr).ravel()
    wrong = np.where(llr == 0, 0.5, (llr > 0) != bits).ravel()
    bins = np.searchsorted(_BIN_EDGES, size)
    return np.array(
        [np.bincount(bins, w, len(_BIN_EDGES) + 1) for w in (None, expit(-size), wrong)]
    )


def _compare(llr: np.ndarray, exact: np.ndarray) -> dict[str, float]:
    error, weak = llr - exact, np.abs(exact) <= 4
    return {
        "rms_error": float(np.sqrt(np.mean(error**2))),
        "rms_error_weak": float(np.sqrt(np.mean(error[weak] ** 2))) if weak.any() else 0.0,
        "worst_error": float(np.abs(error).max()),
        "sign_disagreement": float(np.mean((llr > 0) != (exact > 0))),
    }


def _judge(
    llr: np.ndarray, bits: np.ndarray, bins: np.ndarray, leak: Leak, best: float
) -> dict[str, float]:
    """Against the bits that were sent. `best` is the reference's information."""
    information = trusted_information(llr, bits) - leak.information
    return {
        "calibration_error": float(np.abs(bins[1] - bins[2]).sum() / bits.size),
        "best_scale": best_scale(llr, bits) if bins[2].sum() >= 10 else math.nan,
        "information": information,
        "exact_information": best,
        "information_loss": best - information,
        "own_prior_leak": leak.share,
        "leaked_information": leak.information,
    }


def _reference(setup: Setup) -> tuple[Detector, str]:
    if setup.constellation.size**setup.scenario.link.tx <= MAX_EXHAUSTIVE:
        return Exhaustive(setup.constellation), EXACT
    return ListCSD(setup.constellation, _LONG_LIST), f"a refined list of {_LONG_LIST}"


def _is_slow(detector: Any, inputs: Inputs) -> bool:
    """Whether an exact search for this detector's list would take too long to be worth it."""
    if not hasattr(detector, "exact_work") or is_small_tree(detector, inputs.h.shape[2]):
        return False
    pace = measure_pace(detector, observation(*inputs[:3]))
    return pace.unfinished or pace.seconds > _SLOW_SEARCH


def _without_counter(detector: Detector, inputs: Inputs) -> float:
    """The share of bits with one value throughout the list, for a detector that has a list."""
    search = getattr(getattr(detector, "own", detector), "search", None)
    if search is None or _is_slow(getattr(detector, "own", detector), inputs):
        return math.nan
    (y, h, no, prior), lone = inputs, 0
    for start in range(0, len(y), 256):
        symbols = search(y[start : start + 256], h[start : start + 256], no).symbols
        varying = np.bitwise_or.reduce(symbols ^ symbols[:, :1], axis=1)
        lone += int((detector.constellation.labels[varying] == 0).sum())
    return lone / prior.size


def _as_scenario(subject: Any) -> Any:
    if not is_detector(subject):
        return subject
    return Scenario(
        name="accuracy",
        link={"constellation": getattr(subject, "constellation", "qam16")},
        code={"kind": "uncoded", "n": 1},
        receiver={"name": "detector", "detector": subject},
        sweep={"snr_db": [6, 10, 14]},
    )


def measure_subjects(
    setup: Setup,
    subjects: list[Subject],
    prior_mi: Sequence[float],
    vectors: int,
    skip_hopeless: bool = False,
) -> Accuracy:
    """At each SNR of `setup`. Exact searches that are hopeless at the first may be skipped."""
    for information in prior_mi:
        gaussian_spread(information)  # refuses a bad value before any long work
    (exact, reference), uses = _reference(setup), Uses.draw(setup, vectors)
    link = Identifier().link(setup.scenario.link, setup.constellation)
    settings = {"link": link, "seed": setup.scenario.seed, "vectors": vectors}
    revision = getattr(setup.channel, "revision", 1)
    if revision != 1:  # other draws under the same keys
        settings["channel_revision"] = revision
    result, first = Accuracy(settings), uses.inputs(setup.snr_points[0], 0.0)
    for one in list(subjects) if skip_hopeless else []:
        if one.detector.searches_exactly(setup.scenario.link.tx) and _is_slow(one.detector, first):
            result.skipped.append(("", one.name, "an exact search is too slow here"))
            subjects = [other for other in subjects if other is not one]
    scales = [noise_scale(one.detector, uses) for one in subjects]
    for snr in setup.snr_points if subjects else []:
        lone = [_without_counter(one.detector, uses.inputs(snr, 0.0)) for one in subjects]
        for information in prior_mi:
            inputs = uses.inputs(snr, information)
            truth = exact.detect(*inputs)
            best = trusted_information(truth, uses.bits)
            if reference != EXACT:
                best -= own_prior_leak(exact, inputs, truth, uses.bits).information
            for (name, detector, receivers), share, scale in zip(
                subjects, lone, scales, strict=True
            ):
                llr = detector.detect(*inputs)
                key = (name, getattr(detector, "list_size", None), snr, float(information))
                leak = own_prior_leak(detector, inputs, llr, uses.bits)
                result.reliability.append(_reliability(llr, uses.bits))
                result.rows.append(
                    dict(zip(KEY, key, strict=True))
                    | {"reference": reference, "no_counter_hypothesis": share}
                    | _compare(llr, truth)
                    | _judge(llr, uses.bits, result.reliability[-1], leak, best)
                    | {"batch_dependence": batch_dependence(detector, inputs, llr)}
                    | {"noise_scale": scale, "receivers": "; ".join(receivers)}
                )
    return result


def _draws_of(setup: Setup) -> Hashable:
    scenario = setup.scenario
    return comparable([scenario.link, scenario.seed, scenario.sweep.snr_db, scenario.sweep.ebn0_db])


def measure_accuracy(
    subject: Any,
    *,
    snr_db: Sequence[float] | None = None,
    list_size: Sequence[int] | None = None,
    prior_mi: Sequence[float] = (0.0, 0.5, 0.9),
    vectors: int = 2000,
    overrides: Mapping[str, Any] | None = None,
) -> Accuracy:
    """The accuracy of a scenario's detectors, or of one detector object.

    An object is tried on a 4x4 Rayleigh link with its own `constellation`; `overrides` such as
    `{"link.tx": 2}` change that. `prior_mi` is the mutual information of the Gaussian priors.
    """
    setups = load_setups(_as_scenario(subject), with_snrs(overrides, snr_db))
    if len({_draws_of(one) for one in setups}) > 1:
        raise ValueError(
            "accuracy is for one link, seed and sweep, and this study has several; "
            "set sweep.vary = {}"
        )
    if not all(one.constellation.matches(setups[0].constellation) for one in setups):
        raise ValueError(
            "accuracy is for one constellation, and these receivers' codes set several"
        )
    if not setups[0].scenario.sweep.is_auto and len({tuple(one.snr_points) for one in setups}) > 1:
        warnings.warn(
            "the codes' rates give these Eb/N0 other SNRs, and all detectors are measured at those "
            "of the first; choose the points with snr_db",
            stacklevel=2,
        )
    if any(parts.estimator for setup in setups for parts in setup.receivers.values()):
        warnings.warn(
            "LLRs are judged on the slots' true matrices, so the estimators play no part; a run "
            "gives their NMSE",
            stacklevel=2,
        )
    return measure_subjects(setups[0], find_subjects(setups, list_size), prior_mi, vectors)
