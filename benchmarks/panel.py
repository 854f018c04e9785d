"""Block errors of the detectors on the same frames of many links, and the default's loss in dB.

usage: python benchmarks/panel.py [tuned] [held-out] [time] [fast]

After 4 passes of 6 layered sum-product iterations on a 5G LDPC code. The loss is the ratio of
errors to those of exhaustive APP, turned into dB by the slope of the default's own curve.
"""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import idd

SLOPE_SPAN_DB = 0.4  # between the two points that give a curve's slope
EXHAUSTIVE_CANDIDATES = 1 << 16  # the most for which exhaustive APP is run
TIMED_FRAMES = 256


class Case(NamedTuple):
    """A link, a code and an SNR in its waterfall."""

    tx: int
    rx: int
    constellation: str
    k: int
    n: int
    snr_db: float
    frames: int
    note: str = ""
    keys: dict[str, Any] = {}  # noqa: RUF012

    @property
    def title(self) -> str:
        """The first cells of its row."""
        note = f", {self.note}" if self.note else ""
        return f"{self.tx}x{self.rx} {self.constellation}{note} | {self.k / self.n:.2f}"


def correlated(rx: float, tx: float) -> tuple[str, dict[str, Any]]:
    """The note and keys of a Kronecker channel."""
    channel = {"kind": "kronecker", "rx_correlation": rx, "tx_correlation": tx}
    return f"correlation {tx:g}, {rx:g}", {"channel": channel}


#: Links that were looked at while the rules and defaults were chosen.
TUNED = [
    Case(4, 4, "qam16", 1152, 2304, 10.0, 1024),
    Case(4, 4, "qam16", 460, 2300, 2.0, 1024),
    Case(4, 4, "qam64", 1920, 2304, 22.25, 256),
    Case(8, 8, "qam16", 1152, 2304, 15.0, 256, "awgn", {"channel": "awgn"}),
    Case(8, 32, "qam16", 1152, 2304, 0.84, 256),
    Case(8, 8, "star64", 1152, 2304, 16.5, 128),
    Case(10, 10, "star64", 1200, 2400, 17.5, 128),
    Case(16, 16, "qam16", 1152, 2304, 10.25, 256),
    Case(16, 64, "qam64", 1728, 2304, 10.25, 256),
    Case(24, 24, "qpsk", 1728, 2304, 6.1, 256),
]
HELD_OUT = [
    Case(2, 2, "qam256", 1728, 2304, 25.0, 512),
    Case(
        3,
        3,
        "apsk32",
        1540,
        2310,
        19.0,
        512,
        "Rician K = 3",
        {"channel": {"kind": "rician", "k_factor": 3.0}},
    ),
    Case(6, 6, "qpsk", 768, 2304, 4.9, 1024, *correlated(0.9, 0.0)),
    Case(12, 12, "bpsk", 1152, 2304, -1.1, 1024),
    Case(3, 2, "apsk16", 920, 2304, 12.9, 1024),
    Case(5, 5, "psk8", 2070, 2310, 13.5, 512),
    Case(4, 4, "qam16", 1536, 2304, 13.0, 512, "coherence 12", {"coherence": 12}),
    Case(4, 16, "qam16", 1152, 2304, 5.4, 512, *correlated(0.9, 0.5)),
    Case(6, 6, "qam256", 1840, 2304, 27.6, 256),
    Case(8, 8, "qam64", 1536, 2304, 22.3, 256, *correlated(0.5, 0.5)),
    Case(12, 10, "qam16", 1380, 2304, 14.8, 128),
    Case(20, 20, "qpsk", 1960, 2304, 7.5, 256),
    Case(32, 32, "qam16", 1920, 2304, 15.6, 256),
]
#: The receiver `fast` was chosen on all of those, and on none of these.
HELD_OUT_FROM_FAST = [
    Case(2, 1, "qpsk", 690, 2304, 4.1, 1024),
    Case(5, 4, "qam16", 1600, 2320, 16.3, 512),
    Case(3, 3, "qam64", 920, 2304, 13.2, 512, "coherence 32", {"coherence": 32}),
    Case(6, 8, "star64", 1728, 2304, 17.8, 512),
    Case(4, 4, "psk8", 1380, 2304, 12.5, 512, *correlated(0.7, 0.7)),
    Case(12, 12, "qam16", 1728, 2304, 14.4, 256),
]
DETECTORS: dict[str, Any] = {
    "mmse-pic": "mmse-pic",
    "ep": "ep",
    "list of 16": {"list_size": 16},
    "list of 64": "list-csd",
    "exhaustive": "exhaustive",
}


