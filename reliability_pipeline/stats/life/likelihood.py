"""The log-location-scale likelihood.

The parameters are (location coefficients / sigma, 1 / sigma), so that z is linear in them and the
likelihood is concave wherever there is no late entry.
"""

import numpy as np

from ..core.newton import Derivatives, weighted_gram
from .distributions import Distribution
from .lives import Lives


class LifeLikelihood:
    def __init__(self, distribution: Distribution, lives: Lives, x: np.ndarray) -> None:
        self.distribution = distribution
        self.log_centre = float(np.average(np.log(lives.last_seen), weights=lives.count))
        self.rows = len(x)

        def gradient_of_z(rows: np.ndarray, age: np.ndarray) -> np.ndarray:
            return np.column_stack([np.full(rows.sum(), -1.0), -x[rows], np.log(age[rows]) - self.log_centre])

        counted = lives.count > 0
        exact, alive = counted & (lives.lower == lives.upper), counted & ~lives.failed
        left, late = counted & (lives.lower == 0), counted & (lives.entry > 0)
        between = counted & ~(exact | alive | left)
        self.exact, self.exact_count = gradient_of_z(exact, lives.upper), lives.count[exact]
        self.left, self.left_count = gradient_of_z(left, lives.upper), lives.count[left]
        self.low, self.high = gradient_of_z(between, lives.lower), gradient_of_z(between, lives.upper)
        self.between_count = lives.count[between]
        # Late entry divides by survival to that age: a survivor with a negative count.
        self.alive = np.concatenate([gradient_of_z(alive, lives.lower), gradient_of_z(late, lives.entry)])
        self.alive_count = np.concatenate([lives.count[alive], -lives.count[late]])
        self.log_ages = float(self.exact_count @ np.log(lives.upper[exact]))

    def value(self, theta: np.ndarray) -> np.ndarray:
        """The log-likelihood on the time scale, at one parameter vector or at each column of a matrix."""
        law = self.distribution
        return (
            self.exact_count @ law.log_density(self.exact @ theta)
            + self.exact_count.sum() * np.log(theta[-1])
            - self.log_ages
            + self.alive_count @ law.log_survival(self.alive @ theta)
            + self.left_count @ law.log_cdf(self.left @ theta)
            + self.between_count @ self._log_between(self.low @ theta, self.high @ theta)
        )

    def __call__(self, theta: np.ndarray) -> Derivatives:
        law = self.distribution
        exact, alive, left, low, high = (v @ theta for v in (self.exact, self.alive, self.left, self.low, self.high))
        log_between = self._log_between(low, high)
        at_low, at_high = (-np.exp(law.log_density(low) - log_between), np.exp(law.log_density(high) - log_between))

        gradient = (self.exact_count * law.slope(exact)) @ self.exact
        information = weighted_gram(self.exact, -self.exact_count * law.bend(exact))
        gradient[-1] += self.exact_count.sum() / theta[-1]
        information[-1, -1] += self.exact_count.sum() / theta[-1] ** 2
        # Where a log-probability has the derivative g = +-density / probability, its second is g (slope - g).
        for rows, count, z, g in (
            (self.alive, self.alive_count, alive, -law.hazard(alive)),
            (self.left, self.left_count, left, np.exp(law.log_density(left) - law.log_cdf(left))),
            (self.low, self.between_count, low, at_low),
            (self.high, self.between_count, high, at_high),
        ):
            gradient += (count * g) @ rows
            information += weighted_gram(rows, count * np.where(g == 0, 0, g * (g - law.slope(z))))
        cross = self.low.T @ (self.high * (self.between_count * at_low * at_high)[:, None])
        return float(self.value(theta)), gradient, information + cross + cross.T

    def _log_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """log P(low < Z <= high), from whichever tail keeps its digits."""
        law, upper_tail = self.distribution, low > 0
        larger = np.where(upper_tail, law.log_survival(low), law.log_cdf(high))
        smaller = np.where(upper_tail, law.log_survival(high), law.log_cdf(low))
        return larger + np.log(-np.expm1(smaller - larger))
