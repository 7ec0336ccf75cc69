"""Dagster assets, checks, resources and schedules. The work itself is done in the layers below."""
