"""Reliability statistics on data frames. Importing this loads neither Dagster nor DuckDB."""

from .core.errors import FitError, FormulaError
from .degradation.forecast import forecast_wear
from .degradation.gamma import fit_gamma_process
from .hazards.cox import fit_cox
from .life.aft import fit_aft
from .life.forecast import forecast_life
from .life.kaplan_meier import kaplan_meier
from .recurrent.carryover import carryover_test
from .recurrent.forecast import forecast_failures
from .recurrent.histories import Histories
from .recurrent.mcf import mean_cumulative
from .recurrent.rates import fit_rate
from .recurrent.trend import trend_tests

__all__ = [
    "FitError",
    "FormulaError",
    "Histories",
    "carryover_test",
    "fit_aft",
    "fit_cox",
    "fit_gamma_process",
    "fit_rate",
    "forecast_failures",
    "forecast_life",
    "forecast_wear",
    "kaplan_meier",
    "mean_cumulative",
    "trend_tests",
]