def run(case: Case, detectors: dict[str, Any], points: list[float]) -> idd.Results:
    """All the frames of a case at each point. The name "fast" stands for that whole receiver."""
    decoder = {"kind": "layered", "iterations": 6}
    scenario = idd.Scenario(
        link={"tx": case.tx, "rx": case.rx, "constellation": case.constellation} | case.keys,
        code={"k": case.k, "n": case.n},
        receiver=[
            one if one == "fast" else {"name": name, "detector": one, "decoder": decoder}
            for name, one in detectors.items()
        ],
        sweep={"snr_db": points, "max_frames": case.frames, "min_block_errors": 10**9},
    )
    return idd.run(scenario)


def slope_of(case: Case) -> float:
    """How fast the log of the default's BLER falls, per dB."""
    points = [case.snr_db - SLOPE_SPAN_DB / 2, case.snr_db + SLOPE_SPAN_DB / 2]
    around = run(case, {"list": "list-csd"}, points)
    below, above = around.curve()["block_errors"]
    return math.log(below / above) / SLOPE_SPAN_DB


def fast() -> None:
    """The receiver `fast` beside the default: errors, any loss in dB, and their times."""
    print(
        "| link | rate | errors: default | fast | loss in dB | times as fast |\n|---|" + "--:|" * 5
    )
    for case in [*TUNED, *HELD_OUT, *HELD_OUT_FROM_FAST]:
        results = run(case, {"default": "list-csd", "fast": "fast"}, [case.snr_db])
        default_curve, fast_curve = map(results.curve, results.receivers)
        default_errors = default_curve["block_errors"][0]
        fast_errors = fast_curve["block_errors"][0]
        speedup = default_curve["seconds"][0] / fast_curve["seconds"][0]
        loss = "none"
        if fast_errors > default_errors:
            loss = f"{math.log(fast_errors / default_errors) / slope_of(case):.2f}"
        print(
            f"| {case.title} | {default_errors} | {fast_errors} | {loss} | {speedup:.1f} |",
            flush=True,
        )


def errors(cases: list[Case]) -> None:
    """Print each detector's block errors, with a row for each case."""
    print(f"| link | rate | SNR dB | frames | {' | '.join(DETECTORS)} | loss of 16, 64 in dB |")
    print(f"|---|{'--:|' * (len(DETECTORS) + 4)}")
    for case in cases:
        candidates = idd.Constellation.named(case.constellation).size ** case.tx
        small = candidates <= EXHAUSTIVE_CANDIDATES
        detectors = {name: one for name, one in DETECTORS.items() if small or one != "exhaustive"}
        results = run(case, detectors, [case.snr_db])
        found = {name: results.curve(name)["block_errors"][0] for name in detectors}
        cells = [str(found.get(name, "")) for name in DETECTORS]
        losses = []
        if small:
            slope = slope_of(case)
            ratios = (found[f"list of {size}"] / found["exhaustive"] for size in (16, 64))
            losses = [f"{round(math.log(ratio) / slope, 2) + 0.0:.2f}" for ratio in ratios]
        print(
            f"| {case.title} | {case.snr_db:g} | {case.frames} | {' | '.join(cells)} | "
            f"{', '.join(losses)} |",
            flush=True,
        )


def time() -> None:
    """The receivers' core time, decoder included, and the default's shortcuts."""
    print("| link | rate | ms a frame: mmse-pic | ep | default | without a list | K-best list |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for case in [*TUNED[:-1], Case(32, 64, "qam16", 1152, 2304, 6.0, 256), *HELD_OUT[-1:]]:
        kinds = ("mmse-pic", "ep", "list-csd")
        detectors = {kind: kind for kind in kinds}
        results = run(case._replace(frames=TIMED_FRAMES), detectors, [case.snr_db])
        times = [f"{1e3 * results.curve(kind)['seconds'][0] / TIMED_FRAMES:.1f}" for kind in kinds]
        last = results.rows[-1]
        shares = [
            f"{last[name] / last['detections']:.0%}" for name in ("without_list", "k_best_lists")
        ]
        print(f"| {case.title} | {' | '.join(times + shares)} |", flush=True)


if __name__ == "__main__":
    tables: dict[str, Callable[[], None]] = {
        "tuned": partial(errors, TUNED),
        "held-out": partial(errors, HELD_OUT),
        "time": time,
        "fast": fast,
    }
    for name in sys.argv[1:] or tables:
        tables[name]()
