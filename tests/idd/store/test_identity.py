"""Counts never come to stand for another algorithm, other code or other versions."""

import dataclasses
import errno
import json
import shutil
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from links import cli, counts, small
from own_link import write_scenario

import idd
from detectors.linear import mmse

RELEASED = Path(__file__).parents[2] / "data" / "released"
UNCODED = {
    "link": {"tx": 2, "constellation": "qpsk", "interleaver": "none"},
    "code": {"kind": "uncoded", "n": 40},
    "sweep": {"snr_db": 15, "max_frames": 100},
}
PLUG_IN = """
import idd
{imports}

def local():
    return {local}

class Mine:
    def __init__(self, constellation):
        self.inner = idd.detector("lmmse", constellation)

    def detect(self, y, h, no, prior):
        {lazy}
        return self.inner.detect(y, h, no) * local() * {sign}
"""


def manifest(folder):
    return json.loads((folder / "run.json").read_text())


def uncoded(detector, **changes):
    return small(
        **UNCODED | {"receiver": {"name": "r", "passes": 1, "detector": detector}} | changes
    )


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(RELEASED / "refined", tmp_path / "old")


def test_a_revised_receiver_starts_afresh_beside_its_old_counts(old):
    before, scenario = counts(idd.load_results(old)), old / "scenario.toml"
    with pytest.warns(UserWarning, match=r"kept as 'refined \(idd 0.1.0\)'"):
        resumed = counts(idd.run(scenario, old))
    assert resumed[:12] == counts(idd.run(scenario, overrides={"capacity": False}))[:6] + before[6:]
    assert resumed[12:] == [row | {"receiver": "'refined (idd 0.1.0)'"} for row in before[:6]]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert counts(idd.run(scenario, old)) == resumed == counts(idd.load_results(old))
    idd.run(scenario, old, overrides={"sweep.snr_db": 9, "sweep.max_frames": 50})
    assert counts(idd.load_results(old))[6:] == resumed[12:]
    stored = manifest(old)
    assert stored["versions"]["idd"] == "0.1.0"
    (later,) = stored["later_writers"]
    lines = len((RELEASED / "refined" / "counts.log").read_text().splitlines())
    assert (later["versions"]["idd"], later["from_line"]) == (idd.__version__, lines + 1)


def test_two_revisions_are_never_merged(old, tmp_path):
    quick = {"seed": 9, "capacity": False, "sweep.max_frames": 50}
    idd.run(old / "scenario.toml", tmp_path / "new", overrides=quick)
    for folder in (old, RELEASED / "merged"):
        with pytest.raises(idd.InputError, match="another revision of the receiver 'refined'"):
            idd.merge([folder, tmp_path / "new"])
    with pytest.warns(UserWarning, match="kept as"):
        idd.run(old / "scenario.toml", old)
    merged = idd.merge([old, tmp_path / "new"], tmp_path / "both")
    kept = idd.load_results(RELEASED / "refined").curve("refined")["bit_errors"]
    assert merged.curve("refined (idd 0.1.0)")["bit_errors"].tolist() == kept.tolist()
    assert counts(idd.load_results(tmp_path / "both")) == counts(merged)


def test_another_key_beside_another_revision_is_still_refused(old):
    with pytest.raises(idd.InputError, match="list_size is 8 there and 9 here"):
        idd.run(old / "scenario.toml", old, overrides={"receiver.0.detector.list_size": 9})


@pytest.mark.slow
def test_a_folder_named_by_an_earlier_digest_is_found_again(tmp_path):
    shutil.copytree(RELEASED / "plain", tmp_path / "results" / "scenario")
    shutil.copytree(RELEASED / "cascade", tmp_path / "results" / "scenario-0123abcd")
    done = cli("run", RELEASED / "cascade" / "scenario.toml", cwd=tmp_path)
    assert done.stdout.strip().endswith("scenario-0123abcd")


@pytest.mark.parametrize("as_object", [False, True])
def test_a_new_key_with_a_default_changes_no_identity(as_object, tmp_path, monkeypatch):
    def run():
        detector = idd.detector("lmmse", idd.Constellation.named("qpsk")) if as_object else "lmmse"
        idd.run(uncoded(detector), tmp_path)
        return manifest(tmp_path)

    before = run()
    later = dataclasses.make_dataclass("Lmmse", [("new", int, 3)], bases=(mmse.Lmmse,), frozen=True)
    later.__module__ = mmse.__name__
    monkeypatch.setattr(mmse, "Lmmse", later)
    after = run()
    assert after["scenario"] != before["scenario"]
    assert after["curves"][0]["identity"] == before["curves"][0]["identity"]


def test_the_revision_of_our_detector_inside_a_users_counts(tmp_path):
    class Wrapper:
        def __init__(self, **keys):
            self.detect = idd.ListCSD(idd.Constellation.named("qpsk"), 4, **keys).detect

    for name, keys, revisions in (("a", {}, {"detector 1": 2}), ("b", {"clip": 4.0}, {})):
        idd.run(uncoded(Wrapper(**keys)), tmp_path / name)
        assert manifest(tmp_path / name)["curves"][0]["identity"]["revisions"] == revisions


