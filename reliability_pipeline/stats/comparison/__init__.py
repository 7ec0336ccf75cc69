"""Hazard models of any kind, side by side."""
