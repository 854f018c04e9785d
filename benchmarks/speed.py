"""Prints our speed as ratios to peers at their best, in one run on the same cores.

usage: python benchmarks/speed.py [link] [slot] [list] [maxlog] [ep] [ldpc] [ml] [paper] [cores]
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import peer_itpp
import peer_sionna
from sweeps import Sweep
from timing import Work, best_rates, draw

import idd
from idd_kernels.threads import available_cores

QAM16 = idd.Constellation.named("qam16")


def row(work: str, peer: str, ours: float, theirs: float, target: float) -> str:
    """A line of the table."""
    ratio = ours / theirs
    verdict = f"{ratio:.{2 if ratio < 3 else 1}f} x" + (" (missed)" if ratio < target else "")
    return f"| {work} | {peer} | {ours:,.0f} | {theirs:,.0f} | {verdict} | {target:g} x |"


def whole_link() -> Iterator[str]:
    """Frames of the reference link at 11 dB."""
    fast = Sweep("fast", 32768)
    modes = [(32, False), (64, False), (128, False), (64, True)]
    peers = [(peer_sionna.reference_link(11.0, *mode), mode[0]) for mode in modes]
    ours, *theirs = best_rates([(fast, 32768), *peers], seconds=1)
    bler = fast.counts.block_errors / fast.counts.blocks
    peer_bler = sum(peers[2][0]() for _ in range(8)) / 1024
    peer = f"Sionna MMSE-PIC, 4 x 12, BLER {peer_bler:.2g}"
    yield row(f"`fast` at 11 dB, BLER {bler:.2g}", peer, ours, max(theirs), 15)


def tdl_slot() -> Iterator[str]:
    """OFDM slots with LS estimates, near a BLER of 0.1."""
    slots = Sweep(str(Path(__file__).with_name("tdl-slot.toml")), 2048)
    modes = [(8, False), (32, False), (16, True)]
    peers = [(peer_sionna.tdl_slots(slots.snr_db, *mode), mode[0]) for mode in modes]
    ours, *theirs = best_rates([(slots, 2048), *peers], seconds=1)
    bler = slots.counts.block_errors / slots.counts.blocks
    peer = f"Sionna alone, BLER {sum(peers[1][0]() for _ in range(4)) / 512:.2g}"
    yield row(f"TDL slots, `ls` and `mmse-pic`, BLER {bler:.2g}", peer, ours, max(theirs), 10)


def list_llrs() -> Iterator[str]:
    """LLR vectors from lists of 64."""
    y, h, no = draw("qam16", 4, 9.0, 32768)
    block = peer_sionna.phy.mimo.KBestDetector("bit", 4, 64, "qam", 4)
    peers = peer_sionna.detector_works(block, y, h, no, (256, 1024, 4096))
    detect = partial(idd.ListCSD(QAM16, 64, clip=4.0).detect, y, h, no)
    ours, *theirs = best_rates([(detect, len(y)), *peers])
    yield row("list-64 LLRs, 4x4 16-QAM, 9 dB", "Sionna K-best, k = 64", ours, max(theirs), 15)


def exact_maxlog() -> Iterator[str]:
    """Unclipped max-log LLR vectors."""
    y, h, no = draw("qam16", 4, 9.0, 32768)
    block = peer_sionna.phy.mimo.MaximumLikelihoodDetector("bit", "maxlog", 4, "qam", 4)
    peers = peer_sionna.detector_works(block, y, h, no, (8, 32, 128))
    detect = partial(idd.detector("single-tree", QAM16).detect, y, h, no)
    ours, *theirs = best_rates([(detect, len(y)), *peers])
    yield row("exact max-log (`single-tree`), same link", "Sionna ML", ours, max(theirs), 100)


def expectation_propagation() -> Iterator[str]:
    """LLR vectors after five iterations."""
    block = peer_sionna.phy.mimo.EPDetector("bit", 4, l=5)
    for antennas, target in ((4, 10), (16, 4)):
        y, h, no = draw("qam16", antennas, 10.0, 131072 // antennas)
        peers = peer_sionna.detector_works(block, y, h, no, (256, 1024, 4096))
        detect = partial(idd.detector("ep", QAM16, iterations=5).detect, y, h, no)
        ours, *theirs = best_rates([(detect, len(y)), *peers])
        yield row(f"`ep`, {antennas}x{antennas} 16-QAM", "Sionna EP", ours, max(theirs), target)


def ldpc() -> Iterator[str]:
    """Words on AWGN, at the Eb/N0 where Sionna's BLER is near 0.01."""
    code, rng, sigma = (
        idd.code("ldpc5g", k=1152, n=2304),
        np.random.default_rng(1),
        10 ** (-2.15 / 20),
    )
    message = rng.integers(0, 2, (8192, code.k), np.uint8)
    received = 2.0 * code.encode(message) - 1 + sigma * rng.standard_normal((8192, code.n))
    llr = (2 * received / sigma**2).astype(np.float32)
    peer, pool = peer_sionna.ldpc_decoder(), ThreadPoolExecutor(available_cores())

    def by_batch(decode: Callable[[np.ndarray], np.ndarray], words: int, batch: int) -> np.ndarray:
        return np.vstack(list(pool.map(decode, llr[:words].reshape(-1, batch, code.n))))

    def bler(decode: Callable[[np.ndarray], np.ndarray]) -> str:
        return f"BLER {(by_batch(decode, 8192, 64) != message).any(axis=1).mean():.2g}"

    peers: list[Work] = [(partial(peer, llr[:batch]), batch) for batch in (32, 64, 128)]
    peers += [(partial(by_batch, peer, 512, batch), 512) for batch in (32, 64)]
    against = f"Sionna, 12 iterations, {bler(peer)}"
    for rule in ("min-sum", "sum-product"):
        decoder = idd.decoder(code, "layered", rule=rule, iterations=8)

        def decode(batch: np.ndarray, decoder: idd.Decoder = decoder) -> np.ndarray:
            return decoder.decode(batch).message

        ours, *theirs = best_rates([(partial(by_batch, decode, 8192, 128), 8192), *peers])
        yield row(
            f"LDPC (1152, 2304), 8 layered {rule}, {bler(decode)}", against, ours, max(theirs), 20
        )


