"""Rates and odds of failure for classes of units."""
