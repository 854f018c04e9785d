import csv

import numpy as np
import pytest
from distributed import Client, LocalCluster
from links import cli, counts, small

import idd
from scenarios.loader import load_setups

RECEIVERS = [
    {"name": "linear", "detector": "lmmse", "passes": 1, "decoder": "layered"},
    {"name": "list", "detector": {"clip": 4.0}, "passes": 2, "decoder": "layered"},
]
SIZE = "receiver.list.detector.list_size"
VARY = {"link.tx": [2, 3], SIZE: [2, 8]}


def study(**sweep):
    keys = {"snr_db": [3, 6], "max_frames": 200, "target_bler": 0.2, "vary": VARY} | sweep
    return small(link={"constellation": "qpsk"}, receiver=RECEIVERS, sweep=keys)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_each_curve_is_the_run_of_its_own_values(tmp_path):
    results = idd.run(study(), tmp_path)
    assert (results.receivers, len(results.curves)) == (["linear", "list"], 6)
    for name, values in (("list", {"link.tx": 3, SIZE: 8}), ("linear", {"link.tx": 2})):
        alone = idd.run(study(vary={}), overrides=values).curve(name)
        mine = results.curve(name, where=values)
        np.testing.assert_array_equal(mine["bit_errors"], alone["bit_errors"])
        np.testing.assert_allclose(mine["throughput"], values["link.tx"] * (1 - alone["bler"]))
    stored = table(tmp_path / "results.csv")
    assert {(row["receiver"], row[SIZE]) for row in stored} == {
        ("linear", ""),
        ("list", "2"),
        ("list", "8"),
    }
    assert counts(idd.load_results(tmp_path)) == counts(results)
    with pytest.raises(ValueError, match="2 curves of 'list' fit"):
        results.curve("list", where={"link.tx": 2})
    assert idd.replay(tmp_path, "list")["bit_errors"][-1] > 0


def test_receivers_of_one_link_share_a_setup_and_rx_follows_tx():
    setups = load_setups(idd.load_scenario(study()))
    assert [(one.scenario.link.rx, len(one.receivers)) for one in setups] == [(2, 3), (3, 3)]


def test_keys_in_step_and_keys_without_quotes(tmp_path):
    (tmp_path / "s.toml").write_text(
        """
        link.grid.symbols = 4
        code.kind = "nr"
        [sweep]
        in_step = ["code.mcs", "sweep.snr_db"]
        [sweep.vary]
        code.mcs = { start = 0, stop = 20, step = 10 }
        sweep.snr_db = [0, 5, [10, 11]]
        "link.grid.subcarriers" = [12, 24]
        """
    )
    found = [
        (one.constellation.name, one.snr_points, one.uses)
        for one in load_setups(tmp_path / "s.toml")
    ]
    assert found == [
        (name, points, uses)
        for name, points in (("qpsk", [0]), ("qam16", [5]), ("qam64", [10, 11]))
        for uses in (36, 72)
    ]


def test_a_folder_takes_more_values_and_keeps_those_left_out(tmp_path):
    def lines():
        return (tmp_path / "counts.log").read_text().splitlines()

    idd.run(study(vary=VARY | {"link.tx": [2]}), tmp_path)
    assert len(idd.run(study(), tmp_path, overrides={"sweep.vary.link.tx": [3]}).curves) == 3
    before = lines()
    assert counts(idd.run(study(), tmp_path)) == counts(idd.run(study()))
    assert lines() == before
    for change in ({"code.k": 50}, {"link.channel": "awgn"}, {"sweep.vary": {"link.tx": [2]}}):
        with pytest.raises(idd.InputError, match="another experiment"):
            idd.run(study(), tmp_path, overrides=change)


