"""A plug-in gets its own helpers, as they are now."""

import importlib
import sys
import warnings

import pytest

import idd

pytestmark = pytest.mark.filterwarnings("ignore:.* is run again")

PLUG_IN = """
import importlib, os, sys
SOURCES = os.path.join(os.path.dirname(__file__), "src")
{top}

class Mine:
    def __init__(self, constellation):
        {built}

    def detect(self, y, h, no, prior):
        {late}
        return -net.SIGN * y.real[..., None]
"""
SHARED = "global net; "
#: By the way to import it: the code, and the file that holds the sign.
WAYS = {
    "plain": ({"top": "import net"}, "net.py"),
    "no __init__": ({"top": "from models import net"}, "models/net.py"),
    "inserted": ({"top": "sys.path.insert(0, SOURCES); import net"}, "src/net.py"),
    "appended": ({"top": "sys.path.append(SOURCES); import net"}, "src/net.py"),
    "removed": ({"top": "sys.path.append(SOURCES); import net; sys.path.pop()"}, "src/net.py"),
    "by name": ({"top": "net = importlib.import_module('net')"}, "net.py"),
    "when built": ({"built": SHARED + "net = importlib.import_module('net')"}, "net.py"),
    "deeper": ({"top": "import net"}, "config.py"),
    "late": ({"late": "import net"}, "net.py"),
    "late and deeper": ({"late": "import net"}, "config.py"),
}
LATE = [way for way in WAYS if way.startswith("late")]


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def write(folder, way, sign):
    code, helper = WAYS[way]
    source = PLUG_IN.format(**dict.fromkeys(("top", "built", "late"), "pass") | code)
    files = {"mine.py": source, helper: f"SIGN = {sign}"}
    if helper == "config.py":
        files["net.py"] = "from config import SIGN"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def bers(*folders):
    return bers_of({folder.name: f"{folder}/mine.py:Mine" for folder in folders})


