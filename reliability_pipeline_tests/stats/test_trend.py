from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from reliability_pipeline.stats import Histories, trend_tests

from ..helpers import history_rows, split_rows, thesis_rows


def run(rows, **columns):
    return trend_tests(Histories.from_frame(rows, **columns))


def test_mine_loaders_match_the_thesis():
    # Cigsar (2010), section 5.4 and table 5.12.
    rows = thesis_rows("mine-loaders/failures.csv", "failure")
    assert run(rows).loc["generalized_laplace", "statistic"] == pytest.approx(2.017, abs=0.001)
    each = [run(rows[rows["unit"] == f"LHD {n}"]).loc["laplace", "statistic"] for n in (1, 3, 9, 11, 17, 20)]
    assert_allclose(each, [2.294, 1.075, 2.410, 0.565, 1.855, 0.455], atol=0.001)


def test_a_gap_in_observation_worked_on_paper():
    # Uniform on (0, 2] and (8, 10] has the mean 5 and the variance 16 + 1/3.
    rows = pd.DataFrame({"unit": "a", "start": [0, 8, 9], "stop": [2, 9, 10], "events": [0, 1, 1]})
    assert_allclose(run(rows).loc["laplace", "statistic"], (19 - 10) / np.sqrt(2 * 49 / 3))


def test_the_failure_that_ends_observation_is_dropped():
    rows = history_rows({"a": [2, 3, 10]}, {"a": 10}).assign(last=[False, False, True])
    assert_allclose(run(rows, ends_observation="last").loc["laplace", "statistic"], (5 - 10) / np.sqrt(200 / 12))


def test_permutation_test_matches_full_enumeration():
    gaps = [9, 6, 7, 2, 1, 3]
    scores = np.array([np.cumsum(order)[:-1].sum() - 5 * 28 / 2 for order in permutations(gaps)])
    test = run(history_rows({"a": list(np.cumsum(gaps)[:-1])}, {"a": 28})).loc["laplace_permutation"]
    assert_allclose(test["statistic"], scores[0] / scores.std())
    exact = np.mean(np.abs(scores) >= abs(scores[0]))
    assert test["p_value"] == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 1999))


def test_slope_maximises_the_conditional_likelihood():
    ages, end = np.array([3, 7, 8, 9, 9.5]), 10
    best = optimize.minimize_scalar(lambda b: len(ages) * np.log(np.expm1(b * end) / b) - b * ages.sum(), (0.1, 1))
    assert_allclose(run(history_rows({"a": list(ages)}, {"a": end}))["slope"], best.x, rtol=1e-6)


def test_splitting_rows_and_changing_units_change_nothing(repeats):
    plain, changed = run(repeats), run(split_rows(repeats).eval("start = start * 24 \n stop = stop * 24"))
    assert_allclose(changed["statistic"], plain["statistic"])
    assert_allclose(24 * changed[["slope", "lower", "upper"]], plain[["slope", "lower", "upper"]], rtol=1e-6)


def test_limits_touch_zero_at_the_p_value(repeats):
    histories = Histories.from_frame(repeats)
    p = trend_tests(histories).loc["generalized_laplace", "p_value"]
    assert trend_tests(histories, confidence=1 - p).loc["generalized_laplace", "lower"] == pytest.approx(0, abs=1e-9)
