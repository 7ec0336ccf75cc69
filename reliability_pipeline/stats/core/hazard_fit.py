"""What the alternatives to AFT and Cox regression have in common."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class HazardFit(Fit):
    """A fit that can say how much hazard a unit gathers. `log_likelihood` and `aic` are NaN where it has none."""

    def _hazard(
        self, frame: pd.DataFrame, ages: np.ndarray, conditions: pd.DataFrame | None = None, unit: str | None = None
    ) -> np.ndarray:
        """The cumulative hazard from age 0: a row for each row of `frame`, and a column for each of the rising `ages`.

        `conditions` and `unit` are as in `fit_aft`. A baseline of steps stays level past its last one.
        """
        raise NotImplementedError
