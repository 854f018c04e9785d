"""Runs the search variants on the same channels, and compares their counts."""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from detectors.constellation import Constellation
from detectors.inputs import MAX_ANTENNAS
from detectors.sphere.list_csd import ListCSD
from detectors.sphere.paper.variants import COUNTERS, VARIANTS
from idd.chain.link import noise_variance
from idd_kernels import checks
from idd_kernels.threads import available_cores, limit_threads
from scenarios.channels.base import complex_normal

ALL_VARIANTS = (*VARIANTS, "tuned")
#: The paper's comparisons: each proposed search, and the conventional one that it improves on.
BASELINES = {"csd": "sd", "c-csd": "se-sd"} | dict.fromkeys(
    ("pinv-ccsd", "pac-ccsd", "pac-star-ccsd"), "pinv-sesd"
)
_CHUNK, _RESAMPLES = 100, 500
Samples = dict[str, np.ndarray]  #: by counter, a value per channel


@dataclass
class Complexity:
    """The counts of one system: `rows` per SNR and variant, `savings` per SNR and pair."""

    system: dict[str, Any]
    rows: list[dict[str, Any]] = field(default_factory=list)
    savings: list[dict[str, Any]] = field(default_factory=list)

    @property
    def title(self) -> str:
        """Such as `8x8 star64, N = 20`."""
        return "{tx}x{rx} {constellation}, N = {list_size}".format(**self.system)


def _resamples(count: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(0)
    return (rng.integers(count, size=count) for _ in range(_RESAMPLES))


def _with_interval(name: str, statistic: Callable[[Any], float], count: int) -> dict[str, float]:
    """A statistic of all channels, with a 95 % bootstrap interval over them."""
    with np.errstate(all="ignore"):
        low, high = np.quantile([statistic(pick) for pick in _resamples(count)], [0.025, 0.975])
        value = statistic(slice(None))
    return {name: float(value), f"{name}_low": float(low), f"{name}_high": float(high)}


def _summarise(samples: Samples) -> dict[str, float]:
    flops = samples["flops"]
    row = _with_interval("flops", lambda pick: flops[pick].mean(), len(flops))
    row["flops_variance"] = float(flops.var(ddof=1))
    row |= {name: float(samples[name].mean()) for name in (*COUNTERS[1:], "seconds")}
    return row | {"truncated": int(samples["truncated"].sum())}


def _compare(ours: Samples, theirs: Samples) -> dict[str, float]:
    """Savings in percent, resampled in pairs."""
    new, old = ours["flops"], theirs["flops"]
    total_new, total_old = new + ours["setup_flops"], old + theirs["setup_flops"]
    return (
        _with_interval("saving", lambda i: 100 - 100 * new[i].sum() / old[i].sum(), len(new))
        | _with_interval(
            "variance_saving", lambda i: 100 - 100 * new[i].var() / old[i].var(), len(new)
        )
        | {"saving_with_setup": float(100 - 100 * total_new.sum() / total_old.sum())}
        | {"time_saving": float(100 - 100 * ours["seconds"].sum() / theirs["seconds"].sum())}
    )


def _sample(
    searches: dict[str, ListCSD], shape: tuple[int, int, int], no: float, key: list[int]
) -> dict[str, Samples]:
    """One chunk of channels through every search, timed on this thread."""
    rng = np.random.default_rng(key)
    points = next(iter(searches.values())).constellation.points
    h = complex_normal(rng, shape, 1.0)
    y = np.einsum("brt,bt->br", h, rng.choice(points, (shape[0], shape[2])))
    y += complex_normal(rng, y.shape, no)
    samples = {}
    for variant, csd in searches.items():
        with limit_threads(1):
            started = time.perf_counter()
            found = csd.search(y, h, no)
            values = {"seconds": (time.perf_counter() - started) / len(y)}
        values |= {name: getattr(found, name) for name in (*COUNTERS, "truncated")}
        samples[variant] = {
            name: np.full(len(y), math.nan if value is None else value, float)
            for name, value in values.items()
        }
    return samples


def measure_complexity(
    constellation: Constellation,
    tx: int,
    snr_db: Sequence[float],
    *,
    rx: int | None = None,
    list_size: int = 1,
    variants: Sequence[Any] = ALL_VARIANTS,
    channels: int = 10_000,
    seed: int = 1,
    max_nodes: int = 10**9,
    report: Callable[[str], None] | None = None,
) -> Complexity:
    """Count and time `variants` on the same Rayleigh channels. Times are per vector on one core."""
    rx = tx if rx is None else rx
    checks.integer("tx", tx, 1, MAX_ANTENNAS)
    checks.integer("rx", rx, 1, MAX_ANTENNAS)
    checks.integer("channels", channels, 2, 10**7)
    checks.integer("seed", seed, 0, 2**63)
    if not variants or not len(snr_db) or not all(-300 <= snr <= 600 for snr in snr_db):
        raise ValueError("give at least one variant, and at least one SNR from -300 to 600 dB")
    searches = {
        name: ListCSD(constellation, list_size, max_nodes=max_nodes, variant=name)
        for name in variants
    }
    _sample(searches, (1, 1, 1), 1.0, [0])  # compile before the clock runs
    study = Complexity(
        {"constellation": constellation.name, "tx": tx, "rx": rx, "list_size": list_size}
    )
    pool = ThreadPoolExecutor(available_cores())
    try:
        for snr in snr_db:
            key, no = [seed, zlib.crc32(f"{snr:.9f}".encode())], noise_variance(snr, tx)
            futures = [
                pool.submit(_sample, searches, (min(_CHUNK, channels - at), rx, tx), no, [*key, at])
                for at in range(0, channels, _CHUNK)
            ]
            _add_point(study, snr, channels, [future.result() for future in futures])
            if report:
                report(f"{study.title}: {snr:g} dB done")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return study


def _add_point(
    study: Complexity, snr: float, channels: int, chunks: list[dict[str, Samples]]
) -> None:
    samples = {
        variant: {
            name: np.concatenate([chunk[variant][name] for chunk in chunks]) for name in first
        }
        for variant, first in chunks[0].items()
    }
    point = study.system | {"snr_db": snr, "channels": channels}
    for variant, values in samples.items():
        study.rows.append(point | {"variant": variant} | _summarise(values))
        if (baseline := BASELINES.get(variant)) in samples:
            names = {"variant": variant, "baseline": baseline}
            study.savings.append(point | names | _compare(values, samples[baseline]))
