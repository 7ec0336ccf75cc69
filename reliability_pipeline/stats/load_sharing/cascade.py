"""The chance that a cascade runs its course, and so that a system breaks.

Volf's recursion for it alternates in sign, and loses every digit by 80 parts. This one only adds positive terms.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

# The cumulative hazard of strength at loads per part, with one more axis for the two types.
Hazard = Callable[[np.ndarray], np.ndarray]

MOST_EXACT = 100  # parts
_GRID = 40
_SIMULATED, _SIMULATED_LOADS = 20_000, 300
_BLOCK_VALUES = 500_000


def completions(hazards: np.ndarray, most: np.ndarray) -> np.ndarray:
    """For a and b parts of the two types, the chance over a! b! that all break, with i or more by the i-th load.

    `hazards` has axes for cases, rising loads and types; the parts are known to have stood the first load.
    The result has axes for cases, a and b, up to `most`.
    """
    most = most.astype(int)
    if len(hazards) > (block := max(_BLOCK_VALUES // (most.max() + 1) ** 2, 1)):
        return np.concatenate([completions(hazards[k : k + block], most) for k in range(0, len(hazards), block)])
    shares = np.exp(hazards[:, :1] - hazards[:, :-1]) * -np.expm1(-np.maximum(np.diff(hazards, axis=1), 0))
    broken = np.add.outer(np.arange(most[0] + 1), np.arange(most[1] + 1))
    chance = np.zeros((len(hazards), *broken.shape))
    chance[:, 0, 0] = 1
    for step in range(shares.shape[1]):
        chance = _adding(shares[:, step, 0], most[0]) @ chance
        if most[1]:
            chance = chance @ _adding(shares[:, step, 1], most[1]).transpose(0, 2, 1)
        chance *= broken > step
    return chance


def _adding(share: np.ndarray, most: int) -> np.ndarray:
    """For each share p, the matrix with p^(i - j) / (i - j)! on and below its diagonal."""
    series = np.zeros((len(share), 2 * most + 1))
    series[:, most] = 1
    series[:, most + 1 :] = np.cumprod(share[:, None] / np.arange(1, most + 1), axis=1)
    return sliding_window_view(series, most + 1, axis=1)[:, :, ::-1]


def break_chance(hazard: Hazard, parts: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Exactly. The hazard may put further axes in front, and so does the result."""
    hazards = hazard(loads[:, None] / np.arange(parts.sum(), 0, -1))
    cases = hazards.reshape(-1, *hazards.shape[-2:])
    chance = completions(np.pad(cases, ((0, 0), (1, 0), (0, 0))), parts)[:, -1, -1]
    return np.minimum(chance * special.factorial(parts).prod(), 1).reshape(hazards.shape[:-2])


def score(chance: np.ndarray) -> np.ndarray:
    return special.ndtri(np.clip(chance, 1e-300, 1 - 1e-12))


def log_strengths(hazard: Hazard, parts: np.ndarray, scores: np.ndarray, near: float, seed: int) -> np.ndarray:
    """The log loads at which the chance of breaking has these normal `scores`. `near` is a part's usual strength."""
    if parts.sum() > MOST_EXACT:
        return _simulated(hazard, parts, scores, near, seed)
    logs, found = np.empty(0), np.empty(0)
    fresh = np.log(near * parts.sum()) + np.sinh(np.linspace(-5, 3.5, _GRID // 2))
    # Each round tries the loads that the last one suggests, and halves the gaps that hold them.
    for _ in range(7):
        logs, kept = np.unique(np.r_[logs, fresh], return_index=True)
        found = np.maximum.accumulate(np.r_[found, score(break_chance(hazard, parts, np.exp(fresh)))][kept])
        guess, above = np.interp(scores, found, logs), np.searchsorted(found, scores).clip(1, len(logs) - 1)
        unsettled = np.minimum(np.abs(found[above] - scores), np.abs(found[above - 1] - scores)) > 1e-4
        if not len(fresh := np.unique(np.r_[guess[unsettled], (logs[above] + logs[above - 1])[unsettled] / 2])):
            break
    return guess


def _simulated(hazard: Hazard, parts: np.ndarray, scores: np.ndarray, near: float, seed: int) -> np.ndarray:
    """A large system's strength is nearly normal (Daniels, 1945), so three simulated moments give its quantiles."""
    loads = near * np.exp(np.sinh(np.linspace(-3, 3, 4_000)) / 2)
    standing = np.exp(-hazard(loads))
    mean, spread = loads * (standing @ parts), loads * np.sqrt(standing * (1 - standing) @ parts + 1e-9)
    critical = np.flatnonzero(mean + 4 * spread >= (mean - 4 * spread).max())
    loads = np.geomspace(loads[max(critical[0] - 1, 0)], loads[critical[-1]], _SIMULATED_LOADS)
    passing = np.exp(-np.maximum(np.diff(hazard(loads), axis=0, prepend=0), 0))
    rng, present = np.random.default_rng(seed), parts > 0
    left, borne = np.tile(parts[present].astype(np.int64), (_SIMULATED, 1)), np.zeros(_SIMULATED)
    for load, chance in zip(loads, passing[:, present], strict=True):
        left -= rng.binomial(left, 1 - chance)
        borne = np.maximum(borne, load * left.sum(axis=1))
    logs = np.log(borne)
    skew = np.clip(np.mean((logs - logs.mean()) ** 3) / logs.std() ** 3, -0.5, 0.5)
    return logs.mean() + logs.std() * (scores + skew * (scores**2 - 1) / 6)
