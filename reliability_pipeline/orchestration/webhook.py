"""Tell a fleet's webhook of new alerts and failed runs."""

import json
import os
import urllib.request
from datetime import date
from html import escape
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError

import pandas as pd

from ..config import Fleet
from ..phrases import counted, scope_name
from ..report.write import REPORT_FILE
from ..warehouse.folder import FleetFolder

_SECONDS = 10
_LINES, _LISTED = 10, 200
_KEY = ["source", "scope", "kind", "since"]


class DeliveryError(Exception):
    """Its message never holds the address."""


def send_alerts(fleet: Fleet, folder: FleetFolder, as_of: date, alerts: pd.DataFrame) -> int:
    """Send the open alerts that no earlier run has delivered. Returns their number."""
    alerts = alerts[alerts["status"] != "cleared"].assign(since=lambda rows: rows["since"].dt.strftime("%Y-%m-%d"))
    keys = [json.dumps(key) for key in alerts[_KEY].to_numpy().tolist()]
    told = set(folder.delivered.read_text().splitlines()) if folder.delivered.exists() else set()
    new = alerts.loc[[key not in told for key in keys], [*_KEY, "message"]]
    if len(new):
        lines = [f"{scope_name(alert.scope)}: {alert.message}" for alert in new.head(_LINES).itertuples()]
        _post(
            fleet,
            "\n".join([f"{fleet.name}, as of {as_of}: {counted(len(new), 'new alert')}.", *lines]),
            event="alerts",
            as_of=as_of.isoformat(),
            report=str((folder.reports(as_of) / REPORT_FILE).resolve()),
            count=len(new),
            alerts=new.head(_LISTED).to_dict("records"),
        )
    draft = folder.scratch / folder.delivered.name
    draft.write_text("\n".join(keys))
    draft.replace(folder.delivered)
    return len(new)


def send_failure(fleet: Fleet, error: str) -> None:
    if fleet.alerts.webhook:
        _post(fleet, f"{fleet.name}: the run failed, and the last results stand. {error}", event="failure", error=error)


def _post(fleet: Fleet, text: str, **content: Any) -> None:
    address = fleet.alerts.webhook or ""
    if address.startswith("$") and not (address := os.environ.get(address[1:], "")).startswith(("http://", "https://")):
        raise DeliveryError(f"the variable {fleet.alerts.webhook} holds no web address")
    # Chat services read <...> in `text` as a link or a mention.
    body = json.dumps({"text": escape(text, quote=False), "fleet": fleet.name, **content}).encode()
    try:
        request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
        urllib.request.build_opener(_NoRedirects).open(request, timeout=_SECONDS).close()
    except HTTPError as error:
        raise DeliveryError(f"the webhook answered with status {error.code}") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = type(getattr(error, "reason", error)).__name__
        raise DeliveryError(f"the webhook could not be reached ({cause})") from None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the message into an empty GET, and pass for delivery."""

    def redirect_request(self, *_: Any) -> None:
        return None
