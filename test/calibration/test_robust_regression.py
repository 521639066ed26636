import numpy as np
import pytest

from wrench_estimators.calibration.robust_regression import fit_robust

TRUTH = np.array([1.5, -2.0, 0.5])


def noisy_rows():
    random = np.random.default_rng(0)
    design = 5 * random.normal(size=(500, 4, 3))
    return design, design @ TRUTH + random.normal(size=(500, 4))


def test_without_outliers_it_is_ridge_regression():
    design, values = noisy_rows()
    stacked = np.vstack([design.reshape(-1, 3), np.sqrt(500 / 10) * np.eye(3)])
    expected = np.linalg.lstsq(stacked, np.r_[values.ravel(), np.zeros(3)], rcond=None)[0]
    assert fit_robust(design, values, 10, has_outliers=False)[0] == pytest.approx(expected)


def test_outliers_in_most_rows_neither_move_the_fit_nor_go_unnoticed():
    design, values = noisy_rows()
    values[:300] += 30 + 20 * design[:300, :, 0] * np.linspace(0, 1, 300)[:, None]
    x, errors = fit_robust(design, values, 10)
    assert x == pytest.approx(TRUTH, abs=0.05)
    assert errors[300:].max() < 3 < errors[:300].min()
