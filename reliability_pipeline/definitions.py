"""The Dagster code location, with one partition for each fleet.toml under `data`."""

from .orchestration.definitions import build_definitions
from .orchestration.fleets import partitions_from_environment

defs = build_definitions(partitions_from_environment())
