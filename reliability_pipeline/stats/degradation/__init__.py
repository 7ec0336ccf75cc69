"""Wear measured over time."""
