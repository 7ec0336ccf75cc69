"""Reliability statistics on data frames. Importing this loads neither Dagster nor DuckDB."""

from .core.errors import FitError, FormulaError
from .degradation.forecast import forecast_wear
from .degradation.gamma import fit_gamma_process
from .hazards.cox import fit_cox
from .life.aft import fit_aft
from .life.forecast import forecast_life
from .life.kaplan_meier import kaplan_meier
from .recurrent.budget import compare_budget
from .recurrent.carryover import carryover_scan, carryover_test
from .recurrent.forecast import forecast_failures
from .recurrent.groups import compare_groups
from .recurrent.heterogeneity import heterogeneity_tests, unit_rates
from .recurrent.histories import Histories
from .recurrent.mcf import mean_cumulative
from .recurrent.rates import fit_rate
from .recurrent.repair import fit_repair
from .recurrent.residuals import rate_by_age, rescaled_gaps
from .recurrent.trend import trend_tests

__all__ = [
    "FitError",
    "FormulaError",
    "Histories",
    "carryover_scan",
    "carryover_test",
    "compare_budget",
    "compare_groups",
    "fit_aft",
    "fit_cox",
    "fit_gamma_process",
    "fit_rate",
    "fit_repair",
    "forecast_failures",
    "forecast_life",
    "forecast_wear",
    "heterogeneity_tests",
    "kaplan_meier",
    "mean_cumulative",
    "rate_by_age",
    "rescaled_gaps",
    "trend_tests",
    "unit_rates",
]
