"""Prints our speed as ratios to peers at their best, in one run on the same cores.

usage: python benchmarks/speed.py [link] [slot] [list] [maxlog] [ep] [ldpc] [ml] [paper] [cores]
"""

import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import loky
import numpy as np
import ours
import peer_itpp
from sweeps import Sweep
from timing import Work, best_rates, draw

from idd.counting.counts import Task
from idd.sweep.execution.job import Job
from idd_kernels.own_process import ONE_THREAD
from idd_kernels.threads import available_cores
from scenarios.loader import load_setups

# Without the second, numba would add this processor's features to those of the named one.
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def sionna() -> Any:
    """The module `peer_sionna`, imported late so that the processes of our side never load it."""
    import peer_sionna

    return peer_sionna


@cache
def _processes() -> list[loky.ProcessPoolExecutor]:
    """A worker process as `idd run` sets it up, and on x86 another that compiles for AVX2."""
    kinds = [{}, AVX2] if platform.machine() in ("x86_64", "AMD64") else [{}]
    return [loky.ProcessPoolExecutor(1, env=ONE_THREAD | kind) for kind in kinds]


def _sides(*work: Any) -> list[Work]:
    """A work of `ours`, given by its name and arguments, in each of the `_processes`."""

    def run(pool: loky.ProcessPoolExecutor) -> None:
        pool.submit(ours.run, *work).result()

    return [(partial(run, pool), ours.work(*work)[1]) for pool in _processes()]


def _row(title: str, peer: str, rates: Sequence[float], theirs: float) -> str:
    ratios = [f"{rate / theirs:.1f} x" for rate in rates] + [""] * (2 - len(rates))
    return f"| {title} | {peer} | {rates[0]:,.0f} | {theirs:,.0f} | {' | '.join(ratios)} |"


def _rows(
    works: dict[str, tuple], peer: str, peers: Sequence[Work], seconds: float = 0.4
) -> Iterator[str]:
    """A row for each of our `works`, by title, against the fastest of `peers`. All take turns."""
    sides = [side for work in works.values() for side in _sides(*work)]
    per_work = len(_processes())
    rates = best_rates([*sides, *peers], rounds=6, seconds=seconds)
    theirs = max(rates[len(sides) :])
    for index, title in enumerate(works):
        first = index * per_work
        yield _row(title, peer, rates[first : first + per_work], theirs)


def _peer_bler(peer: Work, blocks_per_item: int = 1, calls: int = 4) -> str:
    """The BLER of a peer whose call returns its block errors."""
    simulate, items = peer
    errors = np.sum([simulate() for _ in range(calls)])
    return f"BLER {errors / (calls * items * blocks_per_item):.2g}"


def _bler(scenario: str, frames: int) -> str:
    sweep = Sweep(scenario, frames)
    sweep()
    return f"BLER {sweep.counts.block_errors / sweep.counts.blocks:.2g}"


def whole_link() -> Iterator[str]:
    """Frames of the reference link at 11 dB."""
    modes = [(32, False), (64, False), (128, False), (64, True)]
    peers = [(sionna().reference_link(11.0, frames, xla), frames) for frames, xla in modes]
    peer = f"Sionna MMSE-PIC, 4 x 12, {_peer_bler(peers[2])}"
    work = {f"`fast` at 11 dB, {_bler('fast', 65536)}": ("sweep", "fast", 8192)}
    yield from _rows(work, peer, peers, 0.8)


def tdl_slot() -> Iterator[str]:
    """OFDM slots with LS estimates, near a BLER of 0.1."""
    snr_db = load_setups(ours.SLOT)[0].snr_points[0]
    modes = [(8, False), (32, False), (16, True)]
    peers = [(sionna().tdl_slots(snr_db, slots, xla), slots) for slots, xla in modes]
    peer = f"Sionna alone, {_peer_bler(peers[1], blocks_per_item=sionna().ANTENNAS)}"
    work = {f"TDL slots, `ls` and `mmse-pic`, {_bler(ours.SLOT, 2048)}": ("sweep", ours.SLOT, 1024)}
    yield from _rows(work, peer, peers, 0.8)


def list_llrs() -> Iterator[str]:
    """LLR vectors from lists of 64."""
    block = sionna().phy.mimo.KBestDetector("bit", 4, 64, "qam", 4)
    peers = list(sionna().detector_works(block, *draw("qam16", 4, 9.0, 4096), (256, 1024, 4096)))
    works = {
        "list-64 LLRs, 4x4 16-QAM, 9 dB: the default": ("detection", "list-csd", 4, 9.0, 2048),
        "the same, plain": ("detection", "list-csd", 4, 9.0, 2048, (("clip", 4.0),)),
    }
    yield from _rows(works, "Sionna K-best, k = 64", peers)


