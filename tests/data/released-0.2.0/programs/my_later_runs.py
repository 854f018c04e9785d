"""Scenarios with the plug-ins that idd 0.2.0 added. It needs the files for 0.1.0 beside it."""

from pathlib import Path

import my_links
import my_runs

import idd

HERE = Path(__file__).parent
GRID = {"subcarriers": 4, "symbols": 7, "pilot_symbols": [1, 5]}
COMBINER = f"{HERE}/my_single_file.py:Combiner"


def scenario(channel, snr_db=12.0, grid=None, code=my_runs.UNCODED, **receiver):
    link = {"tx": 1, "rx": 2, "constellation": "qpsk", "interleaver": "none", "channel": channel}
    return idd.Scenario(
        link=link | ({"grid": grid} if grid else {}),
        code=code,
        receiver=[{"name": "mine", "detector": COMBINER, "passes": 1} | receiver],
        sweep={"snr_db": [snr_db], "max_frames": 1100, "min_block_errors": 10**6},
    )


def torch_object():
    import my_models

    return my_runs.scenario(my_models.Combiner())


RUNS = {
    "channel-file": lambda: scenario({"kind": f"{HERE}/my_links.py:Flat", "live": 1}, 24.0),
    "channel-factory": lambda: scenario("my_links:flat"),
    "channel-object": lambda: scenario(my_links.BySubcarrier(2, 1), grid=GRID),
    "estimator-file": lambda: HERE / "estimator-file.toml",
    "estimator-factory": lambda: scenario(
        "my_links:BySubcarrier", 15.0, GRID, estimator="my_links:averaging"
    ),
    "estimator-again": lambda: scenario(
        "my_links:BySubcarrier",
        10.0,
        GRID,
        {"kind": "my_parts:Repetition", "k": 20, "copies": 2},
        estimator="my_links:Refining",
        passes=2,
    ),
    "estimator-object": lambda: scenario(my_links.Ones(), 6.0, GRID, estimator=my_links.Blind()),
    "torch-file": lambda: my_runs.scenario({"kind": f"{HERE}/my_models.py:Combiner", "weight": 2.0}),
    "torch-object": torch_object,
}
