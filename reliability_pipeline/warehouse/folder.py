"""A fleet's output folder: where things go, and the lock that admits one run at a time."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from ..errors import InputError

_LOCK_WAIT_SECONDS = 3600


@dataclass(frozen=True)
class FleetFolder:
    root: Path

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    def reports(self, as_of: date) -> Path:
        return self.root / "reports" / as_of.isoformat()

    @property
    def delivered(self) -> Path:
        """The open alerts that the webhook has been told of."""
        return self.root / ".delivered"

    @property
    def scratch(self) -> Path:
        """Private to the pipeline; nothing in it is published."""
        return self.root / ".work"

    @property
    def working_database(self) -> Path:
        return self.scratch / "working.duckdb"

    @contextmanager
    def minding_space(self) -> Iterator[None]:
        try:
            yield
        except (OSError, duckdb.Error) as error:
            if not any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)):
                raise
            raise InputError(
                f"{self.root}: the disk is full, and the last results stand. Free some space there and in the "
                "folder for temporary files, then run again."
            ) from None

    @contextmanager
    def locked(self, on_wait: Callable[[], None]) -> Iterator[None]:
        lock = FileLock(self.scratch / "lock", thread_local=False)
        try:
            self.scratch.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                on_wait()
                lock.acquire(timeout=_LOCK_WAIT_SECONDS)
        except Timeout:
            raise InputError(f"{self.root}: another run has been at work here for an hour. Try again later.") from None
        except OSError as error:
            raise InputError(
                f"{self.root}: {error.strerror}. Choose a folder that can be written with --out."
            ) from None
        try:
            yield
        finally:
            lock.release()
