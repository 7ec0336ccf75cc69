"""Which columns of a design a fit can estimate, and their coefficients in the caller's units."""

import numpy as np

from .design import Design, independent


def identified(information: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """The columns that have over `floor` of information, and some that the earlier ones lack."""
    free = np.diag(information) > floor
    free[free] = independent(information[np.ix_(free, free)])
    return free


def unscaling(design: Design) -> np.ndarray:
    """The matrix from an intercept and the coefficients of centred, scaled columns to those of the formula's own."""
    matrix = np.diag(np.r_[1, 1 / design.spread])
    matrix[0, 1:] = -design.centre / design.spread
    return matrix