@pytest.mark.slow
def test_studies_merge_but_no_seed_counts_twice(tmp_path):
    for seed in (1, 2):
        idd.run(
            study(vary={"link.tx": [2, 1 + 2 * seed]}),
            tmp_path / f"{seed}",
            overrides={"seed": seed},
        )
        idd.run(study(vary={"seed": [seed, 7]}), tmp_path / f"s{seed}")
    merged = idd.merge([tmp_path / "1", tmp_path / "2"], tmp_path / "both")
    frames = [merged.curve("list", where={"link.tx": tx})["frames"][0] for tx in (2, 3, 5)]
    assert frames == [400, 200, 200]
    assert counts(idd.load_results(tmp_path / "both")) == counts(merged)
    with pytest.raises(idd.InputError, match="seed 7"):
        idd.merge([tmp_path / "s1", tmp_path / "s2"])


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        ({"vary": {"code.k": [60, 500]}}, "with code.k = 500: code: "),
        ({"vary": {"receiver.detector.list_size": [4]}}, "unknown key 'list_size'"),
        ({"vary": {"link.txx": [1]}}, "did you mean 'tx'"),
        ({"vary": {"link.tx": 2}}, "list of values"),
        ({"vary": {"link.tx": [2, 2]}}, "twice"),
        (
            {"vary": {"link.tx": [1, 2], "link.rx": [2]}, "in_step": ["link.tx", "link.rx"]},
            "equally",
        ),
        ({"in_step": ["link.rx"]}, "keys of vary"),
        ({"vary": {"link.tx": range(1, 50), "link.rx": range(1, 50)}}, "2401 combinations"),
        ({"snr_db": "find"}, 'or "auto"'),
        ({"snr_db": "auto", "min_bler": 0.1}, "remove min_bler"),
    ],
)
def test_every_combination_is_checked_before_any_work(sweep, cause, tmp_path):
    with pytest.raises(idd.InputError, match=cause):
        idd.run(study(**sweep), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.figures
def test_auto_has_the_same_counts_however_it_is_run_and_its_figures_have_their_numbers(tmp_path):
    auto = study(
        snr_db="auto", max_frames=10_000, tolerance_db=0.3, vary={"code.k": [40, 80], SIZE: [2, 8]}
    )
    whole = idd.run(auto, tmp_path / "a", workers=1)
    journal = (tmp_path / "a" / "counts.log").read_text().splitlines(keepends=True)
    (tmp_path / "a" / "counts.log").write_text("".join(journal[: len(journal) // 2][::-1]))
    assert len(idd.load_results(tmp_path / "a")) < len(whole)
    assert counts(idd.run(auto, tmp_path / "a")) == counts(whole)
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        assert counts(idd.run(auto, scheduler=client)) == counts(whole)

    rows = table(tmp_path / "a" / "target.csv")
    assert len(rows) == 6
    assert all(float(row["db_high"]) - float(row["db_low"]) <= 0.6 for row in rows)
    where = {"code.k": 80, SIZE: 8}
    assert float(rows[-1]["db"]) == whole.snr_at(0.2, "list", where=where).value
    assert float(rows[-1]["gap_high"]) == whole.gap(0.2, "list", "linear", where).high < 0
    nodes = [row["nodes_per_vector"] for row in table(tmp_path / "a" / "cost.csv")]
    assert nodes[0] == ""
    assert 2 <= float(nodes[-2]) < float(nodes[-1])
    best = [row for row in table(tmp_path / "a" / "throughput.csv") if row["receiver"] == "linear"]
    assert [best[0]["code.k"], best[-1]["code.k"]] == ["40", "80"]


@pytest.mark.slow
def test_a_scenario_needs_no_snrs_and_a_floor_is_named(tmp_path):
    (tmp_path / "s.toml").write_text(
        'link = { tx = 2, rx = 1, constellation = "qpsk", interleaver = "none" }\n'
        'code = { kind = "uncoded", n = 8 }\nreceiver = { detector = "lmmse", passes = 1 }'
    )
    done = cli("run", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "BLER 0.01 is not reached: the curve has a floor near" in done.stdout
