import numpy as np
import pytest

import idd
from codes.trellis.polynomials import default_taps
from idd_kernels.sionna_runtime import load_sionna

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MESSAGE = np.random.default_rng(0).integers(0, 2, 24)
G133 = "1011011"
G171 = "1111001"


def convolved(*taps):
    outputs = [np.convolve(MESSAGE, [int(tap) for tap in one]) % 2 for one in taps]
    return np.transpose(outputs).ravel()


def word(**keys):
    code = idd.code("conv", k=len(MESSAGE), **keys)
    sent = code.encode(MESSAGE[None])[0]
    assert len(sent) == code.n
    return sent.tolist()


@pytest.mark.parametrize(
    ("given", "taps"),
    [
        ([133, 171], [G133, G171]),
        (["133", "0o171"], [G133, G171]),
        ([554, 744], [G133, G171]),
        ([13, 5], ["1011", "0101"]),
        (["101", "111"], ["101", "111"]),
    ],
)
def test_polynomials(given, taps):
    assert word(polynomials=given) == convolved(*taps).tolist()


def test_tomls_own_octal_numbers_keep_their_digits(tmp_path):
    text = '[code]\nkind = "conv"\nk = 9\npolynomials = [0o15, 0o17]\n[sweep]\nsnr_db = 1\n'
    (tmp_path / "s.toml").write_text(text)
    given = idd.load_scenario(tmp_path / "s.toml").code.options["polynomials"]
    assert word(polynomials=given) == convolved("1101", "1111").tolist()


def test_the_default_polynomials_are_sionnas():
    select = load_sionna()[1].fec.conv.utils.polynomial_selector
    for outputs in (2, 3):
        for length in range(3, 9):
            assert default_taps(outputs, length) == list(select(1 / outputs, length))


@pytest.mark.parametrize(
    ("keys", "taps", "kept"),
    [
        ({"rate": "2/3"}, [G133, G171], "1110"),  # IEEE 802.11
        ({"rate": 0.75}, [G133, G171], "111001"),
        ({"rate": "5/6"}, [G133, G171], "1110011001"),
        ({"rate": "3/4", "polynomials": [171, 133]}, [G171, G133], "110110"),  # DVB-S
        ({"rate": "4/5", "puncture": ["1111", "1000"]}, [G133, G171], "11101010"),
    ],
)
def test_puncturing(keys, taps, kept):
    whole = convolved(*taps)
    assert word(**keys) == [bit for i, bit in enumerate(whole) if kept[i % len(kept)] == "1"]


def test_only_a_rate_that_was_ignored_is_a_new_revision():
    keys = {"k": 12, "polynomials": ["101", "111"]}
    punctured = idd.code("conv", rate="3/4", **keys)
    assert (punctured.n, punctured.revision) == (19, 2)
    assert idd.code("conv", rate=0.5, constraint_length=3, **keys).revision == 1


def test_overruled_defaults_are_warned_of_unless_all_are_written_out():
    keys = {"k": 12, "polynomials": ["101", "111", "111"]}
    with pytest.warns(UserWarning, match="rate = 1/2 is overruled .* 1/3"):
        idd.code("conv", rate="1/2", **keys)
    with pytest.warns(UserWarning, match="constraint_length = 7 is overruled"):
        idd.code("conv", constraint_length=7, **keys)
    idd.load_scenario(
        idd.load_scenario(idd.Scenario(code={"kind": "conv"} | keys, sweep={"snr_db": 1}))
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"polynomials": [5, 7], "rate": "1/3"}, "rate must be .* with 2 polynomials"),
        ({"polynomials": [5, 7, 7], "rate": "3/4"}, 'rate must be "1/3"'),
        ({"polynomials": [5, 7], "constraint_length": 5}, "have 3 taps"),
        ({"polynomials": [101, 111]}, "binary or octal"),
        ({"polynomials": [0o133, 0o171]}, "octal digits"),
        ({"polynomials": [5, 13], "recursive": True}, "feedback"),
        ({"rate": "2/3", "puncture": ["110", "101"]}, 'rate must be "3/4"'),
        ({"puncture": ["11", "1"]}, "of one length"),
        ({"constraint_length": 4, "rate": "3/4"}, "catastrophic; set puncture"),
        # With the first output alone, 1 + D^2, a run of ones sends zeros.
        ({"polynomials": [5, 7], "puncture": ["1", "0"]}, "catastrophic"),
    ],
)
def test_keys_that_disagree_are_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        idd.code("conv", k=12, **keys)
