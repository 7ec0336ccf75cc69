"""The steps of a run, in order."""

from collections.abc import Callable
from functools import partial

import dagster as dg

from ..analyses import (
    carryover,
    comparisons,
    components,
    cumulative,
    damage,
    forecast,
    incident,
    life,
    preventive,
    rate_factors,
    repairs,
    repeat_failures,
    risk_factors,
    trend,
    unit_rates,
    warranty,
    wear,
)
from ..analyses.alerts import Evidence, raise_alerts
from ..analyses.clean_data import CleanData
from ..analyses.formulas import check_named_columns
from ..analyses.results import Results
from ..ingest.load import load_sources
from ..ingest.reshape import build_clean_tables
from ..ingest.rules import CHECKS
from ..ingest.typed import type_sources
from ..ingest.validate import validate_sources
from ..report.write import REPORT_FILE, write_report
from ..warehouse.history import load_history, previous_run, record_run
from ..warehouse.publish import export_warehouse, publish
from ..warehouse.schema import RESULTS
from ..warehouse.store import as_of_date, read, replace_results
from .resources import Workspace
from .steps import Done, Step


def _load(workspace: Workspace) -> Done:
    workspace.start_afresh()
    return Done({f"{source} rows": rows for source, rows in load_sources(workspace.db, workspace.fleet).items()})


def _type(workspace: Workspace) -> Done:
    return Done({f"{source} time in": unit for source, unit in type_sources(workspace.db, workspace.fleet).items()})


def _validate(workspace: Workspace) -> Done:
    outcomes = validate_sources(workspace.db, workspace.fleet, workspace.as_of)
    totals = read(workspace.db, "clean.sources")[["read", "used", "merged", "ignored", "rejected"]].sum()
    return Done({f"rows {status}": int(rows) for status, rows in totals.items()}, outcomes)


def _reshape(workspace: Workspace) -> Done:
    rows = build_clean_tables(workspace.db, workspace.fleet)
    check_named_columns(workspace.clean)
    return Done({f"clean.{table} rows": count for table, count in rows.items()})


def _store(workspace: Workspace, analysis: str, results: Results) -> Done:
    tables = {name: results.table(name) for name in RESULTS}
    replace_results(workspace.db, analysis, tables)
    metadata: dict[str, object] = {f"results.{name} rows": len(rows) for name, rows in tables.items() if len(rows)}
    for name, label, value in (("summary", "figure", "value"), ("tests", "test", "p_value"), ("fits", "model", "aic")):
        if value in tables[name]:
            rows = tables[name].query("scope == 'fleet'").dropna(subset=value).drop_duplicates(label)
            metadata |= {
                f"{key} {value}".removesuffix(" value"): float(v)
                for key, v in zip(rows[label], rows[value], strict=True)
            }
    if len(tables["skipped"]):
        metadata["first skipped"] = tables["skipped"]["reason"].iloc[0]
    return Done(metadata)


def _analyse(analysis: str, analyse: Callable[[CleanData], Results], workspace: Workspace) -> Done:
    return _store(workspace, analysis, analyse(workspace.clean))


def _alert(workspace: Workspace) -> Done:
    db = workspace.db
    load_history(db, workspace.folder.warehouse, workspace.folder.scratch)
    tables = ("results.tests", "results.predictions", "results.summary", "results.wear", "clean.sources", "clean.notes")
    evidence = Evidence(earlier=previous_run(db, "alerts"), **{name.split(".")[1]: read(db, name) for name in tables})
    done = _store(workspace, "alerts", raise_alerts(evidence, workspace.clean.as_of, workspace.fleet))
    record_run(db)
    return done


def _publish(workspace: Workspace) -> Done:
    folder = workspace.folder
    report, warehouse = folder.scratch / "report", folder.scratch / "export.duckdb"
    findings = write_report(workspace.db, workspace.fleet, report)
    export_warehouse(workspace.db, warehouse)
    reports = folder.reports(as_of_date(workspace.db))
    publish(warehouse, report, folder.warehouse, reports)
    return Done(
        {
            "report": dg.MetadataValue.path(reports / REPORT_FILE),
            "warehouse": dg.MetadataValue.path(folder.warehouse),
            "findings": dg.MetadataValue.json(findings),
        }
    )


INGEST = [
    Step(
        "raw_records",
        "ingest",
        [],
        "Reading the files",
        "Every row of every file, as text, with its file and line.",
        _load,
    ),
    Step(
        "typed_records",
        "ingest",
        ["raw_records"],
        "Reading numbers and dates",
        "The mapped columns as numbers, dates and kinds.",
        _type,
    ),
    Step(
        "validated_records",
        "ingest",
        ["typed_records"],
        "Validating",
        "Each row used, merged, ignored or rejected. `clean.rejected` gives the reason for each rejected row.",
        _validate,
        CHECKS,
    ),
    Step(
        "clean_tables",
        "ingest",
        ["validated_records"],
        "Reshaping",
        "Ages and covariates. A row of `clean.counting_process` is a unit at risk on (start, stop].",
        _reshape,
    ),
]

ANALYSES = [
    Step(name, "analyses", ["clean_tables"], activity, description, partial(_analyse, name, module.analyse))
    for name, module, activity, description in (
        ("cumulative", cumulative, "Summing failures", "Mean cumulative failures and cost per unit, by age."),
        ("trend", trend, "Testing for trend", "Tests of whether the failure rate changes with age."),
        (
            "carryover",
            carryover,
            "Testing for carryover",
            "Tests of whether a failure brings another soon after.",
        ),
        (
            "repeat_failures",
            repeat_failures,
            "Fitting rate models",
            "Models of the failure rate by age, and the best interval between overhauls.",
        ),
        ("unit_rates", unit_rates, "Ranking units", "Each unit's own failure rate, shrunk toward the fleet's."),
        ("comparisons", comparisons, "Comparing groups", "Each group against the other units, and against the budget."),
        ("rate_factors", rate_factors, "Fitting rates with covariates", "Rate models with covariates and conditions."),
        ("repairs", repairs, "Fitting repair models", "Kijima's models of how far repairs set back a unit's age."),
        ("preventive", preventive, "Testing preventive work", "The failure rate in the time after preventive work."),
        (
            "forecast",
            forecast,
            "Forecasting failures",
            "Each unit's coming failures and cost, from the model that did best at earlier cut-offs.",
        ),
        ("warranty", warranty, "Forecasting claims", "Claims by cohort and age, those to come, and the reserve."),
        ("life", life, "Fitting life models", "AFT fits to lifetimes, and each survivor's risk and remaining life."),
        ("components", components, "Fitting component lives", "AFT fits to the lives of parts, from the event log."),
        ("incident", incident, "Costing incidents", "The hazard after an incident, and the life that it cost."),
        (
            "risk_factors",
            risk_factors,
            "Fitting Cox regression",
            "Cox regression of the risk of failure on covariates.",
        ),
        ("wear", wear, "Fitting wear models", "Models of the readings, and each unit's time to the threshold."),
        ("damage", damage, "Summing damage", "The damage that events add up to, and each unit's time to its bound."),
    )
]

PUBLISH = [
    Step(
        "alerts",
        "publish",
        [step.name for step in ANALYSES],
        "Comparing with the last run",
        "What needs attention and since when. Adds this run to `history`.",
        _alert,
    ),
    Step(
        "report",
        "publish",
        ["alerts"],
        "Writing the report",
        "The PDF, its CSV tables and the warehouse, moved into place by atomic renames.",
        _publish,
    ),
]
