"""Which fleets there are, and where each one's results go."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..config import Fleet, load_fleet
from ..config.load import salvage_fleet
from ..errors import InputError

FLEETS_VARIABLE = "RELIABILITY_PIPELINE_FLEETS"
OUT_VARIABLE = "RELIABILITY_PIPELINE_OUT"
DEFAULT_FLEETS = Path("data")
DEFAULT_OUT = Path("reports")


@dataclass(frozen=True)
class Partition:
    fleet: Fleet
    out: Path
    fault: str | None = None  # why it must not run


def find_partitions(places: Iterable[Path], out: Path, strict: bool = True) -> dict[str, Partition]:
    """Every fleet.toml named in `places` or lying below one, each with a folder of its own in `out`.

    Unless `strict`, a fault in one of them does not keep the others from running.
    """
    found: dict[str, Partition] = {}
    for place in places:
        files = sorted(place.rglob("fleet.toml")) if place.is_dir() else [place]
        if strict and not files:
            raise InputError(f"{place} holds no fleet.toml. Give the path of one, or of a folder with some.")
        for file in map(Path.resolve, files):
            fleet = load_fleet(file) if strict else read_leniently(file)
            other = found.setdefault(fleet.key, Partition(fleet, out.resolve() / fleet.key)).fleet
            if other.file != fleet.file:
                clash = f"{other.file} and {fleet.file} both name a fleet {fleet.key!r}. Rename one."
                if strict:
                    raise InputError(clash)
                found[fleet.key] = Partition(other, out.resolve() / fleet.key, fault=clash)
    return found


def read_leniently(file: Path) -> Fleet:
    """From a faulty file, enough to launch a run, which will fail with the message, and to report that."""
    try:
        return load_fleet(file)
    except InputError:
        return salvage_fleet(file)


def partitions_from_environment() -> dict[str, Partition]:
    places = os.environ.get(FLEETS_VARIABLE, str(DEFAULT_FLEETS)).split(os.pathsep)
    return find_partitions(map(Path, places), Path(os.environ.get(OUT_VARIABLE, DEFAULT_OUT)), strict=False)