def bers_of(detectors, **sweep):
    """Without noise to speak of, the sign 1 gets every bit right, and -1 every bit wrong."""
    scenario = idd.Scenario(
        link={"tx": 1, "channel": "awgn", "constellation": "bpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 8},
        receiver=[{"name": name, "detector": one, "passes": 1} for name, one in detectors.items()],
        sweep={"snr_db": 60, "max_frames": 4} | sweep,
    )
    return [row["ber"] for row in idd.run(scenario)]


@pytest.mark.parametrize("way", WAYS)
def test_two_copies_of_a_project_keep_their_own_helpers(way, tmp_path):
    right = write(tmp_path / "right", way, 1)
    wrong = write(tmp_path / "wrong", way, -1)
    with warnings.catch_warnings(action="error"):
        assert bers(right) + bers(wrong) + bers(right) == [0, 1, 0]
        if way not in LATE:
            assert bers(wrong, right) == [1, 0]


@pytest.mark.parametrize("way", LATE)
def test_a_late_import_of_a_name_that_two_plug_ins_have_is_named(way, tmp_path):
    with pytest.warns(UserWarning, match="each have a module net"):
        bers(write(tmp_path / "right", way, 1), write(tmp_path / "wrong", way, -1))


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_to_a_helper_takes_effect(way, tmp_path):
    assert [bers(write(tmp_path, way, sign))[0] for sign in (1, -1, 1)] == [0, 1, 0]


def test_a_helper_keeps_what_the_user_has_set_in_it(tmp_path):
    folder = write(tmp_path / "mine", "plain", 1)
    other = write(tmp_path / "other", "no __init__", 1)
    assert bers(folder) == [0]
    sys.modules["net"].SIGN = -1
    assert bers(other, folder) == [0, 1]


def test_a_plug_in_may_import_what_lies_beside_one_before_it(tmp_path):
    first = write(tmp_path / "first", "plain", 1)
    second = write(tmp_path / "second", "plain", 1)
    (first / "only_here.py").write_text("SIGN = -1")
    (second / "net.py").write_text("from only_here import SIGN")
    assert bers(first, second) == [0, 1]


def test_an_edit_to_a_module_on_the_path_takes_effect(tmp_path):
    sys.path.insert(0, str(tmp_path))
    found = []
    for sign in (1, -1):
        write(tmp_path / "my_package", "inserted", sign)
        found += bers_of({"r": "my_package.mine:Mine"})
    assert found == [0, 1]


POPPING = """
class Mine:
    def __init__(self, constellation, settings):
        self.sign = settings["signs"].pop() if settings["signs"] else 1

    def detect(self, y, h, no, prior):
        return -self.sign * y.real[..., None]
"""


def test_a_class_that_changes_its_options_changes_them_for_no_other(tmp_path):
    (tmp_path / "popping.py").write_text(POPPING)
    detector = {"kind": f"{tmp_path}/popping.py:Mine", "settings": {"signs": [-1]}}
    assert bers_of({"a": detector, "b": detector}, vary={"code.n": [8, 16]}) == [1] * 4


def imported_by_the_user(folder, name):
    """A package with the plug-in, a helper that holds its sign, and one that holds nothing."""
    sys.path.insert(0, str(folder))
    (folder / name).mkdir()
    top = f"from {name} import net, other"
    (folder / name / "mine.py").write_text(PLUG_IN.format(top=top, built="pass", late="pass"))
    (folder / name / "net.py").write_text("SIGN = 1")
    (folder / name / "other.py").write_text("")
    importlib.invalidate_caches()
    importlib.import_module(f"{name}.mine")
    return sys.modules[f"{name}.net"]


@pytest.mark.parametrize("as_file", [False, True])
def test_what_the_user_sets_after_an_edit_takes_effect(as_file, tmp_path):
    name = f"lab_{as_file}"
    net = imported_by_the_user(tmp_path, name)
    detector = {"r": f"{tmp_path}/{name}/mine.py:Mine" if as_file else f"{name}.mine:Mine"}
    assert bers_of(detector) == [0]
    net.SIGN = -1
    (tmp_path / name / "other.py").write_text("# edited")
    with pytest.warns(UserWarning, match="that changes SIGN from -1 to 1"):
        assert bers_of(detector) == [0]

    (tmp_path / name / "net.py").write_text("SIGN = 1  # edited")
    importlib.reload(net).SIGN = -1
    assert bers_of(detector) == [1]

    (tmp_path / name / "net.py").write_text("SIGN = 1  # edited again")
    net.SIGN = {"sign": None}
    with pytest.warns(UserWarning, match="that changes SIGN from {'sign': None} to 1"):
        assert bers_of(detector) == [0]
    net.SIGN = -1
    assert bers_of(detector) == [1]


def test_an_edit_before_the_first_run_takes_effect(tmp_path):
    sys.dont_write_bytecode = False
    imported_by_the_user(tmp_path, "early_lab")
    (tmp_path / "early_lab" / "net.py").write_text("SIGN = -1")
    assert bers_of({"r": "early_lab.mine:Mine"}) == [1]


def test_an_edit_to_a_shared_module_reaches_the_helpers_of_all_plug_ins(tmp_path):
    sys.path.insert(0, str(tmp_path))
    folders = [write(tmp_path / name, "plain", 1) for name in ("one", "two")]
    for folder in folders:
        (folder / "net.py").write_text("from common_sign import SIGN")
    found = []
    for sign in (1, -1):
        (tmp_path / "common_sign.py").write_text(f"SIGN = {sign}")
        found += bers(*folders)
    assert found == [0, 0, 1, 1]


#: Files beside the plug-in that give it the sign 1, and an edit that makes that -1.
EDITS = {
    "through a package": (
        {
            "net.py": "from lab.Core import SIGN",
            "lab/__init__.py": "from .value import SIGN\nfrom . import Core",
            "lab/Core.py": "from . import SIGN",
            "lab/value.py": "SIGN = 1",
        },
        {"lab/value.py": "SIGN = -1"},
    ),
    "in a circle": (
        {"net.py": "from zone import SIGN", "zone.py": "SIGN = 1\ndef test(): import net"},
        {"zone.py": "SIGN = -1\ndef test(): import net"},
    ),
    "a name is removed": (
        {"net.py": "SIGN = -1\nfrom local import *", "local.py": "SIGN = 1"},
        {"local.py": ""},
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_after_an_edit_all_is_as_in_a_new_process(edit, tmp_path):
    write(tmp_path, "plain", 1)
    (tmp_path / "lab").mkdir()
    found = []
    for files in EDITS[edit]:
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        found += bers(tmp_path)
    assert found == [0, 1]


def test_an_edit_that_fails_and_is_undone_leaves_nothing(tmp_path):
    assert bers(write(tmp_path, "deeper", 1)) == [0]
    with pytest.raises(idd.InputError, match="NameError"):
        bers(write(tmp_path, "deeper", "-1; unknown"))
    assert bers(write(tmp_path, "deeper", 1)) == [0]


@pytest.mark.parametrize("way", ["inserted", "appended"])
def test_two_checkouts_beside_each_other_serve_the_plug_in_that_names_them(way, tmp_path):
    def plug_in(name, checkout):
        source = (tmp_path / checkout / "mine.py").read_text()
        (tmp_path / name).write_text(source.replace('"src"', f'"{checkout}/src"'))
        return f"{tmp_path / name}:Mine"

    write(tmp_path / "right", way, 1)
    write(tmp_path / "wrong", way, -1)
    assert bers_of({name: plug_in(f"{name}.py", name) for name in ("right", "wrong")}) == [0, 1]
    edits = [bers_of({"r": plug_in("one.py", name)}) for name in ("right", "wrong", "right")]
    assert edits == [[0], [1], [0]]


def two_that_import(tmp_path, top):
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").write_text(PLUG_IN.format(top=top, built="pass", late="pass"))
    return tmp_path / "one", tmp_path / "two"


@pytest.mark.parametrize("helper", ["shared_state.py", "shared_state/__init__.py"])
def test_a_file_that_two_plug_ins_lead_to_is_one_module(helper, tmp_path):
    (tmp_path / "lib" / helper).parent.mkdir(parents=True)
    (tmp_path / "lib" / helper).write_text("SIGN = 1")
    top = f"sys.path.insert(0, {str(tmp_path / 'lib')!r}); import shared_state as net"
    one, two = two_that_import(tmp_path, top)
    assert bers(one) == [0]
    sys.modules["shared_state"].SIGN = -1
    assert bers(one, two) + bers(two, one) == [1] * 4


def test_a_package_that_was_installed_as_editable_stays_one_module(tmp_path, monkeypatch):
    class Editable:
        @staticmethod
        def find_spec(name, path=None, target=None):
            file = tmp_path / f"{name}.py"
            return importlib.util.spec_from_file_location(name, file) if file.exists() else None

    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Editable])
    (tmp_path / "editable_lab.py").write_text("SIGN = 1")
    one, two = two_that_import(tmp_path, "import editable_lab as net")
    assert bers(one) == [0]
    sys.modules["editable_lab"].SIGN = -1
    assert bers(two, one) == [1, 1]


def test_a_plug_in_that_can_be_run_only_once_serves_a_second_run(tmp_path):
    top = "import net; assert not net.NAMES, 'taken'; net.NAMES.append('mine')"
    folder, _ = two_that_import(tmp_path, top)
    (folder / "net.py").write_text("SIGN = 1; NAMES = []")
    assert bers(folder) == [0]
    with pytest.warns(UserWarning, match="cannot be run a second time"):
        assert bers(folder) == [0]


def test_a_path_that_a_shared_helper_adds_serves_all_and_outlasts_an_edit(tmp_path):
    for folder, sign in (("lib", 1), ("usual", -1)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "both_places.py").write_text(f"SIGN = {sign}")
    sys.path.insert(0, str(tmp_path / "usual"))
    (tmp_path / "lab_paths.py").write_text(f"import sys; sys.path.insert(0, '{tmp_path}/lib')")
    source = PLUG_IN.format(top="import lab_paths, both_places as net", built="pass", late="pass")
    detectors = {name: f"{tmp_path}/{name}.py:Mine" for name in "ab"}
    for comment in ("", "# edited"):
        (tmp_path / "a.py").write_text(source + comment)
        (tmp_path / "b.py").write_text(source)
        assert bers_of(detectors) == [0, 0]
    (tmp_path / "lib" / "both_places.py").write_text("SIGN = -1")
    assert bers_of(detectors) + bers_of(detectors) == [1] * 4


def test_a_late_import_of_a_name_that_lies_unused_beside_another_is_named(tmp_path):
    other = write(tmp_path / "other", "no __init__", 1)
    (other / "net.py").write_text("SIGN = -1")
    with pytest.warns(UserWarning, match="each have a module net"):
        bers(write(tmp_path / "late", "late", 1), other)


def test_an_edit_to_one_named_module_leaves_another_as_it_is(tmp_path):
    net = imported_by_the_user(tmp_path, "first_lab")
    imported_by_the_user(tmp_path, "second_lab")
    detectors = {name: f"{name}.mine:Mine" for name in ("first_lab", "second_lab")}
    assert bers_of(detectors) == [0, 0]
    net.SIGN = -1
    (tmp_path / "second_lab" / "other.py").write_text("# edited")
    assert bers_of(detectors) == [1, 0]
