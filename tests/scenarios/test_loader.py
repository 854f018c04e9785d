import tomllib

import pytest
from bundled_names import BUNDLED

import idd
from scenarios.parse.overrides import parse_override

MINIMAL = "[code]\nk = 60\nn = 120\n[sweep]\nsnr_db = { start = 0, stop = 0.3, step = 0.1 }\n"


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(MINIMAL)
    return path


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_scenarios_load_and_survive_a_round_trip(name):
    scenario = idd.load_scenario(name)
    assert idd.load_scenario(idd.Scenario(**scenario.model_dump())) == scenario


def test_defaults_are_written_out(file):
    scenario = idd.load_scenario(file)
    assert scenario.sweep.snr_db == [0, 0.1, 0.2, 0.3]
    assert scenario.receiver[0].decoder.model_dump() == {
        "kind": "sionna",
        "rule": "sum-product",
        "iterations": 12,
    }


def test_overrides():
    texts = [
        "sweep.ebn0_db=[1, 2]",
        "link.constellation=qpsk",
        "receiver.passes=2",
        "receiver.list-64.detector.list_size=8",
        "receiver[1].detector.kind=exhaustive",
    ]
    scenario = idd.load_scenario("reference", dict(map(parse_override, texts)))
    assert (scenario.sweep.snr_db, scenario.sweep.ebn0_db) == (None, [1, 2])
    assert [receiver.passes for receiver in scenario.receiver] == [2, 2]
    assert scenario.receiver[0].detector[0].options["list_size"] == 8
    assert scenario.receiver[1].detector[0].kind == "exhaustive"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sweep.max_frame": 5}, "sweep: unknown key 'max_frame': did you mean 'max_frames'"),
        ({"lnk.tx": 2}, "did you mean 'link'"),
        ({"receiver.detector.listsize": 2}, r"receiver\[0\].detector: .* mean 'list_size'"),
        ({"receiver.detector": "list_csd"}, "did you mean 'list-csd'"),
        ({"receiver.detector.list_size": 0}, "list_size must be"),
        ({"receiver.detector.clip": -1}, "clip must be"),
        ({"receiver.decoder.rule": "fast"}, "rule must be 'sum-product' or 'min-sum'"),
        ({"receiver.decoder.iterations": "12"}, "iterations must be a valid integer"),
        ({"code.k": 9000}, "code: k of a 5G LDPC code must be from 12 to 8448"),
        ({"code.n": 301}, "n must be from 64 to 300"),
        ({"code.k": 4000, "code.n": 16000}, "1/3"),
        ({"link.tx": 0}, "link.tx: must be greater"),
        ({"link.tx": True}, "link.tx: must be a valid integer"),
        ({"link.coherence": "slow"}, "link.coherence: must be"),
        ({"link.constellation": "32qam"}, "link.constellation: unknown"),
        ({"link.constellation": [1, 2, 3]}, "power of two"),
        ({"link.channel": "awgn", "link.rx": 2}, "link.rx must equal link.tx"),
        ({"link.interleaver": "5g", "code.n": 121}, "multiple of the 4 bits"),
        ({"link.tx": 8, "receiver.detector": "exhaustive"}, "too many"),
        ({"sweep.snr_db": [float("nan")]}, r"sweep.snr_db\[0\]: must be a finite"),
        ({"sweep.snr_db": [1, 1.0]}, "twice"),
        ({"sweep.snr_db.step": 1e-9}, "steps above start"),
        ({"receiver.restart": 9}, "restart must name passes from 2 to 4"),
        (
            {"receiver.detector.list_size": 2**20, "link.tx": 6, "code.k": 8000, "code.n": 16000},
            "4 GiB",
        ),
        ({"sweep": {"snr_db": 1, "ebn0_db": 1}}, "exactly one of snr_db and ebn0_db"),
        ({"receiver": [{"name": "a"}, {"name": "a"}]}, "two receivers"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(file, changes, cause):
    with pytest.raises(idd.InputError, match=f"mine.toml: .*{cause}"):
        idd.load_scenario(file, changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"link.tx": 4},
        {"link.tx": 4, "link.rx": 2},
        {"receiver.detector": "ep"},
        {"receiver.detector": ["lmmse"] * 6},
    ],
)
def test_overrides_do_to_a_scenario_from_python_what_they_do_to_its_file(file, changes):
    file.write_text("link.tx = 2\nreceiver.detector = ['lmmse']\n" + MINIMAL)
    scenario = idd.Scenario(name="mine", **tomllib.loads(file.read_text()))
    expected = idd.load_scenario(file, changes)
    assert idd.load_scenario(scenario, changes) == expected
    assert expected.link.rx == changes.get("link.rx", expected.link.tx)
    assert idd.load_scenario(scenario, {"receiver.lmmse.passes": 2}).receiver[0].passes == 2


@pytest.mark.parametrize(
    ("text", "value"),
    [("a.b=False", False), ("a.b=TRUE", True), ("a.b=-.5", -0.5), ("name=False", "False")],
)
def test_pythons_spellings_are_no_strings(text, value):
    found = parse_override(text)[1]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("span", "key", "value", "points"),
    [((0, 3, 2), "step", 1, [0, 1, 2, 3]), ((5, 5, 2), "stop", 9, [5, 7, 9])],
)
def test_a_scenario_keeps_its_range_of_snrs_for_overrides(span, key, value, points):
    sweep = {"snr_db": dict(zip(("start", "stop", "step"), span, strict=True))}
    scenario = idd.Scenario(code={"k": 60, "n": 120}, sweep=sweep)
    for source in (scenario, idd.load_scenario(scenario)):
        assert idd.load_scenario(source, {f"sweep.snr_db.{key}": value}).sweep.snr_db == points