def hard_ml() -> Iterator[str]:
    """Nearest vectors on one core."""
    with tempfile.TemporaryDirectory() as folder, idd.limit_threads(1):
        if (driver := peer_itpp.build(Path(folder))) is None:
            yield "| hard ML | skipped: IT++ needs g++ and libitpp-dev | | | | |"
            return
        for size, antennas, snr_db, batch, target in ((16, 4, 9, 32768, 4), (64, 8, 24, 8192, 2)):
            y, h, no = draw(f"qam{size}", antennas, snr_db, batch)
            search = partial(idd.ListCSD(idd.Constellation.named(f"qam{size}"), 1).search, y, h, no)
            theirs, distances = peer_itpp.best_rate(driver, size, y, h, no)
            np.testing.assert_allclose(search().distances[:, 0], distances, rtol=1e-6)
            work = f"hard ML, {antennas}x{antennas} {size}-QAM, {snr_db} dB, one core"
            yield row(
                work, "IT++ `sphere_decoding`", best_rates([(search, batch)], 8)[0], theirs, target
            )


def against_the_paper() -> Iterator[str]:
    """Lists of 20 on one core."""
    y, h, no = draw("star64", 8, 24.0, 4096)
    star = idd.Constellation.named("star64")
    searches = idd.ListCSD(star, 20), idd.ListCSD(star, 20, variant="pac-ccsd")
    with idd.limit_threads(1):
        ours, theirs = best_rates([(partial(csd.search, y, h, no), len(y)) for csd in searches])
    yield row("list of 20, 8x8 star 64-QAM, 24 dB, one core", "our `pac-ccsd`", ours, theirs, 6)


def two_cores() -> Iterator[str]:
    """Frames of `fast`, in processes pinned to their cores."""
    if sys.platform != "linux" or available_cores() < 2:
        yield "| two cores | skipped: needs Linux and two cores | | | | |"
        return
    script = [sys.executable, str(Path(__file__).with_name("sweeps.py"))]
    two, one = (float(subprocess.check_output([*script, cores])) for cores in "21")
    yield row("`fast` on two cores", "one core", two, one, 1.8)


ROWS = {
    "link": whole_link,
    "slot": tdl_slot,
    "list": list_llrs,
    "maxlog": exact_maxlog,
    "ep": expectation_propagation,
    "ldpc": ldpc,
    "ml": hard_ml,
    "paper": against_the_paper,
    "cores": two_cores,
}

if __name__ == "__main__":
    print(
        "| work | against | ours per second | theirs | ratio | target |\n|---|---|--:|--:|--:|--:|"
    )
    for name in sys.argv[1:] or ROWS:
        for line in ROWS[name]():
            print(line, flush=True)
