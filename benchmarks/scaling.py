"""How time and memory grow with frames and code length, and the coordinator's cost (Linux)."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster
from sweeps import Sweep
from timing import best_rates

import idd


def with_frames() -> None:
    """The whole command, start-up included."""
    print("| frames of `fast` | seconds | peak MB |\n|--:|--:|--:|")
    for frames in (128, 20_000, 200_000):
        with tempfile.TemporaryDirectory() as folder:
            limits = [f"--set=sweep.max_frames={frames}", "--set=sweep.min_block_errors=1e9"]
            command = [sys.executable, "-m", "idd", "run", "fast", *limits]
            started = time.perf_counter()
            process = subprocess.Popen(
                command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise ChildProcessError(f"idd run ended with the status {status}")
        print(f"| {frames} | {time.perf_counter() - started:.1f} | {usage.ru_maxrss // 1000} |")


def with_code_length() -> None:
    """Three MMSE-PIC passes at an SNR where no frame leaves, so that the work per bit is fixed."""
    print("\n| n | ns per sent bit |\n|--:|--:|")
    receiver = {
        "passes": 3,
        "detector": "mmse-pic",
        "decoder": {"kind": "layered", "iterations": 6},
    }
    frames = 2048
    for n in (1152, 2304, 4608, 7680):
        keys = {"code.k": n // 2, "code.n": n, "receiver": receiver, "sweep.snr_db": 6}
        (bits_per_second,) = best_rates([(Sweep("fast", frames, keys), frames * n)])
        print(f"| {n} | {1e9 / bits_per_second:.0f} |")


def coordinator() -> None:
    """CPU time per batch outside the workers, with tiny batches on a loopback cluster.

    The scheduler runs in this process, so its share is included.
    """
    batches = 3000
    scenario = idd.Scenario(
        link={"tx": 1, "constellation": "bpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 1},
        receiver={"detector": "lmmse"},
        sweep={"snr_db": 0, "min_block_errors": 10**9, "max_frames": 1024},
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **local) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        idd.run(scenario, Path(folder), scheduler=client)
        started = time.process_time()
        idd.run(
            scenario, Path(folder), scheduler=client, overrides={"sweep.max_frames": 1024 * batches}
        )
        seconds = (time.process_time() - started) / batches
    print(f"\ncoordinator and scheduler: {seconds * 1e3:.2f} ms per batch")


if __name__ == "__main__":
    with_frames()
    with_code_length()
    coordinator()
