"""Cox regression on start-stop rows, with Efron's ties and a cluster-robust variance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.columns import codes, counts, numbers, refuse
from ..core.design import build_design
from ..core.errors import FitError
from ..core.fit import Fit, aic, blank_runaways, estimates_table
from ..core.intervals import critical_value
from ..core.newton import RUNAWAY_STEP, Derivatives, maximize, weighted_gram
from ..core.risk_sets import RiskSets, snap, summing_matrix


def fit_cox(
    frame: pd.DataFrame,
    formula: str,
    *,
    time: str,
    event: str,
    entry: str | None = None,
    cluster: str | None = None,
    count: str | None = None,
    confidence: float = 0.95,
) -> Fit:
    """Fit a proportional-hazards model; the estimates are log hazard ratios.

    A row is at risk on (`entry`, `time`] and has `event` failures at `time`. It stands for `count`
    identical rows. With `cluster`, the variance allows any dependence within a cluster.
    """
    start, stop = numbers(frame, entry), numbers(frame, time)
    refuse(frame, snap(stop) <= snap(start), f"column {time!r} is not after the start of the row")
    weight = counts(frame, count)
    failures = counts(frame, event) * weight
    if not failures.any():
        raise FitError("there are no failures")
    design, x = build_design(frame, formula)
    if not design.names:
        raise FitError("no covariate of the formula varies")

    likelihood = _PartialLikelihood(np.ascontiguousarray(x), RiskSets(start, stop, failures > 0), failures, weight)
    best = maximize(likelihood, np.zeros(x.shape[1]), tolerance=1e-10)
    covariance, clusters = best.covariance, None
    if cluster is not None:
        group, labels = codes(frame, cluster, sort=False)
        clusters = len(labels)
        if clusters <= x.shape[1] + 1:
            raise FitError(f"{clusters} clusters are too few for the variance of {x.shape[1]} coefficients")
        influence = summing_matrix(group, clusters) @ likelihood.score_residuals(best.point) @ covariance
        covariance = influence.T @ influence

    estimates = estimates_table(
        design.names,
        (best.point + best.next_step) / design.spread,
        covariance / np.outer(design.spread, design.spread),
        critical_value(confidence, clusters),
    )
    notes = design.notes + blank_runaways(estimates, np.abs(best.next_step) > RUNAWAY_STEP)
    return Fit("cox", estimates.reindex(design.all_names), best.value, aic(best.value, x.shape[1]), notes)


@dataclass(frozen=True)
class _Sums:
    """Risk-set sums at one value of the coefficients.

    The l-th of d tied failures has the denominator S - f D, with f = l / d, S the risk of all rows at
    risk and D that of the failing rows. `inverse[j]` sums f**j / denominator over a time's failures,
    and `inverse_square[j]` sums f**j / denominator**2.
    """

    value: float
    risk: np.ndarray
    expected: np.ndarray
    x_at_risk: np.ndarray
    x_failing: np.ndarray
    inverse: list[np.ndarray]
    inverse_square: list[np.ndarray]

    def mean_x_over_denominator(self, power: int) -> np.ndarray:
        """For each time, the sum of f**power * (mean covariate) / denominator."""
        low, high = self.inverse_square[power : power + 2]
        return low[:, None] * self.x_at_risk - high[:, None] * self.x_failing


class _PartialLikelihood:
    def __init__(self, x: np.ndarray, sets: RiskSets, failures: np.ndarray, weight: np.ndarray) -> None:
        self.x, self.sets, self.failures, self.weight = x, sets, failures, weight
        self.ties = sets.at_events(failures).astype(np.int64)
        self.offsets = np.cumsum(self.ties) - self.ties
        self.time = np.repeat(np.arange(len(self.ties)), self.ties)
        self.fraction = (np.arange(len(self.time)) - self.offsets[self.time]) / self.ties[self.time]

    def __call__(self, beta: np.ndarray) -> Derivatives:
        sums = self._sums(beta)
        means = sums.x_at_risk.T @ sums.mean_x_over_denominator(0)
        means -= sums.x_failing.T @ sums.mean_x_over_denominator(1)
        gradient = (self.failures - sums.expected) @ self.x
        return sums.value, gradient, weighted_gram(self.x, sums.expected) - means

    def score_residuals(self, beta: np.ndarray) -> np.ndarray:
        sums, rows, when = self._sums(beta), self.sets.event_rows, self.sets.event_time
        residuals = self.x * (self.failures - sums.expected)[:, None]
        residuals += sums.risk[:, None] * self.sets.while_at_risk(sums.mean_x_over_denominator(0))
        mean_x = sums.inverse[0][:, None] * sums.x_at_risk - sums.inverse[1][:, None] * sums.x_failing
        residuals[rows] -= self.failures[rows, None] * (mean_x / self.ties[:, None])[when]
        residuals[rows] -= sums.risk[rows, None] * sums.mean_x_over_denominator(1)[when]
        return residuals

    def _sums(self, beta: np.ndarray) -> _Sums:
        sets = self.sets
        log_risk = self.x @ beta
        risk = self.weight * np.exp(log_risk)
        denominator = sets.at_risk(risk)[self.time] - self.fraction * sets.at_events(risk)[self.time]
        inverse = [np.add.reduceat(self.fraction**j / denominator, self.offsets) for j in range(2)]
        squares = [np.add.reduceat(self.fraction**j / denominator**2, self.offsets) for j in range(3)]
        hazard = sets.while_at_risk(inverse[0])
        hazard[sets.event_rows] -= inverse[1][sets.event_time]
        weighted = self.x * risk[:, None]
        value = float(self.failures @ log_risk - np.log(denominator).sum())
        return _Sums(value, risk, risk * hazard, sets.at_risk(weighted), sets.at_events(weighted), inverse, squares)
