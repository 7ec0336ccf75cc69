import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from reliability_pipeline.stats import FitError, fit_cox

from ..helpers import assert_matches, assert_same_fit, split_rows

LIFE = {"time": "time", "event": "failed"}
REPEATS = {"time": "stop", "event": "events", "entry": "start", "cluster": "unit"}


def test_ties_and_interactions_match_r(lives, r):
    fit = fit_cox(lives, "load * make", **LIFE)
    assert list(fit.estimates.index) == ["load", "make[b]", "make[c]", "load:make[b]", "load:make[c]"]
    assert_matches(fit, r["cox"])


def test_late_entry_matches_r(lives, r):
    assert_matches(fit_cox(lives, "load + factor(celsius)", **LIFE, entry="entry"), r["cox_late"])


def test_counts_match_repeated_rows_in_r(lives, r):
    assert_matches(fit_cox(lives, "load", **LIFE, count="count"), r["cox_counts"])


def test_clustered_variance_matches_r(repeats, r):
    assert_matches(fit_cox(repeats, "x + late", **REPEATS), r["cox_cluster"])


def test_case_worked_on_paper():
    # With h = exp(beta) the partial likelihood is h / (2h + 1) * 1 / (h + 1), largest at h = 1 / sqrt(2).
    frame = pd.DataFrame({"time": [3, 1, 2], "failed": [0, 1, 1], "x": [1, 1, 0]})
    assert_allclose(fit_cox(frame, "x", **LIFE).estimates.loc["x", "estimate"], -np.log(2) / 2)


def test_splitting_rows_and_changing_units_change_nothing(repeats):
    changed = split_rows(repeats).eval("start = start / 24 \n stop = stop / 24 \n x = x + 1e6")
    assert_same_fit(fit_cox(changed, "x", **REPEATS), fit_cox(repeats, "x", **REPEATS))


def test_times_equal_but_for_rounding_are_tied(lives):
    noisy = lives.assign(time=(lives["time"] + lives["load"]) - lives["load"])
    assert not noisy["time"].equals(lives["time"].astype(float))
    assert_same_fit(fit_cox(noisy, "load", **LIFE), fit_cox(lives, "load", **LIFE))


def test_a_level_without_failures_is_named_and_the_rest_reported(lives):
    lives.loc[lives["make"] == "c", "failed"] = 0
    fit = fit_cox(lives, "load + make", **LIFE)
    without = fit_cox(lives[lives["make"] != "c"], "load + make", **LIFE)
    assert fit.estimates.loc["make[c]"].isna().all()
    assert "make[c] has no finite estimate" in fit.notes[0]
    assert_allclose(fit.estimates.dropna(), without.estimates, rtol=1e-5)


def test_collinear_and_constant_columns_are_named(lives):
    fit = fit_cox(lives.assign(twice=2 * lives["load"], one=0.1), "load + twice + one", **LIFE)
    assert [note.split()[0] for note in fit.notes] == ["twice", "one"]
    assert_allclose(fit.estimates.dropna(), fit_cox(lives, "load", **LIFE).estimates)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("load", np.nan, r"'load' is missing or infinite in 1 of 150 rows \(first: 4\)"),
        ("make", None, "'make' is missing"),
        ("time", 0, "'time' is not after the start"),
        ("failed", -1, "'failed' is not a count"),
    ],
)
def test_bad_values_name_the_column_and_row(lives, column, value, message):
    lives.loc[4, column] = value
    with pytest.raises(FitError, match=message):
        fit_cox(lives, "load + make", **LIFE)


def test_too_few_clusters_are_refused(repeats):
    with pytest.raises(FitError, match="2 clusters are too few"):
        fit_cox(repeats[repeats["unit"] <= 2], "x", **REPEATS)