def exact_maxlog() -> Iterator[str]:
    """Unclipped max-log LLR vectors."""
    block = sionna().phy.mimo.MaximumLikelihoodDetector("bit", "maxlog", 4, "qam", 4)
    peers = list(sionna().detector_works(block, *draw("qam16", 4, 9.0, 128), (8, 32, 128)))
    work = {"exact max-log (`single-tree`), same link": ("detection", "single-tree", 4, 9.0, 32768)}
    yield from _rows(work, "Sionna ML", peers, 0.3)


def expectation_propagation() -> Iterator[str]:
    """LLR vectors after five iterations."""
    block = sionna().phy.mimo.EPDetector("bit", 4, l=5)
    for size in (4, 16):
        peers = list(
            sionna().detector_works(block, *draw("qam16", size, 10.0, 4096), (256, 1024, 4096))
        )
        work = {f"`ep`, {size}x{size} 16-QAM": ("detection", "ep", size, 10.0, 32768)}
        yield from _rows(work, "Sionna EP", peers, 0.2)


def ldpc() -> Iterator[str]:
    """Codewords on AWGN. Ours has the fewest iterations that match or beat Sionna's BLER."""
    message, llr = ours.noisy_codewords()
    peer = sionna().ldpc_decoder()

    def bler(decoded: Any) -> float:
        return float((decoded != message).any(axis=1).mean())

    theirs = bler(ours.by_batch(peer, ours.CODEWORDS, 64))
    works = {}
    for rule, precision in (("min-sum", "int16"), ("min-star", "int16"), ("sum-product", "single")):
        found = (
            (count, bler(ours.work("decoding", rule, precision, count)[0]()))
            for count in range(6, 20)
        )
        count, rate = next(one for one in found if one[1] <= theirs)
        title = f"LDPC (1152, 2304), {count} x {rule}, {precision}, BLER {rate:.2g}"
        works[title] = ("decoding", rule, precision, count)
    peers: list[Work] = [(partial(peer, llr[:batch]), batch) for batch in (32, 64, 128)]
    peers += [(partial(ours.by_batch, peer, 512, batch), 512) for batch in (32, 64)]
    yield from _rows(works, f"Sionna, 12 iterations, BLER {theirs:.2g}", peers, 0.3)


def hard_ml() -> Iterator[str]:
    """Nearest vectors on one core."""
    with tempfile.TemporaryDirectory() as folder:
        driver = peer_itpp.build(Path(folder))
        if driver is None:
            yield "| hard ML | skipped: IT++ needs g++ and libitpp-dev | | | | |"
            return
        for size, antennas, snr_db, batch in ((16, 4, 9, 32768), (64, 8, 24, 8192)):
            link = (f"qam{size}", antennas, snr_db, batch)
            work = ("search", *link, 1)
            before = best_rates(_sides(*work), rounds=4, seconds=0.2)
            theirs, distances = peer_itpp.best_rate(driver, size, *draw(*link))
            found: Any = ours.work(*work)[0]()
            np.testing.assert_allclose(found.distances[:, 0], distances, rtol=1e-6)
            after = best_rates(_sides(*work), rounds=4, seconds=0.2)
            rates = np.maximum(before, after).tolist()
            title = f"hard ML, {antennas}x{antennas} {size}-QAM, {snr_db} dB, one core"
            yield _row(title, "IT++ `sphere_decoding`", rates, theirs)


def against_the_paper() -> Iterator[str]:
    """Lists of 20 on one core."""
    work = ("search", "star64", 8, 24.0, 4096, 20)
    title = "list of 20, 8x8 star 64-QAM, 24 dB, one core"
    yield from _rows({title: work}, "our `pac-ccsd`", [ours.work(*work, "pac-ccsd")])


def two_cores() -> Iterator[str]:
    """Frames of `fast`, in processes pinned to their cores, and what holds the GIL."""
    if sys.platform != "linux" or available_cores() < 2:
        yield "| two cores | skipped: needs Linux and two cores | | | | |"
        return
    from gil import held_share

    script = [sys.executable, str(Path(__file__).with_name("sweeps.py"))]
    kinds = [("1", "threads"), ("2", "threads"), ("2", "processes")]
    turns = [[float(subprocess.check_output([*script, *one])) for one in kinds] for _ in range(3)]
    one_core, *rates = np.max(turns, axis=0)
    for (_, workers), rate in zip(kinds[1:], rates, strict=True):
        yield _row(f"`fast` on two cores, in {workers}", "one core", [rate], one_core)
    for scenario in ("fast", ours.SLOT):
        (setup,) = load_setups(scenario)
        task = Task(setup.snr_points[0], 0, setup.batch_size, tuple(setup.receivers))
        run = partial(Job([setup]).run, task)
        run()  # to compile
        yield f"\nThe GIL is held for {held_share(run):.0%} of a frame of {setup.scenario.name}"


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
    print("| work | against | ours per second | theirs | ratio | with AVX2 |")
    print("|---|---|--:|--:|--:|--:|")
    for name in sys.argv[1:] or ROWS:
        for line in ROWS[name]():
            print(line, flush=True)
        _processes.cache_clear()  # or loky would take the rows' inputs for a leak, and restart
