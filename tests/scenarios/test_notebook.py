"""A scenario at a prompt and in a notebook."""

import re
from html import unescape

import numpy as np
import pytest
from bundled_names import BUNDLED
from scipy import sparse

import idd


class Unprintable:
    """Passes for a user's detector, code or channel."""

    def detect(self):
        pass

    def __repr__(self):
        raise RuntimeError("a user's repr may fail")


def cells(scenario):
    """The values in its table, by dotted key."""
    rows = re.findall(r"<td[^>]*>([^<]*)</td><td[^>]*>([^<]*)</td>", scenario._repr_html_())
    return {unescape(key): unescape(value) for key, value in rows}


def test_one_line_names_the_experiment():
    scenario = idd.Scenario(
        name="mine",
        link={"tx": 2, "rx": 4, "constellation": "64QAM", "channel": "awgn"},
        code={"k": 60, "n": 120},
        receiver=[{"detector": "ep"}, "fast"],
        sweep={"ebn0_db": {"start": 0, "stop": 4.5, "step": 0.5}, "vary": {"seed": [1, 2]}},
    )
    expected = (
        "<Scenario 'mine': 2x4 qam64, awgn channel, ldpc5g code; receivers ep, fast; "
        "ebn0_db 0 to 4.5 (10 points); varying seed>"
    )
    assert repr(scenario) == expected
    assert str(scenario) == expected


@pytest.mark.parametrize(
    ("sweep", "ending"),
    [({}, "snr_db auto>"), ({"ebn0_db": "auto"}, "ebn0_db auto>"), ({"snr_db": 9}, "snr_db 9>")],
)
def test_one_line_gives_the_snrs(sweep, ending):
    assert repr(idd.Scenario(code="uncoded", sweep=sweep)).endswith(f"receiver list-csd; {ending}")


@pytest.mark.parametrize(
    ("constellation", "label"),
    [
        (idd.Constellation.named("qpsk"), "qpsk"),
        ("folder/mine.csv", "mine.csv"),
        ({"path": "folder/mine.mat", "variable": "x"}, "mine.mat"),
        (np.array([1, -1j]), "custom"),
    ],
)
def test_a_constellation_in_any_form(constellation, label):
    scenario = idd.Scenario(link={"constellation": constellation}, code="uncoded")
    assert f"4x4 {label}," in repr(scenario)
    assert any(key.startswith("link.constellation") for key in cells(scenario))


def test_a_constellation_that_a_transport_block_will_set_is_not_shown():
    scenario = idd.Scenario(code={"kind": "nr", "mcs": 2})
    assert "qam16" not in repr(scenario)
    assert "link.constellation" not in cells(scenario)


@pytest.mark.parametrize("key", ["link.tx", "link.channel.kind", "receiver.detector.kind", "code"])
def test_a_study_is_shown_although_defaults_are_left_open(key):
    scenario = idd.Scenario(code={"k": 60}, sweep={"vary": {key: [1, 2]}})
    assert repr(scenario).endswith(f"receiver list-csd; snr_db auto; varying {key}>")
    assert cells(scenario)[f"sweep.vary.{key}"] == "[1, 2]"


def test_both_forms_are_bounded():
    long = "x\n\u2028" * 60
    scenario = idd.Scenario(
        name=long,
        description=long * 100,
        link={"constellation": long, "channel": long},
        code={"kind": long, "nested": [[[[list(range(99))] * 9] * 9] * 9]},
        receiver=[{"name": f"{number}{'x' * 190}"} for number in range(200)],
        sweep={"snr_db": np.arange(5000) / 10, "vary": {f"{long}{i}": [1] for i in range(50)}},
    )
    assert repr(scenario).isprintable()
    assert len(repr(scenario)) < 500
    assert "and 197 more" in repr(scenario)
    shown = cells(scenario)
    assert len(shown) == 300
    assert max(map(len, shown.values())) < 250
    assert "the first 300 keys" in scenario._repr_html_()


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_scenarios_are_shown_in_full(name):
    scenario = idd.load_scenario(name)
    assert repr(scenario).startswith(f"<Scenario {name!r}: {scenario.link.tx}x")
    assert cells(scenario)["sweep.target_bler"] == str(scenario.sweep.target_bler)


def test_the_table_has_dotted_keys():
    scenario = idd.Scenario(
        link={"tx": 2, "grid": {"subcarriers": 24}},
        code={"k": 60},
        receiver=[{"detector": ["ep", {"list_size": 8}]}],
        sweep={"snr_db": range(100), "vary": {"receiver.decoder": [{"iterations": 3}, "layered"]}},
    )
    shown = cells(scenario)
    assert shown["link.rx"] == "2"
    assert shown["link.grid.dc_null"] == "false"
    assert shown["receiver.0.detector.0.kind"] == "ep"
    assert shown["receiver.0.detector.1.list_size"] == "8"
    assert shown["sweep.snr_db"] == "[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, ...] (100 in all)"
    assert shown["sweep.vary.receiver.decoder"] == "[{iterations = 3}, layered]"
    assert not {"description", "sweep.ebn0_db"} & shown.keys()


def test_users_text_stays_text():
    text = "<b>$x$ & $y$</b>"
    scenario = idd.Scenario(
        name=text, description=text, code={"kind": "my:Code", text: [text]}, receiver={"name": text}
    )
    html = scenario._repr_html_()
    assert "<b>$" not in html
    assert html.startswith('<div class="tex2jax_ignore mathjax_ignore">')
    shown = cells(scenario)
    assert shown["name"] == shown["description"] == shown["receiver.0.name"] == text
    assert shown[f"code.{text}"] == f"[{text}]"


@pytest.mark.parametrize("matrix", [np.eye(300, 600), sparse.eye(300, 600, format="csr")])
def test_objects_and_arrays_are_named_and_not_printed(matrix):
    scenario = idd.Scenario(
        link={"channel": Unprintable()},
        code={"kind": "ldpc", "matrix": matrix},
        receiver={"detector": Unprintable()},
        sweep={"vary": {"receiver.estimator": [Unprintable(), "ls"]}},
    )
    assert "Unprintable channel, ldpc code; receiver Unprintable;" in repr(scenario)
    shown = cells(scenario)
    assert shown["receiver.0.detector.0.instance"] == "<Unprintable>"
    assert shown["sweep.vary.receiver.estimator"] == "[<Unprintable>, ls]"
    assert shown["code.matrix"].endswith("of shape (300, 600)>")
