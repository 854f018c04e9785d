"""A user's part resumes if it is the same, in any process, and never if it has changed."""

import enum
import os
import statistics
import subprocess
import sys
import threading
import warnings
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from links import counts
from own_link import snapshot
from scipy.special import ndtr

import idd
from scenarios.build.user_files import user_files

SNR_DB = 4


def scenario(detector, **changes):
    """BPSK without fading or a code, whose BER has a closed form."""
    keys = {
        "link": {"tx": 1, "channel": "awgn", "constellation": "bpsk", "interleaver": "none"},
        "code": {"kind": "uncoded", "n": 240},
        "receiver": {"name": "r", "detector": detector, "passes": 1},
        "sweep": {"snr_db": SNR_DB, "max_frames": 512},
    }
    return idd.Scenario(**keys | changes)


class Demapper:
    """It holds a `setting` that plays no part, so that only a hash can see a change to it."""

    def __init__(self, setting=None):
        self.setting = setting

    def detect(self, y, h, no, prior):
        return (-4 * y.real / no[:, None])[..., None]


class Mode(enum.Enum):
    ONE = 1
    TWO = 2


def nested(value):
    for _ in range(8):
        value = SimpleNamespace(inner=value)
    return value


def closure(value):
    return lambda: value


SETTINGS = {
    "partial": lambda value: partial(np.clip, a_min=-value, a_max=value),
    "set": lambda value: {"word", value},
    "frozenset": lambda value: frozenset({"word", value}),
    "range": range,
    "library": lambda value: [statistics.mean, np.mean.__wrapped__][value - 1],
    "bytes": bytes,
    "enum": Mode,
    "deep": nested,
    "closure": closure,
    "array": lambda value: np.full(5000, 1.0) * (np.arange(5000) != 2500 + value),
    "type of an array": lambda value: np.zeros(4, [np.int32, np.float32][value - 1]),
    "our detector": lambda value: idd.detector(
        "lmmse", idd.Constellation.named("qpsk"), clip=value
    ),
    "numba": lambda value: numba.njit(closure(value)),
}


def refused(again, folder, cause):
    before = snapshot(folder)
    with pytest.raises(idd.InputError, match=cause):
        idd.run(again, folder)
    assert snapshot(folder) == before


@numba.njit
def demap(y, no, out):
    for row in range(len(y)):
        out[row, 0, 0] = -4 * y[row, 0].real / no[row]


class Compiled:
    def detect(self, y, h, no, prior):
        out = np.empty(prior.shape)
        demap(y, no, out)
        return out


def test_an_object_that_calls_numba_runs_and_resumes(tmp_path):
    (row,) = idd.run(scenario(Compiled()))
    theory = ndtr(-np.sqrt(2 * 10 ** (SNR_DB / 10)))
    assert row["ber"] == pytest.approx(theory, rel=0.08)  # three standard errors
    for _ in range(2):
        assert counts(idd.run(scenario(Compiled()), tmp_path)) == counts([row])


@pytest.mark.parametrize("kind", SETTINGS)
def test_every_kind_of_setting_counts(kind, tmp_path):
    first = idd.run(scenario(Demapper(SETTINGS[kind](1))), tmp_path)
    assert idd.run(scenario(Demapper(SETTINGS[kind](1))), tmp_path).rows == first.rows
    refused(scenario(Demapper(SETTINGS[kind](2))), tmp_path, "state of your detector has changed")


def test_a_run_without_a_folder_never_hashes(monkeypatch):
    monkeypatch.delattr("idd.store.identity.inspect_state")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert idd.run(scenario(Demapper(threading.Lock()))).rows[0]["frames"] == 512


def test_an_object_that_cannot_be_hashed_resumes_only_under_a_version(tmp_path):
    def locked(version=None):
        detector = Demapper(threading.Lock())
        if version:
            detector.version = version
        return scenario(detector)

    with pytest.warns(UserWarning, match="holds a lock.*`version`"):
        first = idd.run(locked(), tmp_path)
    refused(locked(), tmp_path, "cannot be hashed.*`version`")
    for _ in range(2):
        assert idd.run(locked("a"), tmp_path).rows == first.rows
    refused(locked("b"), tmp_path, "version is 'a' there and 'b' here")


class FromFile:
    """Its scale, which changes no decision, comes from a file that it opens in each call."""

    def __init__(self, constellation=None, table=None):
        self.table = table

    def detect(self, y, h, no, prior):
        return Demapper().detect(y, h, no, prior) * np.loadtxt(self.table)


