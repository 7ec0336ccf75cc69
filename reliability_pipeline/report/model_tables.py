"""Fitted models: their names, their table and their checks."""

from ..phrases import p_phrase
from . import event_figures, figures
from .blocks import Block, figure, table, with_limits
from .run_view import RunView

_NAMES = {
    "hpp": "Constant rate",
    "power_law": "Power-law rate",
    "log_linear": "Log-linear rate",
    "kijima_1": "Kijima I",
    "kijima_2": "Kijima II",
    "aft_weibull": "Weibull",
    "aft_lognormal": "Lognormal",
    "aft_loglogistic": "Loglogistic",
    "gamma_process": "Steady wear",
    "gamma_process_power": "Power-law wear",
}
_SUFFIXES = {"_regression": "", "_carryover": ", carryover", "_frailty": ", units differ"}
_SHOWN_TERMS = 10


def model_name(model: str) -> str:
    for suffix, words in _SUFFIXES.items():
        if model.endswith(suffix):
            return model_name(model.removesuffix(suffix)) + words
    return _NAMES[model]


def models_table(run: RunView, analysis: str, title: str = "Models compared; the lowest AIC is used") -> list[Block]:
    rows = []
    for _, fit in run.rows("fits", analysis=analysis, scope="fleet").iterrows():
        terms = run.rows("estimates", analysis=analysis, scope="fleet", model=fit["model"]).head(_SHOWN_TERMS)
        estimates = "; ".join(f"{term['term']} {with_limits(term, value='estimate')}" for _, term in terms.iterrows())
        failed = fit["status"] == "failed"
        rows.append(
            [
                model_name(fit["model"]) + " (used)" * fit["selected"],
                "–" if failed else f"{fit['aic']:,.1f}".replace("-", "−"),
                f"Not fitted: {fit['note']}" if failed else estimates,
            ]
        )
    return table(title, ["Model", "AIC", f"Estimates ({run.level} interval)"], rows, "lrw")


def fit_sentence(run: RunView, model: str) -> str:
    """What the test of rescaled gaps says of a rate model."""
    test = run.row("tests", question="fit", test=f"rescaled_gaps_{model}")
    if test is None:
        return ""
    verdict = "do not follow" if test["p_value"] < 1 - run.fleet.confidence else "agree with"
    return f"The gaps between failures {verdict} this model ({p_phrase(test['p_value'])})."


def check_figure(run: RunView) -> list[Block]:
    """The rescaled gaps of the model behind the forecast, beside those of the best with carryover."""
    panels, sentences = [], []
    for analysis, side in (("repeat_failures", "Left"), ("carryover", "Right")):
        fit = run.row("fits", analysis=analysis, selected=True)
        if fit is not None and (sentence := fit_sentence(run, fit["model"])):
            curve = run.rows("curves", curve="rescaled_gaps", scope="fleet", analysis=analysis)
            panels.append(event_figures.rescaled_gaps(curve, model_name(fit["model"])))
            sentences.append(f"{side}: {sentence[0].lower()}{sentence[1:]}")
    caption = "Under the right model, the gaps between failures follow the dashed line."
    return [figure(figures.draw(*panels, height=1.9), " ".join([caption, *sentences]))] if panels else []
