"""Semiparametric hazard regression."""
