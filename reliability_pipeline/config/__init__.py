"""fleet.toml as typed models."""

from .load import load_fleet
from .models import Fleet
from .sources import Source

__all__ = ["Fleet", "Source", "load_fleet"]
