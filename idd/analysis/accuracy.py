"""Compares detectors' LLRs with exact ones on the same draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from detectors.base import Detector
from detectors.sphere.exhaustive import Exhaustive
from detectors.sphere.single_tree import SingleTree
from idd.analysis.information import Uses, best_scale, gaussian_spread, trusted_information
from idd.store.identity import identify
from scenarios.build.setup import Setup
from scenarios.loader import load_setups
from scenarios.parse.schema import Scenario

MAX_EXHAUSTIVE = 1 << 20
_BIN_EDGES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8])  # of |LLR|
KEY = ("detector", "list_size", "snr_db", "prior_mi")


@dataclass
class Accuracy:
    """A row per detector, list size, SNR and prior quality, with the columns of `accuracy.csv`."""

    settings: dict[str, Any]  #: what fixes the draws
    rows: list[dict[str, Any]] = field(default_factory=list)
    #: For each row, by bin of |LLR|: the bits, the errors that the LLRs promise, and those made.
    reliability: list[np.ndarray] = field(default_factory=list, repr=False)


def _reliability(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    size = np.abs(llr).ravel()
    wrong = np.where(llr == 0, 0.5, (llr > 0) != bits).ravel()
    bins = np.searchsorted(_BIN_EDGES, size)
    return np.array(
        [np.bincount(bins, w, len(_BIN_EDGES) + 1) for w in (None, expit(-size), wrong)]
    )


def _compare(
    llr: np.ndarray, exact: np.ndarray, bits: np.ndarray, bins: np.ndarray
) -> dict[str, float]:
    information, best = trusted_information(llr, bits), trusted_information(exact, bits)
    error, weak = llr - exact, np.abs(exact) <= 4
    return {
        "rms_error": float(np.sqrt(np.mean(error**2))),
        "rms_error_weak": float(np.sqrt(np.mean(error[weak] ** 2))) if weak.any() else 0.0,
        "worst_error": float(np.abs(error).max()),
        "sign_disagreement": float(np.mean((llr > 0) != (exact > 0))),
        "calibration_error": float(np.abs(bins[1] - bins[2]).sum() / bits.size),
        "best_scale": best_scale(llr, bits) if bins[2].sum() >= 10 else math.nan,
        "information": information,
        "exact_information": best,
        "information_loss": best - information,
    }


def _without_counter(detector: Detector, inputs: tuple) -> float:
    """The share of bits with one value throughout the list, for a detector that has a list."""
    search = getattr(getattr(detector, "own", detector), "search", None)
    if search is None:
        return math.nan
    (y, h, no, prior), lone = inputs, 0
    for start in range(0, len(y), 256):
        symbols = search(y[start : start + 256], h[start : start + 256], no).symbols
        varying = np.bitwise_or.reduce(symbols ^ symbols[:, :1], axis=1)
        lone += int((detector.constellation.labels[varying] == 0).sum())
    return lone / prior.size


def _subjects(setups: list[Setup], sizes: Sequence[int] | None) -> list[tuple[str, Any]]:
    """Every distinct detector of every receiver, at each list size if it has one."""
    subjects: list[tuple[str, Any]] = []
    resized = False
    for name, parts in (item for setup in setups for item in setup.receivers.items()):
        distinct: list[Any] = parts.detectors
        for place, detector in enumerate(distinct):
            label = (
                name if len(distinct) == 1 else f"{name}, pass {parts.schedule.index(place) + 1}"
            )
            if (
                sizes
                and is_dataclass(detector)
                and "list_size" in [f.name for f in fields(detector)]
            ):
                subjects += [(label, replace(detector, list_size=size)) for size in sizes]  # type: ignore[type-var]
                resized = True
            else:
                subjects.append((label, detector))
    if sizes and not resized:
        raise ValueError(
            "list sizes are given, but no built-in detector here has the key list_size"
        )
    return subjects


def _as_scenario(subject: Any) -> Any:
    if not hasattr(subject, "detect"):
        return subject
    return Scenario(
        name="accuracy",
        link={"constellation": getattr(subject, "constellation", "qam16")},
        code={"kind": "uncoded", "n": 1},
        receiver={"name": "detector", "detector": subject},
        sweep={"snr_db": [6, 10, 14]},
    )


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
    points = {} if snr_db is None else {"sweep.snr_db": snr_db}
    setups = load_setups(_as_scenario(subject), {**(overrides or {}), **points})
    setup, subjects = setups[0], _subjects(setups, list_size)
    for information in prior_mi:
        gaussian_spread(information)  # refuses a bad value before any long work
    exact: Detector = Exhaustive(setup.constellation)
    reference = "exhaustive APP"
    if setup.constellation.size**setup.scenario.link.tx > MAX_EXHAUSTIVE:
        exact, reference = SingleTree(setup.constellation), "single-tree max-log"
    uses = Uses.draw(setup, vectors)
    result = Accuracy(
        {"link": identify(setups)["link"], "seed": setup.scenario.seed, "vectors": vectors}
    )
    for snr in setup.snr_points:
        lone = [_without_counter(detector, uses.inputs(snr, 0.0)) for _, detector in subjects]
        for information in prior_mi:
            inputs = uses.inputs(snr, information)
            truth = exact.detect(*inputs)
            for (name, detector), share in zip(subjects, lone, strict=True):
                llr = detector.detect(*inputs)
                key = (name, getattr(detector, "list_size", None), snr, float(information))
                result.reliability.append(_reliability(llr, uses.bits))
                result.rows.append(
                    dict(zip(KEY, key, strict=True))
                    | {"reference": reference, "no_counter_hypothesis": share}
                    | _compare(llr, truth, uses.bits, result.reliability[-1])
                )
    return result
