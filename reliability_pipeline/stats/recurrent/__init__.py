"""Repeat failures of repairable units."""
