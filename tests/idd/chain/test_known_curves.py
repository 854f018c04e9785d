"""Closed forms and published curves. Tolerances are four standard errors."""

import numpy as np
import pytest
from scipy.special import comb, erfc

import idd


def uncoded_ber(ebn0_db, **link):
    scenario = idd.Scenario(
        link={"tx": 1, "interleaver": "none"} | link,
        code={"kind": "uncoded", "n": 400},
        receiver=[{"passes": 1, "detector": "exhaustive"}],
        sweep={"ebn0_db": ebn0_db, "max_frames": 2000, "min_block_errors": 10**6},
    )
    return idd.run(scenario).rows[0]["ber"]


def near(rate):
    return pytest.approx(rate, abs=4 * np.sqrt(2 * rate / 800_000))  # a symbol's bits err together


def tail(x):
    return erfc(x / np.sqrt(2)) / 2


@pytest.mark.parametrize(("name", "tx"), [("bpsk", 1), ("qpsk", 2)])
def test_awgn(name, tx):
    assert uncoded_ber(4.0, constellation=name, tx=tx, channel="awgn") == near(
        tail(np.sqrt(2 * 10**0.4))
    )


def test_16qam_on_awgn():
    x = np.sqrt(0.8 * 10**0.8)
    expected = (3 * tail(x) + 2 * tail(3 * x) - tail(5 * x)) / 4
    assert uncoded_ber(8.0, constellation="qam16", channel="awgn") == near(expected)


@pytest.mark.parametrize("rx", [1, 3])
def test_rayleigh_with_receive_diversity(rx):
    p = (1 - np.sqrt(10**0.2 / (1 + 10**0.2))) / 2
    expected = p**rx * sum(comb(rx - 1 + i, i) * (1 - p) ** i for i in range(rx))
    assert uncoded_ber(2.0, constellation="qpsk", rx=rx) == near(expected)


def test_rayleigh_with_an_estimation_error():
    correlation = 1 / np.sqrt((1 + 0.1) * (1 + 0.2))  # of y and the estimate of h
    ber = uncoded_ber(10.0, constellation="bpsk", estimation_error=0.2)
    assert ber == near((1 - correlation) / 2)


@pytest.mark.slow
def test_the_lmmse_curve_of_sionnas_tutorial():
    results = idd.run("sionna-tutorial", overrides={"sweep.ebn0_db": -7, "sweep.max_frames": 256})
    assert results.rows[0]["bler"] == pytest.approx(0.343, abs=4 * 0.02)
