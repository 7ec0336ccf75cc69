"""Propose a fleet.toml from the exports themselves."""

import os
from pathlib import Path

from ...errors import InputError
from .assemble import assemble
from .gather import gather
from .quoting import printable
from .render import as_toml, summary


def write_proposal(files: list[Path], out: Path, force: bool = False) -> tuple[Path, list[str]]:
    """Write the settings to `out`, a .toml file or a folder. Returns the file, and lines that list the guesses."""
    target = out if out.suffix.lower() == ".toml" and not out.is_dir() else out / "fleet.toml"
    if os.path.lexists(target) and not force:
        raise InputError(f"{target} exists already. Add --force to replace it, or name another place with --out.")
    for file in files:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name the exports in it, as in {file / '*.csv'}.")
        if target.exists() and file.exists() and file.samefile(target):
            raise InputError(f"{file} is the file to be written. Name only the exports.")
    folder = target.parent.resolve()
    tables, remarks = gather(files, folder)
    proposal = assemble(tables)
    text = as_toml(proposal, printable(folder.name) or "Fleet", remarks)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("w" if force else "x", encoding="utf-8") as settings:
            settings.write(text)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}. Name another place with --out.") from None
    return target, summary(proposal, remarks)
