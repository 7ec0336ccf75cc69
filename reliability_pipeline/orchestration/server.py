"""Run the Dagster UI and daemon on loopback, and keep them up with the fleets."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path
from typing import NoReturn

from ..errors import InputError
from ..machine import cores
from .fleets import FLEETS_VARIABLE, OUT_VARIABLE, find_partitions

HOST = "127.0.0.1"
_LOOK_SECONDS = 5
_INSTANCE_SETTINGS = """telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: {runs}
retention:
  sensor:
    purge_after_days:
      skipped: 7
"""


def serve(places: list[Path], out: Path, port: int) -> NoReturn:
    """Dagster's run history is kept in `out`, unless DAGSTER_HOME names a place."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another with --port."
        ) from None
    home = Path(os.environ.get("DAGSTER_HOME") or out / ".dagster").resolve()
    home.mkdir(parents=True, exist_ok=True)
    if not (home / "dagster.yaml").exists():
        (home / "dagster.yaml").write_text(_INSTANCE_SETTINGS.format(runs=cores()))
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        FLEETS_VARIABLE: os.pathsep.join(str(place.resolve()) for place in places),
        OUT_VARIABLE: str(out.resolve()),
    }
    module = "reliability_pipeline.definitions"
    command = [sys.executable, "-m", "dagster", "dev", "--module-name", module, "--host", HOST, "--port", str(port)]
    loaded = _layout(places, out)
    # Dagster stops cleanly on SIGINT alone, and would inherit a shell's order to ignore that in the background.
    for stop in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(stop, signal.default_int_handler)
    with subprocess.Popen(command, cwd=home, env=environment, start_new_session=True) as dagster:
        try:
            while True:
                try:
                    sys.exit(dagster.wait(_LOOK_SECONDS))
                except subprocess.TimeoutExpired:
                    if (layout := _layout(places, out)) != loaded and _reload(port):
                        loaded = layout
        except KeyboardInterrupt:
            sys.exit(0)
        finally:
            dagster.send_signal(signal.SIGINT)


def _layout(places: list[Path], out: Path) -> dict[str, tuple]:
    """All that the definitions take from the fleets. Runs and sensors read the other settings afresh."""
    partitions = find_partitions(places, out, strict=False)
    return {
        key: (partition.fleet.file, partition.fleet.schedule, partition.fault) for key, partition in partitions.items()
    }


def _reload(port: int) -> bool:
    body = json.dumps({"query": "mutation { reloadWorkspace { __typename } }"}).encode()
    request = urllib.request.Request(f"http://{HOST}:{port}/graphql", body, {"Content-Type": "application/json"})
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120).close()
    except OSError:  # it is still starting
        return False
    return True
