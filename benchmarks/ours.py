"""Our side of each row of speed.py, by name, so that another process can run it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from sweeps import Sweep
from timing import Work, draw

import idd
from idd_kernels.threads import available_cores

SLOT = str(Path(__file__).with_name("tdl-slot.toml"))
_POOL = ThreadPoolExecutor(available_cores())


def sweep(scenario: str, frames: int) -> Work:
    """Whole frames."""
    return Sweep(scenario, frames), frames


def detection(kind: str, antennas: int, snr_db: float, each: int, keys: tuple = ()) -> Work:
    """16-QAM, in calls of `each` vectors."""
    y, h, no = draw("qam16", antennas, snr_db, 131072 // antennas)
    detect = idd.detector(kind, idd.Constellation.named("qam16"), **dict(keys)).detect
    starts = range(0, len(y), each)
    return lambda: [detect(y[at : at + each], h[at : at + each], no) for at in starts], len(y)


def search(
    name: str, antennas: int, snr_db: float, batch: int, size: int, variant: str = "tuned"
) -> Work:
    """On one core."""
    csd, inputs = (
        idd.ListCSD(idd.Constellation.named(name), size, variant=variant),
        draw(name, antennas, snr_db, batch),
    )  # type: ignore[arg-type]

    def run() -> Any:
        with idd.limit_threads(1):
            return csd.search(*inputs)

    return run, batch


@cache
def noisy_words() -> tuple[np.ndarray, np.ndarray]:
    """Messages and LLRs on AWGN, at the Eb/N0 where Sionna's BLER is near 0.01."""
    code, rng = idd.code("ldpc5g", k=1152, n=2304), np.random.default_rng(1)
    message, sigma = rng.integers(0, 2, (8192, code.k), np.uint8), 10 ** (-2.15 / 20)
    received = 2.0 * code.encode(message) - 1 + sigma * rng.standard_normal((8192, code.n))
    return message, (2 * received / sigma**2).astype(np.float32)


def by_batch(decode: Callable[[np.ndarray], np.ndarray], words: int, batch: int) -> np.ndarray:
    """The messages of the first of those words, from a thread for each core."""
    return np.vstack(list(_POOL.map(decode, noisy_words()[1][:words].reshape(-1, batch, 2304))))


def decoding(rule: str, precision: str, iterations: int) -> Work:
    """All of those words."""
    code = idd.code("ldpc5g", k=1152, n=2304)
    decoder = idd.decoder(code, "layered", rule=rule, precision=precision, iterations=iterations)
    return partial(by_batch, lambda llr: decoder.decode(llr).message, 8192, 128), 8192


@cache
def work(name: str, *arguments: Any) -> Work:
    """One of the functions above, called once."""
    return globals()[name](*arguments)


def run(name: str, *arguments: Any) -> None:
    """Do that work."""
    work(name, *arguments)[0]()