def test_what_no_hash_sees_is_found_in_the_soft_outputs(tmp_path):
    table = tmp_path / "scale.txt"

    def run(scale, out, seed=1):
        table.write_text(repr(scale))
        return idd.run(scenario(FromFile(table=str(table)), seed=seed), tmp_path / out)

    first = run(1.0, "a")
    assert run(1 + 1e-6, "a").rows == first.rows  # as rounding on another processor
    table.write_text("1.02")
    refused(scenario(FromFile(table=str(table))), tmp_path / "a", "other soft outputs")
    with pytest.raises(idd.InputError, match=r"cannot be replayed.*other soft outputs"):
        idd.replay(tmp_path / "a", scenario=scenario(FromFile(table=str(table))))
    run(1.0, "same", seed=2)
    run(1.02, "other", seed=3)
    assert idd.merge([tmp_path / "a", tmp_path / "same"]).rows[0]["frames"] == 1024
    with pytest.raises(idd.InputError, match="other soft outputs for the same frames"):
        idd.merge([tmp_path / "a", tmp_path / "other"])


class Dithered:
    def detect(self, y, h, no, prior):
        return Demapper().detect(y, h, no, prior) + np.random.default_rng().normal(size=prior.shape)


def test_a_random_part_resumes_with_a_warning(tmp_path):
    first = idd.run(scenario(Dithered()), tmp_path)
    with pytest.warns(UserWarning, match="other results each time"):
        assert idd.run(scenario(Dithered()), tmp_path).rows == first.rows


SCRIPT = """
import dataclasses, enum, functools, typing
import pydantic
import numba, numpy as np
from scipy.stats import norm
import idd
idd.Results.plot = lambda *_, **__: None
{padding}
class Mode(enum.Enum):
    A = 1

@dataclasses.dataclass
class Settings:
    words: frozenset = frozenset("abcdefg")
    mode: Mode = Mode.A

@numba.njit
def scale():
    return -4.0

@functools.cache
def unused():
    return {constant}

T = typing.TypeVar("T")

class Options(pydantic.BaseModel):
    depth: int = 2

class Base(typing.Generic[T]):
    @functools.cached_property
    def unread(self):
        return norm.cdf(0), np.random.randn

    @property
    def factor(self):
        return np.linalg.norm([scale()]) if unused() else 0

class Mine(Base):
    def __init__(self):
        super().__init__()
        self.settings = Settings()
        self.names = {{"one", "two", "three", Mode.A}}
        self.more = Options(), {{frozenset("ab"), frozenset("cd"), frozenset("ef")}}
        self.me = self
        self.demap = lambda y, no: -self.factor * y.real / no[:, None]

    def detect(self, y, h, no, prior):
        return self.demap(y, no)[..., None]

link = dict(tx=1, channel="awgn", constellation="bpsk", interleaver="none")
scenario = idd.Scenario(
    link=link, code=dict(kind="uncoded", n=8), receiver=dict(detector=Mine(), passes=1),
    sweep=dict(snr_db=4, max_frames={frames}),
)
for _ in range(2):
    print(idd.run(scenario, "out").rows[0]["frames"])
"""


@pytest.mark.slow
def test_the_objects_of_a_script_resume_in_a_new_process(tmp_path):
    def run(hash_seed, frames, padding="", constant=1):
        (tmp_path / "s.py").write_text(
            SCRIPT.format(frames=frames, padding=padding, constant=constant)
        )
        words = [sys.executable, "s.py"]
        environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        return subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert run(1, 10).stdout.split() == ["10", "10"]
    moved = run(2, 20, padding="\n\n# a comment\nimport numpy.fft\n")
    assert moved.stdout.split() == ["20", "20"], moved.stderr
    assert "state of your detector has changed" in run(1, 20, constant=2).stderr


def test_a_library_on_the_path_is_none_of_the_users_files(tmp_path, monkeypatch):
    (tmp_path / "big").mkdir()
    (tmp_path / "big" / "__init__.py").touch()
    (tmp_path / "big-1.0.dist-info").mkdir()
    (tmp_path / "big-1.0.dist-info" / "RECORD").write_text("big/__init__.py,,\n")
    (tmp_path / "helper.py").touch()
    (tmp_path / "mine.py").write_text("import big, helper")
    monkeypatch.syspath_prepend(tmp_path)
    assert user_files(tmp_path / "mine.py") == [tmp_path / "helper.py", tmp_path / "mine.py"]


class BySnr(FromFile):
    """It has a scale for each of two SNRs."""

    def detect(self, y, h, no, prior):
        return Demapper().detect(y, h, no, prior) * np.loadtxt(self.table)[int(no[0] < 0.2)]


