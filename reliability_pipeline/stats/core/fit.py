"""What every fitted model offers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from .errors import FitError
from .intervals import log_limits


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A fitted model.

    `estimates` is indexed by term, with `estimate`, `std_error`, `lower` and `upper`. A term that the
    data cannot fix has an empty row there, and `notes` says why.
    """

    model: str
    estimates: pd.DataFrame
    log_likelihood: float
    aic: float
    notes: list[str]

    def __repr__(self) -> str:
        head = f"{self.model}: log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.3f}"
        return "\n".join([head, self.estimates.to_string(), *self.notes])

    @classmethod
    def _require(cls, fit: object) -> None:
        if not isinstance(fit, cls):
            raise TypeError(f"this takes a {cls.__name__}, not {getattr(fit, 'model', type(fit).__name__)}")


AnyFit = TypeVar("AnyFit", bound=Fit)


def compete(candidates: Mapping[str, Callable[[], AnyFit]]) -> tuple[list[AnyFit], dict[str, str]]:
    """Fit every candidate. Returns the fits, lowest AIC first, and the reason for each that failed."""
    fits, failed = [], {}
    for model, fit in candidates.items():
        try:
            fits.append(fit())
        except FitError as error:
            failed[model] = str(error)
    return sorted(fits, key=lambda fit: round(fit.aic, 6)), failed


def aic(log_likelihood: float, parameters: int) -> float:
    return 2 * parameters - 2 * log_likelihood


def estimates_table(
    terms: Sequence[str], values: np.ndarray, covariance: np.ndarray, z: float, positive: Collection[str] = ()
) -> pd.DataFrame:
    """Wald limits, on the log scale for the terms named in `positive`."""
    index = pd.Index(terms, name="term")
    if index.has_duplicates:
        raise FitError(f"two terms are called {index[index.duplicated()][0]!r}; rename that column")
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    on_log_scale = index.isin(positive)
    lower, upper = np.where(on_log_scale, log_limits(values, error, z), (values - z * error, values + z * error))
    return pd.DataFrame({"estimate": values, "std_error": error, "lower": lower, "upper": upper}, index=index)


def blank_runaways(estimates: pd.DataFrame, runaway: np.ndarray) -> list[str]:
    """Empty the rows of coefficients that are infinite, and return a note for each."""
    estimates.loc[runaway] = np.nan
    return [f"{term} has no finite estimate, as when one level has no failures" for term in estimates.index[runaway]]
