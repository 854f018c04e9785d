"""What version 0.1.0 offered and stored. It wrote all of `data/released`; never rewrite that."""

import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from interface import assert_kept
from links import counts

import idd

RELEASED = Path(__file__).parent / "data" / "released"
RUNS = ["plain", "refined", "cascade", "own-code", "plug-in"]
REVISED = {"refined", "matrix"}  # receivers whose algorithm has changed since
LLR = {"llr": "app", "clip": None}
#: By place in a scenario and kind: the keys without a default, and the defaults of the others.
PARTS = {
    ("detector", "list-csd"): (
        {},
        LLR
        | {"list_size": 64, "max_nodes": 10**7, "variant": "tuned"}
        | {"inexact_pruning": 0.0, "refine": None},
    ),
    ("detector", "exhaustive"): ({}, LLR),
    ("detector", "single-tree"): ({}, {"clip": None, "max_nodes": 10**7}),
    ("detector", "mmse-pic"): ({}, LLR),
    ("detector", "lmmse"): ({}, LLR),
    ("detector", "sionna-ml"): ({}, {"llr": "app"}),
    ("detector", "sionna-kbest"): ({}, {"list_size": 64, "clip": 20.0}),
    ("detector", "sionna-ep"): ({}, {"iterations": 10}),
    ("detector", "sionna-mmse-pic"): ({}, {"llr": "app"}),
    ("detector", "sionna-lmmse"): ({}, {"llr": "app"}),
    ("decoder", "sionna"): ({}, {"rule": "sum-product", "iterations": 12}),
    ("decoder", "layered"): (
        {},
        {"rule": "sum-product", "iterations": 12, "scale": 0.85, "offset": 0.3},
    ),
    ("code", "ldpc5g"): ({"k": 60, "n": 120}, {}),
    ("code", "ldpc"): (
        {"path": str(RELEASED / "own-code" / "base.qc")},
        {"lifting": None, "puncture": None},
    ),
    ("code", "turbo"): ({"k": 40}, {"rate": "1/3"}),
    ("code", "conv"): (
        {"k": 40},
        {"rate": "1/2", "constraint_length": 7, "polynomials": None}
        | {"recursive": False, "terminate": True},
    ),
    ("code", "uncoded"): ({"n": 40}, {}),
    ("channel", "rayleigh"): ({}, {"normalize": False}),
    ("channel", "awgn"): ({}, {}),
    ("channel", "kronecker"): ({}, {"rx_correlation": 0.0, "tx_correlation": 0.0}),
    ("channel", "rician"): ({"k_factor": 2.0}, {"arrival_deg": 0.0, "departure_deg": 0.0}),
    ("channel", "file"): ({"path": "h.npy"}, {"variable": None}),
}


def stored_rows(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def assert_holds(results, stored):
    assert len(results) == len(stored)
    for row, cells in zip(results, stored, strict=True):
        assert [row["receiver"], row["status"]] == [cells["receiver"], cells["status"]]
        for name in cells.keys() - {"receiver", "status"}:
            rounding = 1e-5 if name == "seconds" else 0
            cell = float(cells[name] or math.nan)
            assert row[name] == pytest.approx(cell, rel=1e-9, abs=rounding, nan_ok=True), name


def test_names_parameters_and_options_are_kept():
    assert_kept(RELEASED / "interface.json")


@pytest.mark.parametrize(("place", "kind"), PARTS)
def test_keys_and_defaults_of_parts_are_kept(place, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.ones((3, 2, 2)))
    needed, defaults = PARTS[place, kind]
    key = {"code": "code", "channel": "link.channel"}.get(place, f"receiver.{place}")

    def resolved(keys):
        scenario = RELEASED / "plain" / "scenario.toml"
        found = idd.load_scenario(scenario, {key: {"kind": kind} | keys})
        first = found.receiver[0]
        parts = {"code": found.code, "channel": found.link.channel, "decoder": first.decoder}
        return parts.get(place, first.detector[0]).options

    assert resolved(needed) == resolved(needed | defaults)
    assert resolved(needed).items() >= defaults.items()


@pytest.mark.parametrize("name", [*RUNS, "merged"])
def test_a_folder_opens_whole(name, tmp_path):
    results = idd.load_results(RELEASED / name)
    assert_holds(results, stored_rows(RELEASED / name))
    assert results.scenario == json.loads((RELEASED / name / "run.json").read_text())["scenario"]
    assert len(results.capacity) == (name == "refined")
    assert_holds(idd.merge([RELEASED / name], tmp_path), stored_rows(RELEASED / name))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*another revision")
@pytest.mark.parametrize("name", RUNS)
def test_its_commands_still_run_and_keep_the_counts(name, tmp_path):
    folder, stored = shutil.copytree(RELEASED / name, tmp_path / name), stored_rows(RELEASED / name)
    scenario = folder / "scenario.toml"
    assert idd.replay(folder, scenario=scenario)["detector_llr"].any()
    results = idd.run(scenario, folder)
    for receiver in {cells["receiver"] for cells in stored}:
        label = f"{receiver} (idd 0.1.0)" if receiver in REVISED else receiver
        rows = [row | {"receiver": receiver} for row in results if row["receiver"] == label]
        assert_holds(rows, [cells for cells in stored if cells["receiver"] == receiver])
    journal, before = ((one / "counts.log").read_bytes() for one in (folder, RELEASED / name))
    assert journal.startswith(before)
    assert (journal == before) == REVISED.isdisjoint(results.receivers)
    assert idd.replay(folder)["bit_errors"][-1] > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*another revision")
@pytest.mark.parametrize("name", RUNS)
def test_resuming_adds_only_to_counts_of_the_same_algorithm(name, tmp_path):
    """Bit errors in failed frames may differ by a few between processors."""
    folder = shutil.copytree(RELEASED / name, tmp_path / name)
    fresh = idd.run(folder / "scenario.toml", overrides={"capacity": False})
    for row, cells in zip(fresh, stored_rows(folder), strict=True):
        if row["receiver"] not in REVISED:
            assert row["bit_errors"] == pytest.approx(int(cells["bit_errors"]), rel=0.005)
    more = {"sweep.max_frames": 2100, "sweep.min_block_errors": 10**6}
    resumed = idd.run(folder / "scenario.toml", folder, overrides=more)
    assert {row["frames"] for row in resumed.rows[: len(fresh)]} == {2100}
    assert counts(idd.load_results(folder)) == counts(resumed)


def test_an_accuracy_baseline_still_serves():
    def check(clip):
        receivers = [
            {"name": f"list-{n}", "detector": {"list_size": n, "clip": clip}} for n in (16, 64)
        ]
        settings = {"snr_db": [10], "list_size": [16, 64], "prior_mi": [0.5], "vectors": 300}
        baseline = RELEASED / "accuracy.json"
        idd.assert_accuracy("reference", baseline, overrides={"receiver": receivers}, **settings)

    check(4.0)
    with pytest.raises(AssertionError, match="rms_error rose"):
        check(2.0)
