"""Wear readings as increments that a gamma process can have made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.columns import codes, numbers, refuse
from ..core.errors import FitError

MAX_BACKWARD_SHARE = 0.1


@dataclass(frozen=True)
class Paths:
    """Increments of wear, counted in the direction in which the readings move."""

    labels: np.ndarray
    direction: float
    unit: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    rise: np.ndarray
    last_row: np.ndarray  # for each unit, the position in the frame of its last reading
    last_time: np.ndarray
    last_value: np.ndarray
    bridged: int  # readings that set no new high, so that the increment runs on to the next that does

    @cached_property
    def totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, stop and rise of each unit's increments taken together; zeros if it has none."""
        steps = pd.DataFrame({"start": self.start, "stop": self.stop, "rise": self.rise}).groupby(self.unit)
        whole = steps.agg({"start": "min", "stop": "max", "rise": "sum"})
        start, stop, rise = whole.reindex(range(len(self.labels)), fill_value=0.0).to_numpy().T
        return start, stop, rise


def read_paths(frame: pd.DataFrame, unit: str, time: str, value: str) -> Paths:
    if frame.empty:
        raise FitError("there are no readings")
    code, labels = codes(frame, unit)
    age, wear = numbers(frame, time), numbers(frame, value)
    refuse(frame, age < 0, f"column {time!r} is negative")
    refuse(frame, frame.duplicated([unit, time]).to_numpy(), "a unit has two readings at one time")
    order = np.lexsort((age, code))
    code, age, wear = code[order], age[order], wear[order]
    opens = np.diff(code, prepend=-1) != 0
    if opens.all():
        raise FitError("no unit has two readings")
    closes, direction = np.roll(opens, -1), -1.0 if net_steps(wear, opens) < 0 else 1.0

    highest = pd.Series(direction * wear).groupby(code).cummax().to_numpy()
    keep = opens | (highest > np.roll(highest, 1))
    bridged, steps = int((~keep).sum()), int((~opens).sum())
    if bridged > MAX_BACKWARD_SHARE * steps:
        raise FitError(
            f"{bridged} of {steps} readings show no new wear, and a gamma process only moves one way; "
            "readings further apart may rise above the noise"
        )
    later = np.flatnonzero(~opens[keep])
    kept_age, kept_wear = age[keep], highest[keep]
    return Paths(
        labels,
        direction,
        code[keep][later],
        kept_age[later - 1],
        kept_age[later],
        kept_wear[later] - kept_wear[later - 1],
        order[closes],
        age[closes],
        wear[closes],
        bridged,
    )


def net_steps(wear: np.ndarray, opens: np.ndarray) -> float:
    """How many more steps within units go up than down. Readings are sorted by unit and time."""
    return float(np.sign(np.diff(wear, prepend=0)[~opens]).sum())
