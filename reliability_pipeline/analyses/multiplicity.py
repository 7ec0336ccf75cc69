"""Allow for the number of tests behind a verdict."""

import numpy as np
import pandas as pd
from scipy import stats


def with_adjusted_p(tests: pd.DataFrame) -> pd.DataFrame:
    """Add `p_adjusted` to the recommended tests of one question.

    Bonferroni's rule covers a scope's settings, and Benjamini and Hochberg's the scopes of one kind:
    the units, or the values of a `by` column.
    """
    chosen = tests[tests["recommended"]]
    within = np.minimum(chosen["p_value"] * chosen.groupby("scope")["p_value"].transform("size"), 1)
    best = within.groupby(chosen["scope"]).min()
    across = best.groupby(best.index.str.split("=").str[0]).transform(stats.false_discovery_control)
    return tests.assign(p_adjusted=np.maximum(within, chosen["scope"].map(across)))
