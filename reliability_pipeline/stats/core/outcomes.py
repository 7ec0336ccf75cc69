"""Tables of tests that each have their own reference distribution."""

from collections.abc import Iterable

import pandas as pd
from scipy import special

TEST_COLUMNS = ["test", "statistic", "p_value", "p_method", "freedom", "term"]

Row = tuple[str, float, float, str, float]  # those columns but the last


def outcomes_table(rows: Iterable[Row] = ()) -> pd.DataFrame:
    """Of tests that are about no one term."""
    return pd.DataFrame([(*row, None) for row in rows], columns=TEST_COLUMNS)


def chi_square(test: str, statistic: float, freedom: int) -> Row:
    return test, statistic, float(special.chdtrc(freedom, statistic)), "chi_square", freedom