def test_a_change_at_any_one_snr_is_found(tmp_path):
    table = tmp_path / "scales.txt"
    both = scenario(BySnr(table=str(table)), sweep={"snr_db": [4, 10], "max_frames": 64})
    table.write_text("1 1")
    idd.run(both, tmp_path / "out")
    for scales in ("2 1", "1 2"):
        table.write_text(scales)
        refused(both, tmp_path / "out", "other soft outputs")


def test_a_merge_that_cannot_compare_soft_outputs_says_so(tmp_path):
    for seed in (1, 2):
        idd.run(scenario(Dithered(), seed=seed), tmp_path / str(seed))
    with pytest.warns(UserWarning, match="cannot be compared"):
        idd.merge([tmp_path / "1", tmp_path / "2"])


class Gain:
    def __init__(self, table):
        self.table = table

    def draw(self, rng, count):
        return np.full((count, 1, 1), np.loadtxt(self.table), complex)


def test_receivers_on_two_channels_of_one_class_do_not_merge(tmp_path):
    table = tmp_path / "gain.txt"
    for name, gain in (("a", "1"), ("b", "0.3")):
        table.write_text(gain)
        changes = {"link.channel": Gain(str(table)), "receiver.name": name}
        idd.run(scenario("lmmse"), tmp_path / name, overrides=changes)
    with pytest.raises(idd.InputError, match="your channel draws other matrices"):
        idd.merge([tmp_path / "a", tmp_path / "b"])


OFFSET = """
class Mine:
    offset = 0.0

    def __init__(self, constellation=None, scale=1.0):
        self.scale = scale

    def detect(self, y, h, no, prior):
        return self.scale * (self.offset - 4 * y.real / no[:, None])[..., None]
"""


@pytest.mark.slow
def test_workers_that_would_run_other_code_are_refused(tmp_path, monkeypatch):
    (tmp_path / "offset_demapper.py").write_text(OFFSET)
    monkeypatch.syspath_prepend(tmp_path)
    import offset_demapper

    offset_demapper.Mine.offset = 3.0
    with pytest.raises(idd.InputError, match="the workers give other results for 'r'"):
        idd.run(scenario(offset_demapper.Mine()), workers=2)


def test_studies_of_an_option_do_not_merge_across_an_edit_to_a_helper(tmp_path):
    (tmp_path / "mine.py").write_text("from edited_helper import Mine")
    for scale, offset in ((1, "0.0"), (2, "3.0")):
        (tmp_path / "edited_helper.py").write_text(OFFSET.replace("0.0", offset))
        changes = {"sweep.vary": {"receiver.detector.scale": [scale]}}
        idd.run(scenario(f"{tmp_path}/mine.py:Mine"), tmp_path / str(scale), overrides=changes)
    with pytest.raises(idd.InputError, match="source of your detector has changed"):
        idd.merge([tmp_path / "1", tmp_path / "2"])


class Majority:
    """A repetition code with hard outputs only, of whose copies a file says how many to use."""

    k = 8
    n = 40

    def __init__(self, table):
        self.table = table

    def encode(self, message):
        return np.tile(message, 5)

    def decode(self, llr):
        copies = llr.reshape(len(llr), 5, 8)[:, : int(np.loadtxt(self.table))]
        return np.zeros_like(llr), copies.sum(axis=1) > 0


@pytest.mark.parametrize("place", ["code", "second detector"])
def test_a_change_that_error_free_frames_do_not_show_is_found(place, tmp_path):
    table = tmp_path / "setting.txt"
    if place == "code":
        changes = {"code": Majority(str(table))}
    else:
        receiver = {"detector": ["lmmse", FromFile(table=str(table))], "decoder": "layered"}
        changes = {"code": {"k": 60, "n": 120}, "receiver": receiver}

    def at_high_snr(seed):
        return scenario("lmmse", seed=seed, sweep={"snr_db": 12, "max_frames": 64}, **changes)

    for seed, setting in ((1, "5"), (2, "3")):
        table.write_text(setting)
        assert idd.run(at_high_snr(seed), tmp_path / str(seed)).rows[0]["bit_errors"] == 0
    refused(at_high_snr(1), tmp_path / "1", "other soft outputs")
    with pytest.raises(idd.InputError, match="other soft outputs"):
        idd.merge([tmp_path / "1", tmp_path / "2"])


class WithoutPriors(Demapper):
    def detect(self, y, h, no, prior):
        assert not prior.any()
        return super().detect(y, h, no, prior)


def test_a_detector_of_the_first_pass_is_never_given_priors(tmp_path):
    first = idd.run(scenario(WithoutPriors()), tmp_path)
    assert idd.run(scenario(WithoutPriors()), tmp_path).rows == first.rows


