"""Start the Dagster UI and daemon on loopback."""

import os
import socket
import sys
from pathlib import Path
from typing import NoReturn

from ..errors import InputError
from .fleets import FLEETS_VARIABLE, OUT_VARIABLE

HOST = "127.0.0.1"
_INSTANCE_SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"


def serve(places: list[Path], out: Path, port: int) -> NoReturn:
    """Become `dagster dev`. Its run history is kept in `out`, unless DAGSTER_HOME names a place."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another with --port."
        ) from None
    home = Path(os.environ.get("DAGSTER_HOME") or out.resolve() / ".dagster")
    home.mkdir(parents=True, exist_ok=True)
    if not (home / "dagster.yaml").exists():
        (home / "dagster.yaml").write_text(_INSTANCE_SETTINGS)
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        FLEETS_VARIABLE: os.pathsep.join(str(place.resolve()) for place in places),
        OUT_VARIABLE: str(out.resolve()),
    }
    os.chdir(home)
    module = "reliability_pipeline.definitions"
    command = [sys.executable, "-m", "dagster", "dev", "--module-name", module, "--host", HOST, "--port", str(port)]
    os.execve(sys.executable, command, environment)
