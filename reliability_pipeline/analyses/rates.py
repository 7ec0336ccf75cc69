"""Which model of the failure rate fits best?"""

from functools import partial

from ..stats import Histories, fit_rate
from ..stats.recurrent.rates import RATE_MODELS, RateFit
from .results import compete

MIN_FAILURES_FOR_SHAPE = 5


def fit_rates(histories: Histories, confidence: float) -> tuple[list[RateFit], dict[str, str]]:
    """The fits, best first, and the reason for each model that could not be fitted."""
    models = [model for model in RATE_MODELS if len(histories.labels) > 1 or not model.endswith("_frailty")]
    failed = {}
    if histories.events.sum() < MIN_FAILURES_FOR_SHAPE:
        failed = dict.fromkeys(models[1:], f"it takes {MIN_FAILURES_FOR_SHAPE} failures")
        models = models[:1]
    fits, reasons = compete({model: partial(fit_rate, histories, model, confidence=confidence) for model in models})
    return fits, reasons | failed
