"""Which model of the failure rate fits best?"""

from functools import partial

from ..core.fit import compete
from .histories import Histories
from .rates import RATE_MODELS, RateFit, fit_rate

MIN_FAILURES_FOR_SHAPE = 5
LOG_LINEAR_HANDICAP = 4  # in AIC, since an exponential curve is the riskier one to project


def models_for(histories: Histories) -> list[str]:
    several = histories.opens_unit.sum() > 1
    return [model for model in RATE_MODELS if several or not model.endswith("_frailty")]


def fit_rates(histories: Histories, confidence: float) -> tuple[list[RateFit], dict[str, str]]:
    """The fits, the one to forecast from first, and the reason for each model that could not be fitted."""
    models, failed = models_for(histories), {}
    if histories.events.sum() < MIN_FAILURES_FOR_SHAPE:
        failed = dict.fromkeys(models[1:], f"it takes {MIN_FAILURES_FOR_SHAPE} failures")
        models = models[:1]
    fits, reasons = compete({model: partial(fit_rate, histories, model, confidence=confidence) for model in models})
    fits.sort(key=lambda fit: round(fit.aic + LOG_LINEAR_HANDICAP * fit.model.startswith("log_linear"), 6))
    return fits, reasons | failed
