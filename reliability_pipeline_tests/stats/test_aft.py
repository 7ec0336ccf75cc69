import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from reliability_pipeline.stats import FitError, fit_aft, forecast_life, kaplan_meier
from reliability_pipeline.stats.life.fleet_curve import FleetCurve

from ..helpers import assert_matches, assert_same_fit

LIFE = {"time": "time", "event": "failed"}
each_distribution = pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])


@each_distribution
def test_covariates_and_counts_match_r(lives, r, distribution):
    fit = fit_aft(lives, "log(load) + arrhenius(celsius) + make", **LIFE, count="count", distribution=distribution)
    assert list(fit.estimates.index) == ["intercept", "log(load)", "arrhenius(celsius)", "make[b]", "make[c]", "sigma"]
    assert_matches(fit, r[f"aft_{distribution}"])


@each_distribution
def test_left_and_interval_censoring_match_r(lives, r, distribution):
    lives["kind"] = np.select([lives["failed"] == 0, lives["low"] == 0], ["censored", "left"], "interval")
    lives["time"] = np.where(lives["kind"] == "left", lives["high"], lives["low"])
    fit = fit_aft(lives, "load", time="time", upper="high", event="kind", distribution=distribution)
    assert_matches(fit, r[f"interval_{distribution}"])


def test_late_entry_matches_a_likelihood_written_in_r(lives, r):
    assert_matches(fit_aft(lives, "load", **LIFE, entry="entry"), r["late_weibull"], error_rtol=1e-4)


def test_complete_lognormal_is_the_mean_and_deviation_of_logs():
    times = np.array([3.0, 10, 14, 40, 95])
    fit = fit_aft(pd.DataFrame({"time": times, "failed": True}), **LIFE, distribution="lognormal")
    assert_allclose(fit.estimates["estimate"], [np.log(times).mean(), np.log(times).std()])


@each_distribution
def test_counts_equal_repeated_rows(lives, distribution):
    repeated = lives.loc[lives.index.repeat(lives["count"])]
    fits = (
        fit_aft(f, "load", **LIFE, count=c, distribution=distribution) for f, c in ((lives, "count"), (repeated, None))
    )
    assert_same_fit(*fits)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_time_units_shift_only_the_intercept(lives, factor):
    plain, scaled = (fit_aft(lives.assign(time=lives["time"] * f), "load", **LIFE).estimates for f in (1, factor))
    assert_allclose(scaled["estimate"] - plain["estimate"], [np.log(factor), 0, 0], atol=1e-8)
    assert_allclose(scaled["std_error"], plain["std_error"], rtol=1e-6)


def test_very_heavy_censoring_gives_a_finite_fit():
    frame = pd.DataFrame({"time": [1, 2, 3, 4, 5, 6], "failed": [1] * 5 + [0], "count": [1] * 5 + [100]})
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(uncensored=[1, 2, 3, 4, 5], right=[6] * 100), floc=0)
    assert_allclose(fit_aft(frame, **LIFE, count="count").estimates["estimate"], [np.log(scale), 1 / shape], rtol=1e-4)


@pytest.mark.parametrize(
    "frame",
    [
        {"time": [5, 5, 5], "kind": "failure"},
        {"time": [1, 1], "upper": 10, "kind": "interval"},
        {"time": [2, 3, 9], "kind": ["censored", "censored", "failure"]},
        {"time": [4, 4], "kind": ["left", "censored"]},
        {"time": [2, 3], "kind": "censored"},
    ],
)
@each_distribution
def test_data_that_cannot_fix_a_fit_are_refused(frame, distribution):
    with pytest.raises(FitError):
        fit_aft(pd.DataFrame(frame), time="time", event="kind", upper="upper", distribution=distribution)


def test_an_infinite_coefficient_is_named_and_blocks_forecasts(lives):
    lives.loc[lives["make"] == "c", "failed"] = 0
    fit = fit_aft(lives, "make", **LIFE)
    assert list(fit.estimates["estimate"].isna()) == [False, False, True, False]
    with pytest.raises(FitError, match="no finite estimate"):
        forecast_life([fit], lives, [10], age="time")


def test_kaplan_meier_matches_r(lives, r):
    curve = kaplan_meier(lives, **LIFE, entry="entry", count="count")
    expected = pd.DataFrame(r["kaplan_meier"]).apply(pd.to_numeric, errors="coerce")
    assert_allclose(curve[expected.columns], expected, rtol=1e-8)


def test_forecasts_are_conditional_on_age(lives):
    fit = fit_aft(lives, "load", **LIFE)
    intercept, slope, sigma = fit.estimates["estimate"]
    survivors = pd.DataFrame({"age": [0, 30, 400], "load": [1, 3, 2], "count": [1, 10, 1]}, index=list("abc"))
    law = stats.weibull_min(1 / sigma, scale=np.exp(intercept + slope * survivors["load"]))
    alive = law.sf(survivors["age"])
    chance = 1 - law.sf(survivors["age"] + 20) / alive

    forecast = forecast_life([fit], survivors, [20], age="age", count="count")
    each = forecast.dropna(subset="unit").set_index(["quantity", "unit"])
    assert_allclose(each.loc["failure_probability", "value"], chance, rtol=1e-5)
    assert_allclose(each.loc["remaining_life", "value"], law.isf(alive / 2) - survivors["age"], rtol=1e-5)
    assert list(each.loc["failure_probability", "extrapolated"]) == [False, False, True]
    total = forecast[forecast["unit"].isna()].set_index("quantity")["value"]
    assert_allclose(total["expected_failures"], chance @ survivors["count"], rtol=1e-5)


def test_limits_for_a_new_unit_equal_the_exact_student_limits():
    logs = np.random.default_rng(1).normal(5, 0.5, 8)
    fit = fit_aft(pd.DataFrame({"time": np.exp(logs), "failed": 1}), **LIFE, distribution="lognormal")
    life = forecast_life([fit], pd.DataFrame({"age": [0]}), [1], age="age").iloc[0]
    margin = stats.t.ppf(0.975, 7) * logs.std(ddof=1) * np.sqrt(1 + 1 / 8)
    # The simulation error of a 2.5% quantile of 4,000 draws is about 3% of the margin.
    assert_allclose(np.abs(np.log([life["lower"], life["upper"]]) - logs.mean()), margin, rtol=0.07)


def test_b10_of_a_mix_is_where_a_tenth_have_failed(lives):
    fit = fit_aft(lives, "load", **LIFE)
    intercept, slope, sigma = fit.estimates["estimate"]
    b10, lower, upper = FleetCurve([fit], lives, lives["count"].to_numpy(), 0.95, 0).age_when_failed(0.1)
    failed = stats.weibull_min.cdf(b10, 1 / sigma, scale=np.exp(intercept + slope * lives["load"]))
    assert_allclose(np.average(failed, weights=lives["count"]), 0.1, rtol=1e-5)
    assert lower < b10 < upper
