"""Runs a scenario from start to finish."""

import json
import warnings
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

from detectors.base import TruncationWarning
from detectors.threads import available_cores
from idd.files import write_atomically, write_csv
from idd.ledger import Ledger
from idd.link import batch_size
from idd.progress import Display
from idd.results import Results, ledger_rows
from idd.simulator import Simulator
from scenarios.loader import Source, load_setup


def run(
    scenario: Source,
    out: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Results:
    """Run a bundled scenario, a scenario file or a `Scenario`, and write the results to `out`."""
    setup = load_setup(scenario, overrides)
    passes = {receiver.name: receiver.passes for receiver in setup.scenario.receiver}
    ledger = Ledger(setup.scenario.sweep, setup.snr_points, passes, batch_size(setup))
    offset = 0.0 if setup.scenario.sweep.snr_db else setup.snr_minus_ebn0
    workers = workers or available_cores()
    with Display(ledger, offset, progress) as display, ThreadPoolExecutor(workers) as pool:
        display.say("Loading and compiling")
        simulator = Simulator(setup)
        simulator.warm_up()
        display.start_clock()
        running: set[Future] = set()
        while True:
            while len(running) < workers and (task := ledger.next_task()):
                running.add(pool.submit(simulator.run, task))
            if not running:
                break
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for record in (record for future in finished for record in future.result()):
                ledger.add(record)
                display.update(record)
    results = Results(ledger_rows(ledger, setup.snr_minus_ebn0), setup.scenario.model_dump())
    if any(row["truncated"] for row in results):
        message = "searches hit the node budget; see the column truncated, and raise max_nodes"
        warnings.warn(message, TruncationWarning, stacklevel=2)
    if out is not None:
        results.folder = Path(out)
        results.plot(results.folder / "curves.png")
        write_csv(results.folder / "results.csv", results.rows)
        packages = ("idd", "numpy", "numba", "tensorflow", "sionna-no-rt")
        versions = {name: metadata.version(name) for name in packages}
        about = {"format_version": 1, "scenario": results.scenario, "versions": versions}
        write_atomically(results.folder / "run.json", json.dumps(about, default=repr).encode())
    return results
