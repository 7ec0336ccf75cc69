import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from reliability_pipeline.stats import FitError, fit_gamma_process, forecast_wear

from ..helpers import assert_matches, assert_same_fit


def paths(rng, units, steps, unit_variance=0.0):
    """Readings at ages 0, 1, ... of wear with rate 1 and scale 0.25."""
    speed = rng.gamma(1 / unit_variance, unit_variance, (units, 1)) if unit_variance else 1
    wear = np.hstack([np.zeros((units, 1)), (rng.gamma(4, 0.25, (units, steps)) / speed).cumsum(axis=1)])
    return pd.DataFrame(wear).stack().rename_axis(["unit", "time"]).reset_index(name="value")


def of_units(forecast, quantity):
    return forecast[forecast["quantity"] == quantity].dropna(subset="unit").set_index("unit")


def test_uneven_times_match_a_likelihood_written_in_r(wear, r):
    assert_matches(fit_gamma_process(wear), r["gamma_process"], error_rtol=1e-4)


def test_the_full_model_matches_numerical_integration_in_r(wear, r):
    fit = fit_gamma_process(wear, "heat", mean_curve="power", frailty=True)
    assert list(fit.estimates.index) == ["rate", "heat", "scale", "power", "unit_variance"]
    assert_matches(fit, r["gamma_process_power_frailty"], rtol=1e-5, error_rtol=1e-3)


def test_even_steps_are_a_plain_gamma_sample():
    readings = paths(np.random.default_rng(0), 5, 12)
    shape, _, scale = stats.gamma.fit(readings.groupby("unit")["value"].diff().dropna(), floc=0)
    assert_allclose(fit_gamma_process(readings).estimates["estimate"], [shape * scale, scale], rtol=1e-6)


def test_falling_values_and_row_order_change_nothing(wear):
    falling = wear.assign(value=50 - wear["value"]).sample(frac=1, random_state=0)
    fits = fit_gamma_process(wear), fit_gamma_process(falling)
    assert_same_fit(*fits)
    up, down = (forecast_wear(fit, limit, [20]) for fit, limit in zip(fits, (18, 32), strict=True))
    assert_allclose(up[["value", "lower", "upper"]], down[["value", "lower", "upper"]], rtol=1e-4, atol=1e-9)


def test_a_backward_step_is_bridged_and_many_are_refused(wear):
    dipped = wear.copy()
    dipped.loc[3, "value"] = dipped.loc[2, "value"] - 0.01
    fit = fit_gamma_process(dipped)
    assert fit.notes == ["1 readings showed no new wear and were bridged"]
    assert_same_fit(fit, fit_gamma_process(wear.drop(3)))
    with pytest.raises(FitError, match="only moves one way"):
        fit_gamma_process(wear.assign(value=wear["value"] + 3 * (wear.index % 2)))


def test_with_much_data_the_chance_of_crossing_is_the_gamma_tail():
    readings = paths(np.random.default_rng(0), 1000, 10)
    fit, last = fit_gamma_process(readings), readings.groupby("unit")["value"].max()
    rate, scale = fit.estimates["estimate"]
    forecast, gap = forecast_wear(fit, 14, [4]), 14 - last[last < 14]
    assert_allclose(
        of_units(forecast, "failure_probability")["value"],
        stats.gamma.sf(gap, 4 * rate / scale, scale=scale),
        atol=0.001,
    )
    median = of_units(forecast, "remaining_life")["value"]
    assert_allclose(stats.gamma.sf(gap, median * rate / scale, scale=scale), 0.5, atol=0.001)


def test_time_since_the_last_reading_is_taken_off(wear):
    fit, last = fit_gamma_process(wear), wear.groupby("unit")["time"].max()
    now, later = (of_units(forecast_wear(fit, 40, [5], ages=last + wait), "remaining_life") for wait in (0, 10))
    assert_allclose(now["value"] - later["value"], 10, rtol=1e-4)


def test_remaining_life_limits_cover_when_units_differ():
    rng = np.random.default_rng(0)
    readings = paths(rng, 600, 200, unit_variance=0.05)
    life = of_units(
        forecast_wear(fit_gamma_process(readings[readings["time"] <= 8], frailty=True), 50, [1]), "remaining_life"
    )
    crossed = readings.groupby("unit").apply(lambda path: np.interp(50, path["value"], path["time"])) - 8
    assert 0.92 < crossed.between(life["lower"], life["upper"]).mean() < 0.98
