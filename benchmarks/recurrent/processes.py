"""Simulated failure processes, written apart from the product's own simulator. Rows are counting-process rows."""

import numpy as np
import pandas as pd


def _rows(rounds):
    rows = pd.DataFrame(np.concatenate(rounds), columns=["unit", "start", "stop", "events"])
    return rows.astype({"unit": int, "events": int}).sort_values(["unit", "stop"], ignore_index=True)


def by_thinning(rng, ends, rates, by_age=lambda age: 1, after_failure=lambda since: 1, peak=1):
    """Each unit's rate is its own times `by_age` and `after_failure`, whose product never passes `peak`."""
    ends, rates = np.broadcast_arrays(np.asarray(ends, dtype=float), rates)
    unit, age, last, rounds = np.arange(len(ends)), np.zeros(len(ends)), np.full(len(ends), -np.inf), []
    while len(unit):
        age = age + rng.exponential(size=len(unit)) / np.maximum(peak * rates[unit], 1e-12)
        over = age >= ends[unit]
        age = np.minimum(age, ends[unit])
        fails = ~over & (peak * rng.random(len(unit)) < by_age(age) * after_failure(age - last))
        rounds.append(np.column_stack([unit, np.maximum(last, 0), age, fails])[over | fails])
        unit, age, last = unit[~over], age[~over], np.where(fails, age, last)[~over]
    return _rows(rounds)


def raised(ratio, window):
    return lambda since: np.where(since <= window, ratio, 1)


def by_gaps(ends, gap):
    """`gap(j, units)` draws the j-th time between failures, from j = 1."""
    unit, age, rounds = np.arange(len(ends)), np.zeros(len(ends)), []
    while len(unit):
        stop = np.minimum(age + np.maximum(gap(len(rounds) + 1, unit), 1e-9), ends[unit])
        fails = stop < ends[unit]
        rounds.append(np.column_stack([unit, age, stop, fails]))
        unit, age = unit[fails], stop[fails]
    return _rows(rounds)


def by_virtual_age(rng, ends, rates, shape, factor, whole_age):
    """Kijima's models, with a mean of rate times virtual age to the power `shape`."""
    virtual = np.zeros(len(ends))

    def gap(_, unit):
        wait = (virtual[unit] ** shape + rng.exponential(size=len(unit)) / rates[unit]) ** (1 / shape) - virtual[unit]
        virtual[unit] = factor * (virtual[unit] + wait) if whole_age else virtual[unit] + factor * wait
        return wait

    return by_gaps(ends, gap)


def as_dates(rows):
    """What the pipeline makes of whole-day dates: one visit a day, and half a day for a failure on the first."""
    days = rows.assign(stop=np.maximum(np.floor(rows["stop"]), 0.5)).groupby(["unit", "stop"], as_index=False)
    days = days["events"].max()
    return days.assign(start=days.groupby("unit")["stop"].shift(fill_value=0))


def gamma_rates(rng, units, variance):
    return rng.gamma(1 / variance, variance, units) if variance else np.ones(units)
