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
from detectors.sphere.paper.variants import VariantName
from idd_kernels.threads import available_cores

SLOT = str(Path(__file__).with_name("tdl-slot.toml"))
K = 1152
N = 2304
CODEWORDS = 8192  # in the row on LDPC decoding
_EBN0_DB = 2.15  # where Sionna's BLER is near 0.01
_DECODING_BATCH = 128
_DETECTED_SYMBOLS = 131072
_POOL = ThreadPoolExecutor(available_cores())


def sweep(scenario: str, frames: int) -> Work:
    """Simulating so many whole frames of a scenario."""
    return Sweep(scenario, frames), frames


def detection(kind: str, antennas: int, snr_db: float, each: int, keys: tuple = ()) -> Work:
    """Detecting 16-QAM, in calls of `each` vectors."""
    y, h, no = draw("qam16", antennas, snr_db, _DETECTED_SYMBOLS // antennas)
    detect = idd.detector(kind, idd.Constellation.named("qam16"), **dict(keys)).detect
    starts = range(0, len(y), each)
    return lambda: [detect(y[at : at + each], h[at : at + each], no) for at in starts], len(y)


def search(
    name: str, antennas: int, snr_db: float, batch: int, size: int, variant: VariantName = "tuned"
) -> Work:
    """Searching for lists of `size` on one core, with the constellation `name`."""
    csd = idd.ListCSD(idd.Constellation.named(name), size, variant=variant)
    inputs = draw(name, antennas, snr_db, batch)

    def run() -> Any:
        with idd.limit_threads(1):
            return csd.search(*inputs)

    return run, batch


@cache
def noisy_codewords() -> tuple[np.ndarray, np.ndarray]:
    """Messages, and the LLRs of their codewords after BPSK on AWGN."""
    code = idd.code("ldpc5g", k=K, n=N)
    rng = np.random.default_rng(1)
    message = rng.integers(0, 2, (CODEWORDS, K), np.uint8)
    sigma = 10 ** (-_EBN0_DB / 20)  # at the rate 1/2
    received = 2.0 * code.encode(message) - 1 + sigma * rng.standard_normal((CODEWORDS, N))
    return message, (2 * received / sigma**2).astype(np.float32)


def by_batch(decode: Callable[[np.ndarray], np.ndarray], codewords: int, batch: int) -> np.ndarray:
    """Decode the first of the `noisy_codewords`, in batches, on a thread for each core."""
    _, llr = noisy_codewords()
    batches = llr[:codewords].reshape(-1, batch, N)
    return np.vstack(list(_POOL.map(decode, batches)))


def decoding(rule: str, precision: str, iterations: int) -> Work:
    """Decoding all of the `noisy_codewords`."""
    code = idd.code("ldpc5g", k=K, n=N)
    decoder = idd.decoder(code, "layered", rule=rule, precision=precision, iterations=iterations)

    def decode(llr: np.ndarray) -> np.ndarray:
        return decoder.decode(llr).message

    return partial(by_batch, decode, CODEWORDS, _DECODING_BATCH), CODEWORDS


@cache
def work(name: str, *arguments: Any) -> Work:
    """The work that the function `name` of this module prepares. It is prepared only once."""
    return globals()[name](*arguments)


def run(name: str, *arguments: Any) -> None:
    """Do that work."""
    call, _ = work(name, *arguments)
    call()