@pytest.mark.parametrize(
    ("imports", "lazy", "sign", "edited"),
    [
        ("", "", "1", "mine.py"),
        ("from helper import sign", "", "sign()", "helper.py"),
        ("import helper", "", "helper.deep()", "deeper/core.py"),
        ("", "import helper", "helper.sign()", "helper.py"),
    ],
)
@pytest.mark.parametrize("given", ["file", "object"])
def test_an_edit_to_a_helper_is_another_experiment(
    imports, lazy, sign, edited, given, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "deeper").mkdir()
    sources = {
        "mine.py": PLUG_IN.format(
            imports=imports, lazy=lazy, sign=sign, local="-1" if sign == "1" else 1
        ),
        "helper.py": "from deeper.core import SIGN\ndef sign(): return -1\ndef deep(): return SIGN",
        "deeper/core.py": "SIGN = -1",
    }
    for name, source in sources.items():
        (tmp_path / name).write_text(source)

    def unload():
        for name in ("mine", "helper", "deeper", "deeper.core"):
            sys.modules.pop(name, None)

    def ber(out):
        detector = f"{tmp_path / 'mine.py'}:Mine"
        if given == "object":
            unload()
            detector = import_module("mine").Mine(idd.Constellation.named("qpsk"))
        return idd.run(uncoded(detector), tmp_path / out).rows[0]["ber"]

    unload()
    assert ber("a") == ber("a") > 0.9
    (tmp_path / edited).write_text(sources[edited].replace("-1", "+1"))
    with pytest.raises(idd.InputError, match=r"another experiment: .* has changed"):
        ber("a")
    assert ber("b") < 0.1


def test_plug_ins_in_two_folders_get_their_own_helpers(tmp_path):
    rates = []
    for name, sign in (("wrong", -1), ("right", 1)):
        (folder := tmp_path / name).mkdir()
        (folder / "twin.py").write_text(f"SIGN = {sign}")
        source = PLUG_IN.format(imports="import twin", lazy="", sign="twin.SIGN", local=1)
        (folder / "mine.py").write_text(source)
        rates.append(idd.run(uncoded(f"{folder / 'mine.py'}:Mine")).rows[0]["ber"])
    assert rates[0] == pytest.approx(1 - rates[1])


def test_a_merge_records_each_receivers_code_and_all_versions(tmp_path):
    for name, n in (("a", 40), ("b", 80)):
        keys = {"receiver.name": name, "code.n": n}
        idd.run(uncoded("lmmse"), tmp_path / name, overrides=keys)
    stored = manifest(tmp_path / "b")
    stored["versions"]["numpy"] = "0.0"
    (tmp_path / "b" / "run.json").write_text(json.dumps(stored))
    scenario = idd.merge([tmp_path / "a", tmp_path / "b"], tmp_path / "ab").scenario
    assert [(one["code"] or scenario["code"])["n"] for one in scenario["receiver"]] == [40, 80]
    assert manifest(tmp_path / "ab")["later_writers"][0]["versions"]["numpy"] == "0.0"


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_runs_and_resumes(number, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no locks")

    whole = counts(idd.run(uncoded("lmmse"), tmp_path))
    monkeypatch.setattr("fcntl.flock", refuse)
    for _ in range(2):
        with pytest.warns(UserWarning, match="has no locks.* local disk"):
            assert counts(idd.run(uncoded("lmmse"), tmp_path)) == whole


@pytest.mark.slow
def test_a_table_that_is_held_open_does_not_end_the_run(tmp_path, monkeypatch):
    scenario, replace = write_scenario(tmp_path / "in"), Path.replace

    def held(self, target):
        if Path(target).name == "results.csv":
            raise PermissionError(errno.EACCES, "The process cannot access the file")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held)
        with pytest.warns(UserWarning, match="results.csv cannot be replaced.* close it"):
            assert counts(idd.run(scenario, tmp_path / "out")) == counts(idd.run(scenario))
    idd.run(scenario, tmp_path / "out")
    assert (tmp_path / "out" / "results.csv").exists()


def test_a_preset_is_one_line_takes_overrides_and_sets_older_counts_of_its_name_apart(tmp_path):
    before = small(receiver={"name": "fast", "detector": "mmse-pic", "decoder": "layered"})
    old = counts(idd.run(before, tmp_path))
    with pytest.warns(UserWarning, match="starts afresh"):
        results = idd.run(small(receiver="fast"), tmp_path)
    assert [row["bit_errors"] for row in counts(results)[9:]] == [row["bit_errors"] for row in old]
    for source, changes in (("fast", {}), ("quickstart", {"receiver.preset": "fast"})):
        (one,) = idd.load_scenario(source, changes | {"receiver.decoder.iterations": 3}).receiver
        assert (one.passes, one.decoder.kind) == (9, "layered")
        assert one.decoder.options["iterations"] == 3
