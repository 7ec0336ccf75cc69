"""How two kinds of unit compare at each age under the chosen model, which is what the report puts into words."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..phrases import describe
from ..stats import FitError
from ..stats.comparison.predict import predict_hazard
from ..stats.core.deadline import Deadline
from ..stats.core.fit import Fit
from ..stats.core.formula import columns_of, label, parse
from ..stats.core.intervals import critical_value
from .alternative_rows import Subject
from .life_figures import typical
from .results import Results

RESAMPLES = 60
_MIN_RESAMPLES = 20
_CELLS = 20
_MAX_LEVELS = 12
_MAX_LOG_RATIO = 7.0


def add_contrast(subject: Subject, fit: Fit, default: Fit, deadline: Deadline, results: Results) -> None:
    failures = subject.failures
    shares = np.arange(1, _CELLS) / _CELLS
    ages = np.unique(np.r_[0, np.quantile(failures.index, shares, weights=failures, method="inverted_cdf")])
    reach = int(np.clip(round(25 * len(ages) / failures.sum()), 2, len(ages) // 4 or 1))
    kinds = _kinds(subject, fit, ages, reach)

    def hazards(model: Fit) -> np.ndarray:
        return np.maximum.accumulate(predict_hazard(model, kinds, ages).to_numpy().clip(min=0), axis=1)

    rng, own, draws = np.random.default_rng(subject.fleet.seed), hazards(fit), []
    for _ in range(RESAMPLES):
        with suppress(FitError):  # a resample may lack a level; too many such leave no limits
            deadline.check()
            draws.append(hazards(subject.fit(fit.model, subject.resampled(rng), deadline.left)))
    if len(draws) < _MIN_RESAMPLES:
        raise FitError("too few resamples could be fitted in the time allowed; raise seconds in [alternatives]")
    z, resampled = critical_value(subject.fleet.confidence, len(draws)), np.array(draws)

    def limits(value: np.ndarray, others: np.ndarray) -> dict[str, np.ndarray]:
        margin = z * others.std(axis=0, ddof=1)
        return {"value": value, "lower": value - margin, "upper": value + margin}

    for kind, name in enumerate(kinds.index):
        roots = pd.DataFrame(limits(np.sqrt(own[kind]), np.sqrt(resampled[:, kind])))
        labels = {"scope": "fleet", "term": name}
        results.add("curves", roots.clip(lower=0) ** 2, time=ages, curve="chosen_hazard", **labels)
        results.add(
            "curves", pd.DataFrame({"time": ages, "value": hazards(default)[kind]}), curve="default_hazard", **labels
        )

    logs, other_logs = _log_ratios(own, reach), _log_ratios(resampled, reach)
    ratio = np.exp(pd.DataFrame(limits(logs, other_logs))).assign(time=ages[reach:-reach])
    results.add("curves", ratio, curve="hazard_ratio", scope="fleet", term=kinds.index[1])
    change = np.exp(pd.Series(limits(logs[-1] - logs[0], other_logs[:, -1] - other_logs[:, 0])))
    results.add("summary", figure="ratio_change", scope="fleet", **change)
    results.summarise("fleet", early_until=ages[2 * reach], late_from=ages[-1 - 2 * reach], late_until=ages[-1])
    first, last = ratio.iloc[0], ratio.iloc[-1]
    if first["upper"] < 1 < last["lower"] or last["upper"] < 1 < first["lower"]:
        crossings = _crossing(ages[reach:-reach], np.vstack([logs, other_logs]))
        tail = (1 - subject.fleet.confidence) / 2
        lower, upper = np.quantile(crossings, [tail, 1 - tail])
        results.add("summary", figure="crossing_age", scope="fleet", value=crossings[0], lower=lower, upper=upper)
        gap = (own[1] - own[0])[None, 1:] * np.sign(logs[0])
        if gap[0, -1] < 0:
            results.summarise("fleet", level_age=_crossing(ages[1:], gap, rising=False)[0])


def _log_ratios(hazards: np.ndarray, reach: int) -> np.ndarray:
    """Of the second kind's hazard to the first's, within `reach` cells of each age."""
    gathered = np.log(np.maximum(hazards[..., 2 * reach :] - hazards[..., : -2 * reach], 1e-300))
    return np.clip(gathered[..., 1, :] - gathered[..., 0, :], -_MAX_LOG_RATIO, _MAX_LOG_RATIO)


def _crossing(ages: np.ndarray, values: np.ndarray, rising: bool | None = None) -> np.ndarray:
    """The age at which each row passes 0 the way that the first does; if it does so often, the best single one."""
    values = values * (1 if (values[0, 0] < 0 if rising is None else rising) else -1)
    after = np.clip(np.argmin(np.cumsum(values, axis=1), axis=1) + 1, 1, len(ages) - 1)
    below, above = (values[np.arange(len(values)), place] for place in (after - 1, after))
    part = np.clip(-below / np.maximum(above - below, 1e-12), 0, 1)
    return ages[after - 1] + part * np.diff(ages)[after - 1]


def _kinds(subject: Subject, fit: Fit, ages: np.ndarray, reach: int) -> pd.DataFrame:
    """Two units that are typical but for the most doubtful column: its quartiles, or two of its levels."""
    spells = subject.stress.get("conditions")
    failing = subject.frame["count"] * (
        (subject.frame["kind"] == "failure") if subject.scope else subject.frame["events"]
    )

    def on_record(name: str) -> tuple[pd.Series, pd.Series]:
        if spells is not None and name in spells:
            return spells[name], spells["stop"] - spells["time"]
        return subject.frame[name], subject.frame["count"] if subject.scope else failing

    usual = {name: typical(*on_record(name)) for name in columns_of(subject.formula)}
    factor = next(term[0] for term in parse(subject.formula) if label(term) == subject.varying[0])
    values, weights = on_record(factor.column)
    if pd.api.types.is_numeric_dtype(values) and factor.function != "factor":
        quartiles = np.quantile(values, [0.25, 0.75], weights=weights, method="inverted_cdf")
        ends = quartiles if quartiles[0] < quartiles[1] else (values.min(), values.max())
        levels = [float(f"{end:.3g}") for end in ends]
        levels = levels if levels[0] < levels[1] else list(ends)
    else:
        sizes = failing if factor.column in subject.frame and spells is None else weights
        sizes = pd.Series(sizes.to_numpy()).groupby(values.to_numpy()).sum().nlargest(_MAX_LEVELS)
        levels = sorted(sizes.index[(sizes >= sizes.iloc[0] / 10) | (np.arange(len(sizes)) < 2)])
    kinds = pd.DataFrame([usual | {factor.column: level} for level in levels])
    kinds.index = [describe({factor.column: level}) for level in levels]
    if len(kinds) == 2:
        return kinds
    steps = np.diff(predict_hazard(fit, kinds, ages[[0, 2 * reach, -1 - 2 * reach, -1]]).to_numpy(), axis=1)
    steps = np.maximum(steps, 1e-9)
    drift = np.log(steps[:, -1] / steps[:, 0])
    return kinds.iloc[sorted({drift.argmin(), drift.argmax()}) if np.ptp(drift) else [0, 1]]
