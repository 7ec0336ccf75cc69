"""What the UI shows beside an asset. Users' text goes in tables, never in Markdown."""

from collections.abc import Mapping
from typing import Any

import dagster as dg
import pandas as pd

from ..warehouse.schema import SCHEMAS
from ..warehouse.store import Connection, quoted, scalar

_PREVIEW_ROWS = {"results.alerts": 50}
_PREVIEW_COLUMNS = 20


def declared_schema(table: str) -> dict[str, Any]:
    schema, name = table.split(".")
    columns = SCHEMAS[schema][name].columns if schema in SCHEMAS else SCHEMAS["meta"]["run"].columns
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema.from_name_type_dict(columns)}


def preview(db: Connection, table: str, analysis: str) -> dict[str, Any]:
    """The table's columns, and the first of the rows that this step wrote."""
    types = {row[0]: row[1] for row in db.execute(f"DESCRIBE {table}").fetchall()}
    where, given = ("WHERE analysis = ?", [analysis]) if table.startswith("results.") else ("", [])
    shown = {
        name: f"format('{{:.5g}}', {quoted(name)})" if kind == "DOUBLE" else f"left({quoted(name)}::VARCHAR, 200)"
        for name, kind in list(types.items())[:_PREVIEW_COLUMNS]
        if not (where and name == "analysis")
    }
    query = f"SELECT {', '.join(shown.values())} FROM {table} {where} LIMIT {_PREVIEW_ROWS.get(table, 8)}"
    records = [dg.TableRecord(dict(zip(shown, row, strict=True))) for row in db.execute(query, given).fetchall()]
    return {
        "dagster/column_schema": dg.TableSchema.from_name_type_dict(types),
        "dagster/row_count": scalar(db, f"SELECT count(*) FROM {table} {where}", given),
        **({"preview": dg.MetadataValue.table(records)} if records else {}),
    }


def fleet_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Of one analysis: its rows in each table, its headline figures and the p-values behind its verdicts."""
    metadata: dict[str, Any] = {f"results.{name} rows": len(rows) for name, rows in tables.items() if len(rows)}
    if len(summary := tables["summary"]):
        rows = summary[(summary["scope"] == "fleet") & summary["value"].abs().lt(float("inf"))]
        metadata |= dict(zip(rows["figure"], map(float, rows["value"]), strict=True))
    if "p_adjusted" in (tests := tables["tests"]):
        least = tests[tests["scope"] == "fleet"].groupby("question")["p_adjusted"].min().dropna()
        metadata |= {f"{question} p": float(p) for question, p in least.items()}
    if len(tables["skipped"]):
        metadata["first skipped"] = tables["skipped"]["reason"].iloc[0]
    return metadata


def key_figures(db: Connection, fleet: str) -> dict[str, float]:
    """Named for their fleet, so that each plot over the runs follows one fleet."""
    rows = db.execute(
        """SELECT source || ' ' || replace(quantity, '_', ' ') || coalesce(format(' in {:g}', horizon), ''), value
        FROM results.predictions WHERE scope = 'fleet' AND isfinite(value)
        AND quantity IN ('expected_failures', 'expected_cost', 'expected_claims', 'reserve')
        QUALIFY horizon IS NULL OR horizon = min(horizon) OVER (PARTITION BY source)
        UNION ALL SELECT 'open alerts', count(*) FROM results.alerts WHERE status <> 'cleared'
        UNION ALL SELECT unnest(['rows used', 'rows set aside']), unnest([sum(used), sum(rejected)])
        FROM clean.sources"""
    ).fetchall()
    return {f"{fleet}: {name}": float(value) for name, value in rows}
