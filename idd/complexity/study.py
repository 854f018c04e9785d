"""Runs the search variants on the same channels, and compares their counts."""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from detectors.constellation import Constellation
from detectors.inputs import MAX_ANTENNAS
from detectors.sphere.list_csd import ListCSD
from detectors.sphere.paper.variants import COUNTERS, VARIANTS, VariantName
from idd.chain.link import noise_variance
from idd_kernels import checks
from idd_kernels.threads import available_cores, limit_threads
from scenarios.channels.base import complex_normal

ALL_VARIANTS = (*VARIANTS, "tuned")
#: The paper's comparisons: each proposed search, and the conventional one that it improves on.
BASELINES = {
    "csd": "sd",
    "c-csd": "se-sd",
    "pinv-ccsd": "pinv-sesd",
    "pac-ccsd": "pinv-sesd",
    "pac-star-ccsd": "pinv-sesd",
}
_CHUNK = 100  # channels that a thread draws and searches at a time
_RESAMPLES = 500  # of the bootstrap
Samples = dict[str, np.ndarray]  #: by counter, a value per channel
_Pick = np.ndarray | slice  # some of the channels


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
    """The channels of each bootstrap resample. They are the same in every call."""
    rng = np.random.default_rng(0)
    return (rng.integers(count, size=count) for _ in range(_RESAMPLES))


def _with_interval(name: str, statistic: Callable[[_Pick], float], count: int) -> dict[str, float]:
    """A statistic of all channels, with a 95 % bootstrap interval over them."""
    with np.errstate(all="ignore"):
        low, high = np.quantile([statistic(pick) for pick in _resamples(count)], [0.025, 0.975])
        value = statistic(slice(None))
    return {name: float(value), f"{name}_low": float(low), f"{name}_high": float(high)}


def _summarise(samples: Samples) -> dict[str, float]:
    """The columns of one variant's row at one SNR."""
    flops = samples["flops"]
    row = _with_interval("flops", lambda pick: flops[pick].mean(), len(flops))
    row["flops_variance"] = float(flops.var(ddof=1))
    row |= {name: float(samples[name].mean()) for name in (*COUNTERS[1:], "seconds")}
    return row | {"truncated": int(samples["truncated"].sum())}


def _saving(new: float, old: float) -> float:
    """In percent of `old`."""
    return float(100 - 100 * new / old)


def _compare(proposed: Samples, baseline: Samples) -> dict[str, float]:
    """Savings in percent, resampled in pairs."""
    new = proposed["flops"]
    old = baseline["flops"]

    def in_mean(pick: _Pick) -> float:
        return _saving(new[pick].sum(), old[pick].sum())

    def in_variance(pick: _Pick) -> float:
        return _saving(new[pick].var(), old[pick].var())

    new_with_setup = new + proposed["setup_flops"]
    old_with_setup = old + baseline["setup_flops"]
    return {
        **_with_interval("saving", in_mean, len(new)),
        **_with_interval("variance_saving", in_variance, len(new)),
        "saving_with_setup": _saving(new_with_setup.sum(), old_with_setup.sum()),
        "time_saving": _saving(proposed["seconds"].sum(), baseline["seconds"].sum()),
    }


def _sample(
    searches: dict[str, ListCSD], shape: tuple[int, int, int], no: float, seed: list[int]
) -> dict[str, Samples]:
    """Draw channels of the `shape` (batch, rx, tx), and time every search on this thread."""
    batch, _, tx = shape
    rng = np.random.default_rng(seed)
    points = next(iter(searches.values())).constellation.points
    h = complex_normal(rng, shape, 1.0)
    sent = rng.choice(points, (batch, tx))
    y = np.einsum("brt,bt->br", h, sent)
    y += complex_normal(rng, y.shape, no)
    samples = {}
    for variant, detector in searches.items():
        with limit_threads(1):
            started = time.perf_counter()
            found = detector.search(y, h, no)
            values = {"seconds": (time.perf_counter() - started) / batch}
        values |= {name: getattr(found, name) for name in (*COUNTERS, "truncated")}
        samples[variant] = {
            name: np.full(batch, math.nan if value is None else value, float)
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
    variants: Sequence[str] = ALL_VARIANTS,
    channels: int = 10_000,
    seed: int = 1,
    max_nodes: int = 10**9,
    report: Callable[[str], None] | None = None,
) -> Complexity:
    """Count and time `variants` on the same Rayleigh channels. Times are per vector on one core.

    The result's `rows` hold the mean counts of each variant at each SNR. Its `savings` compare each
    of the paper's searches with its baseline, in percent. `report` is told when an SNR is done.

    Example:
        >>> import idd
        >>> qam = idd.Constellation.named("qam16")
        >>> study = idd.measure_complexity(qam, 4, [20], variants=["sd", "csd"], channels=100)
        >>> sd, csd = study.rows
        >>> csd["flops"] < sd["flops"]  # the circular test spares sphere tests
        True
        >>> [(row["variant"], row["baseline"]) for row in study.savings]
        [('csd', 'sd')]
    """
    rx = tx if rx is None else rx
    checks.integer("tx", tx, 1, MAX_ANTENNAS)
    checks.integer("rx", rx, 1, MAX_ANTENNAS)
    checks.integer("channels", channels, 2, 10**7)
    checks.integer("seed", seed, 0, 2**63)
    if not variants or not len(snr_db) or not all(-300 <= snr <= 600 for snr in snr_db):
        raise ValueError("give at least one variant, and at least one SNR from -300 to 600 dB")
    searches = {
        name: ListCSD(
            constellation, list_size, max_nodes=max_nodes, variant=cast(VariantName, name)
        )
        for name in variants
    }
    _sample(searches, (1, 1, 1), 1.0, [0])  # compile before the clock runs
    study = Complexity(
        {"constellation": constellation.name, "tx": tx, "rx": rx, "list_size": list_size}
    )
    pool = ThreadPoolExecutor(available_cores())
    try:
        for snr in snr_db:
            no = noise_variance(snr, tx)
            snr_seed = zlib.crc32(f"{snr:.9f}".encode())
            futures = []
            for start in range(0, channels, _CHUNK):
                shape = (min(_CHUNK, channels - start), rx, tx)
                futures.append(pool.submit(_sample, searches, shape, no, [seed, snr_seed, start]))
            _add_point(study, snr, channels, [future.result() for future in futures])
            if report:
                report(f"{study.title}: {snr:g} dB done")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return study


def _joined(chunks: list[Samples]) -> Samples:
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _add_point(
    study: Complexity, snr: float, channels: int, chunks: list[dict[str, Samples]]
) -> None:
    """Add the rows and the savings of one SNR, from the samples of its chunks."""
    samples = {variant: _joined([chunk[variant] for chunk in chunks]) for variant in chunks[0]}
    point = study.system | {"snr_db": snr, "channels": channels}
    for variant, values in samples.items():
        study.rows.append(point | {"variant": variant} | _summarise(values))
        baseline = BASELINES.get(variant)
        if baseline in samples:
            names = {"variant": variant, "baseline": baseline}
            study.savings.append(point | names | _compare(values, samples[baseline]))
