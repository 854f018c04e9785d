import csv

import numpy as np
import pytest
from links import cli
from oracles import draw

import idd


@pytest.mark.parametrize("snr_db", [-25, -5, 0, 10])
@pytest.mark.parametrize("variant", ["sd", "csd"])
def test_theorems_7_and_8_lie_below_the_simulated_mean(snr_db, variant):
    problem = draw("psk8", 3, 3, snr_db, batch=3000)
    radius = idd.first_radius(3, problem.no)
    mean = idd.count_at_radius(problem.constellation, problem.y, problem.h, radius, variant)[
        "flops"
    ].mean()
    bound = idd.flops_lower_bound(problem.constellation, 3, snr_db, variant)
    assert bound <= mean
    assert bound > (0.6 if snr_db == -25 else 0) * mean  # it is informative at low SNR alone


def test_the_bounds_of_a_case_worked_out_by_hand():
    """QPSK, n = 2, 0 dB: alpha n = 6.638, beta_c = 3 / 6.638, and beta_s = 2 / 6.638 at k = 1."""
    qpsk, circle, sphere = idd.Constellation.named("qpsk"), 1 - 3 / 6.638, 1 - 2 / 6.638
    assert idd.flops_lower_bound(qpsk, 2, 0, "sd") == pytest.approx(150 * sphere + 36, rel=1e-3)
    expected = 48 + 6 * sphere + (144 * sphere + 36) * circle
    assert idd.flops_lower_bound(qpsk, 2, 0) == pytest.approx(expected, rel=1e-3)


def test_beta_c_bounds_the_share_of_points_screened_out_and_grows_with_it():
    shares, betas = [], []
    for snr_db in (-5, 0, 3):
        problem = draw("star64", 1, 1, snr_db, batch=3000)
        counts = idd.count_at_radius(
            problem.constellation, problem.y, problem.h, idd.first_radius(1, problem.no)
        )
        shares.append(1 - counts["sphere_tests"].mean() / 64)
        betas.append(idd.beta_c(problem.constellation, 1, snr_db))
    assert np.less(shares, betas).all()
    assert shares == sorted(shares)
    assert betas[1] == pytest.approx(3 / np.log(100))


@pytest.mark.slow
def test_the_command_writes_tables_and_figures(tmp_path):
    done = cli("complexity", "table2", "--channels", 200, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "flops.png",
        "variance.png",
        "time.png",
    }
    plain, pac, star = csv.DictReader((tmp_path / "table2.csv").read_text().splitlines())
    assert float(plain["qr_flops"]) == pytest.approx(5.33e3, rel=0.1)  # the paper's C_QR
    assert float(pac["flops"]) < float(plain["flops"])
    assert star["uses_to_gain"] == "1"
