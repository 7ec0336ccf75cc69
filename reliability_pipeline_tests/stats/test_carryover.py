import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from reliability_pipeline.stats import FitError, Histories, carryover_test
from reliability_pipeline.stats.core.newton import by_differences
from reliability_pipeline.stats.recurrent.carryover import CARRYOVER_TESTS
from reliability_pipeline.stats.recurrent.likelihood import RateLikelihood
from reliability_pipeline.stats.recurrent.simulate import simulate_histories

from ..helpers import history_rows, split_rows, thesis_rows

NUMBERS = ["statistic", "p_value", "observed", "expected", "relative_risk", "lower", "upper"]


@pytest.mark.parametrize(
    ("window", "observed", "expected", "statistic", "log_risk"),
    [
        (5, 1, 1.003, -0.003, -0.003),
        (10, 3, 1.988, 0.731, 0.430),
        (50, 9, 9.190, -0.068, -0.025),
        (75, 13, 13.270, -0.085, -0.027),
    ],
)
def test_grampus_matches_the_thesis(window, observed, expected, statistic, log_risk):
    # Cigsar (2010), tables 2.10 and 2.11.
    histories = Histories.from_frame(thesis_rows("grampus/actions.csv", "unscheduled"))
    test = carryover_test(histories, window, "carryover_hpp")
    found = [test["observed"], test["expected"], test["statistic"], np.log(test["relative_risk"])]
    assert_allclose(found, [observed, expected, statistic, log_risk], atol=0.001)


def test_the_window_waits_for_the_end_of_downtime():
    # Down from 10 to 50. The failure at 52 is 2 into the window: 2 + 5 of the 60 at risk are inside windows.
    rows = pd.DataFrame({"unit": "a", "start": [0, 50, 52], "stop": [10, 52, 100], "events": [1, 1, 0]})
    test = carryover_test(Histories.from_frame(rows), 5, "carryover_hpp")
    assert_allclose([test["observed"], test["expected"]], [1, 2 * 7 / 60])


@pytest.mark.parametrize("frailty", [False, True])
def test_derivatives_match_finite_differences(repeats, frailty):
    likelihood, theta = RateLikelihood(Histories.from_frame(repeats), 12), np.array([1.5, 0.2, 0.4, -0.7])
    _, gradient, information = likelihood.derivatives(theta, frailty)
    _, slope, bend = by_differences(lambda point: likelihood.derivatives(point, frailty)[0])(theta)
    assert_allclose(gradient, slope, atol=1e-5)
    assert_allclose(information, bend, atol=1e-3)


@pytest.mark.parametrize("test", CARRYOVER_TESTS)
def test_splitting_rows_and_changing_units_change_nothing(repeats, test):
    changed = split_rows(repeats).eval("start = start / 7 \n stop = stop / 7")
    one, other = (carryover_test(Histories.from_frame(f), w, test) for f, w in ((repeats, 14), (changed, 2)))
    assert_allclose(one[NUMBERS].astype(float), other[NUMBERS].astype(float), rtol=1e-6)


def test_the_general_test_is_not_fooled_by_trend_and_unit_differences():
    rows = simulate_histories(np.random.default_rng(0), np.full(300, 10.0), 2.5, shape=1.6, unit_variance=0.6)
    histories = Histories.from_frame(rows)
    assert carryover_test(histories, 0.1, "carryover_hpp")["statistic"] > 5
    assert abs(carryover_test(histories, 0.1)["statistic"]) < 2


def test_a_known_relative_risk_is_recovered():
    truth = {"shape": 1.3, "unit_variance": 0.3, "carryover": 2.5, "window": 0.1}
    rows = simulate_histories(np.random.default_rng(0), np.full(400, 10.0), 2, **truth)
    test = carryover_test(Histories.from_frame(rows), 0.1)
    assert 2 < test["lower"] < 2.5 < test["upper"] < 3


def test_no_repeats_gives_a_test_without_a_relative_risk():
    test = carryover_test(Histories.from_frame(history_rows({"a": [10, 20, 30]}, {"a": 40})), 2, "carryover_hpp")
    assert test["statistic"] < 0
    assert np.isnan(test["relative_risk"])


def test_no_time_inside_a_window_is_refused():
    with pytest.raises(FitError, match="too little time"):
        carryover_test(Histories.from_frame(history_rows({"a": [10]}, {"a": 10})), 2, "carryover_hpp")
