"""What a life gathers with age, such as hazard, while its covariates change."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .changes import Pieces

# From rows and ages, which broadcast: the total by that age, had the covariates of that row always held.
Steady = Callable[[np.ndarray, np.ndarray], np.ndarray]


def gathered(steady: Steady, lives: int, pieces: Pieces | None, ages: np.ndarray) -> np.ndarray:
    """A row for each life and a column for each age. The rows of `steady` are the lives or, if any, their `pieces`.

    Each piece adds what its own steady total gains over it. Pieces must reach from 0 to the last of `ages`.
    """
    life = np.arange(lives)[:, None]
    if pieces is None:
        return steady(life, ages)
    every = np.arange(len(pieces.life))
    opening = steady(every, pieces.start)
    so_far = pd.Series(steady(every, pieces.stop) - opening).groupby(pieces.life).cumsum()
    earlier = so_far.groupby(pieces.life).shift(fill_value=0).to_numpy()
    piece = np.searchsorted(pieces.life + 1j * pieces.stop, life + 1j * ages)  # complex keys sort by life, then age
    return earlier[piece] + (steady(piece, ages) - opening[piece])
