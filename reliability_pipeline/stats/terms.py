"""Tests of the terms of a regression, whichever its kind."""

import pandas as pd

from .hazards.checks import cox_term_tests
from .hazards.cox import CoxFit
from .life.aft import AftFit
from .life.checks import aft_term_tests


def term_tests(fit: AftFit | CoxFit) -> pd.DataFrame:
    """The "wald", "score" and "likelihood_ratio" `test` that each `term`, or (with none) every term, has no effect.

    A term inside an interaction is not tested. A fit with clusters has no likelihood-ratio test, and its others
    are robust.
    """
    return cox_term_tests(fit) if isinstance(fit, CoxFit) else aft_term_tests(fit)
