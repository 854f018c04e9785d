"""A hint is given only where following it gives what the user meant."""

import pytest

import idd

SLOT = {"link.grid": {"subcarriers": 24}, "code": {"rate": 0.5}}


def refusal(changes):
    with pytest.raises(idd.InputError) as caught:
        idd.load_scenario(idd.Scenario(code={"k": 60, "n": 120}), changes)
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"sweep.esn0_db": [10]}, "snr_db, which is Es/N0 + 10 log10(tx)"),
        ({"sweep.target_ber": 1e-3}, "block error rates"),
        ({"receiver.estimator": "practical"}, "'ls' or 'lmmse'"),
        ({"link.channel": {"kind": "rician", "k_factor_db": 3}}, "10^(dB / 10)"),
        (SLOT | {"link.channel": {"model": "TDL-C", "delay_spread_ns": 300}}, 'add kind = "tdl"'),
        (SLOT | {"code": {"mcs": 14}}, 'add kind = "nr"'),
    ],
)
def test_a_word_of_the_field_gets_its_translation(changes, advice):
    message = refusal(changes)
    assert message.endswith(advice)
    assert "did you mean" not in message


@pytest.mark.parametrize(
    "changes",
    [
        {"sweep.min_bit_errors": 10},
        {"link.grid": {"subcarriers": 24, "spacing_hz": 3000}},
        SLOT | {"link.channel": {"kind": "tdl", "model": "C", "delay_spread_us": 1}},
        {"receiver.detector": "zf"},
    ],
)
def test_another_unit_or_quantity_is_never_offered_as_what_was_meant(changes):
    assert "did you mean" not in refusal(changes)
