"""Additive hazards: the extra failures that each term brings."""
