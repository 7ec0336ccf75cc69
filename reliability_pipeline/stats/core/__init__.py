"""Machinery that every subject shares."""
