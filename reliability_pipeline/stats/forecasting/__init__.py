"""Forecasts of repeat failures that compete, and are scored, on the past."""