class LateEstimator:
    """The channel is 1, and a file scales the estimate of the later passes."""

    def __init__(self, table):
        self.table = table

    def estimate(self, y, no):
        return np.ones((*y.shape, 1)), 0.0

    def estimate_again(self, y, no, mean, variance):
        return np.ones((*y.shape, 1)) * np.loadtxt(self.table), 0.0


def test_a_change_to_an_estimators_later_passes_is_found(tmp_path):
    table = tmp_path / "scale.txt"
    changes = {
        "link.grid": {"subcarriers": 12},
        "code": {"rate": 0.5},
        "receiver": {"detector": "lmmse", "decoder": "layered"},
        "receiver.estimator": LateEstimator(str(table)),
        "sweep": {"snr_db": 15, "max_frames": 8},
    }
    for seed, scale in ((1, "1"), (2, "0.5")):
        table.write_text(scale)
        idd.run(scenario("lmmse", seed=seed), tmp_path / str(seed), overrides=changes)
    with pytest.raises(idd.InputError, match="other soft outputs"):
        idd.merge([tmp_path / "1", tmp_path / "2"])


def test_a_plug_ins_file_reads_its_data_again_for_each_run(tmp_path):
    table = tmp_path / "sign.txt"
    source = f"import numpy\nSIGN = numpy.loadtxt({str(table)!r})\n"
    (tmp_path / "signed.py").write_text(source + OFFSET.replace("self.scale *", "SIGN *"))
    rates = []
    for sign in ("1", "-1"):
        table.write_text(sign)
        rates.append(idd.run(scenario(f"{tmp_path}/signed.py:Mine")).rows[0]["ber"])
    assert rates[0] == pytest.approx(1 - rates[1])


def test_a_module_that_is_not_the_one_the_user_sees_is_named(tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    (tmp_path / "imported_twin.py").write_text(OFFSET)
    (tmp_path / "old" / "imported_twin.py").write_text(OFFSET.replace("0.0", "1.0"))
    (tmp_path / "old" / "outer.py").write_text("from imported_twin import Mine")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="finds before the imported_twin.py beside it"):
        idd.load_scenario(scenario("old/outer.py:Mine"))
    import imported_twin

    imported_twin.Mine.offset = 2.0
    with pytest.warns(UserWarning, match=r"Mine\.offset is not as in the module"):
        idd.load_scenario(scenario("imported_twin:Mine"))


def test_a_merge_of_studies_with_no_curve_in_common_says_so(tmp_path):
    def run(name, lengths, seed):
        changes = {"sweep.vary": {"code.n": lengths}, "seed": seed}
        idd.run(scenario(Demapper()), tmp_path / name, overrides=changes)
        return tmp_path / name

    first = run("a", [240], 1)
    with pytest.warns(UserWarning, match="your parts in 'r' cannot be compared"):
        idd.merge([first, run("b", [120], 1)])
    with warnings.catch_warnings(action="error"):
        idd.merge([first, run("c", [120, 240], 2)])


GAIN = """
import numpy as np

class Gain:
    def __init__(self, rx, tx, table):
        self.gain = np.loadtxt(table)

    def draw(self, rng, count):
        return np.full((count, 1, 1), self.gain, complex)
"""


def test_no_limit_is_drawn_for_a_channel_that_has_changed(tmp_path):
    table = tmp_path / "gain.txt"
    table.write_text("1")
    (tmp_path / "gain.py").write_text(GAIN)
    channel = {"kind": f"{tmp_path}/gain.py:Gain", "table": str(table)}
    results = idd.run(scenario("lmmse"), tmp_path / "out", overrides={"link.channel": channel})
    table.write_text("0.5")
    with pytest.raises(ValueError, match="your channel now draws other matrices"):
        idd.plot([results], tmp_path / "limit.svg", capacity=True)


def test_one_curve_that_is_compared_does_not_vouch_for_another(tmp_path):
    """The strong link ends at 30 dB in the first run, so only the weak one shares a point."""
    for seed, points in ((1, [30, 40]), (2, [0, 40])):
        sweep = {"snr_db": points, "max_frames": 16, "min_bler": 0.5}
        sweep["vary"] = {"link.gains_db": [[0], [-60]]}
        idd.run(scenario(Demapper(), seed=seed, sweep=sweep), tmp_path / str(seed))
    with pytest.warns(UserWarning, match=r"gains_db = \[0\]\)' cannot be compared") as said:
        idd.merge([tmp_path / "1", tmp_path / "2"])
    assert len(said) == 1


@pytest.mark.slow
def test_a_random_part_on_workers_gets_a_warning():
    with pytest.warns(UserWarning, match="nothing shows that the workers run it"):
        idd.run(scenario(Dithered()), workers=2)
