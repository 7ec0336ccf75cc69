class FitError(ValueError):
    """The data cannot support the fit or test. The message says why."""


class FormulaError(ValueError):
    """A formula cannot be parsed, or names a column that is not there."""
