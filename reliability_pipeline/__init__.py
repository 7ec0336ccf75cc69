"""From raw maintenance and warranty logs to tested forecasts and a PDF report."""

__version__ = "0.1.0"
