"""Refined against plain lists: errors on links that the refinement was not tuned on, and time.

usage: python benchmarks/refinement.py [errors] [time]
"""

import sys
from typing import Any

from sweeps import Sweep
from timing import best_rates

import idd

LINKS: dict[str, tuple[dict[str, Any], list[float]]] = {
    "2x2 64-QAM": ({"tx": 2, "constellation": "qam64"}, [14.0, 15.0]),
    "4x4 32-APSK": ({"tx": 4, "constellation": "apsk32"}, [13.25, 14.0]),
    "8x8 QPSK": ({"tx": 8, "constellation": "qpsk"}, [3.25, 4.0]),
    "4x4 16-QAM, block fading": ({"tx": 4, "coherence": "frame"}, [12.0, 15.0]),
}
LAYERED = {"kind": "layered", "iterations": 6}


def errors() -> None:
    """Block errors in the same frames, after 4 passes of 6 layered iterations."""
    settings = [(size, clip) for size in (16, 64) for clip in (4.0, 8.0, None)]
    names = [f"{size}, " + (f"clip {clip:g}" if clip else "refined") for size, clip in settings]
    receivers = [
        {"name": name, "detector": {"list_size": size, "clip": clip}, "decoder": LAYERED}
        for name, (size, clip) in zip(names, settings, strict=True)
    ]
    print(f"| link | SNR dB | {' | '.join(names)} |\n|---|{'--:|' * 7}")
    for label, (link, points) in LINKS.items():
        frames = 8192 if "coherence" in link else 2048  # its curves are shallow and close
        sweep = {"snr_db": points, "max_frames": frames, "min_block_errors": 10**9}
        results = idd.run(
            "near-map", overrides={"link": link, "receiver": receivers, "sweep": sweep}
        )
        for index, point in enumerate(points):
            counts = [str(results.curve(name)["block_errors"][index]) for name in names]
            print(f"| {label} | {point:g} | {' | '.join(counts)} |", flush=True)


def time() -> None:
    """Time per frame of the reference link at 10.5 dB."""
    print(
        "| decoder | N | plain, frames per second | refined | time ratio |\n|---|--:|--:|--:|--:|"
    )
    for decoder in ({"kind": "sionna"}, LAYERED):
        for size in (16, 64):
            receivers = [
                {"detector": {"list_size": size, "clip": c}, "decoder": decoder}
                for c in (4.0, None)
            ]
            runs = [
                Sweep("near-map", 2048, {"receiver": r, "sweep.snr_db": 10.5}) for r in receivers
            ]
            plain, refined = best_rates([(run, 2048) for run in runs], rounds=2)
            print(
                f"| {decoder['kind']} | {size} | {plain:.0f} | {refined:.0f} | "
                f"{plain / refined:.2f} |"
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("errors", "time"):
        {"errors": errors, "time": time}[name]()
