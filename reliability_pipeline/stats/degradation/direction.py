"""Whether wear raises or lowers the readings."""

import numpy as np
import pandas as pd


def wear_direction(path: np.ndarray, value: np.ndarray, threshold: float | None = None) -> float | None:
    """1, -1 or None, from readings in order within each `path`. Weak evidence must agree with the threshold's side.

    Steps between neighbours see through replacements; steps across half of a path see through noise.
    """
    opens = np.diff(path, prepend=-1) != 0
    half = (np.bincount(path)[path] + 1) // 2
    ahead = np.arange(len(path)) + half
    paired = np.append(path, np.full(half.max(), -1))[ahead] == path
    near, far = np.sign(np.diff(value, prepend=0)[~opens]), np.sign(value[ahead[paired]] - value[paired])
    signs = near if _strength(near) >= _strength(far) else far
    net, moving = signs.sum(), np.count_nonzero(signs)
    towards = threshold is not None and net * (threshold - pd.Series(value[opens]).median()) > 0
    return float(np.sign(net)) if towards or abs(net) >= max(3, min(moving, 2 * np.sqrt(moving))) else None


def _strength(signs: np.ndarray) -> float:
    return abs(signs.sum()) / np.sqrt(np.count_nonzero(signs) or 1)
