"""Run rules over a staged table as a Great Expectations suite, and set aside the rows that break them."""

import os
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..warehouse.store import Connection, registered


@dataclass(frozen=True)
class Rule:
    """An expectation on one SQL expression. NULL passes any but `ExpectColumnValuesToNotBeNull`.

    `reason` is stored with each row that fails, with {} replaced by the value of the expression `shows`.
    """

    check: str
    expression: str
    expectation: str
    reason: str
    shows: str = "NULL"
    arguments: dict[str, Any] = field(default_factory=dict)


def enforce(db: Connection, source: str, rules: list[Rule], joins: str = "") -> None:
    """Reject the rows of `staged.<source>` that break a rule, each for the first that it breaks."""
    rows = f"staged.{source} {joins} WHERE status = 'used'"
    columns = ", ".join(f"{rule.expression} AS rule_{k}" for k, rule in enumerate(rules))
    frame = db.execute(f"SELECT source_row, {columns} FROM {rows}").df()
    if frame.empty:
        return
    results = _validate(
        source, frame, [(r.expectation, {"column": f"rule_{k}", **r.arguments}) for k, r in enumerate(rules)]
    )
    for rule, result in zip(rules, results, strict=True):
        if not result.success:
            with registered(db, frame.loc[result.result["unexpected_index_list"], ["source_row"]]) as failed:
                db.execute(
                    f"""UPDATE staged.{source} AS s SET status = 'rejected', rule = ?, reason = replace(?, '{{}}', shown)
                    FROM (SELECT source_row, left(coalesce(({rule.shows})::VARCHAR, ''), 400) AS shown
                          FROM {rows} AND source_row IN (FROM {failed})) AS bad
                    WHERE s.source_row = bad.source_row""",
                    [rule.check, rule.reason],
                )


def has_rows(db: Connection, source: str) -> bool:
    """Row rules all pass on an empty table, so this is an expectation of its own."""
    frame = db.execute(f"SELECT source_row FROM staged.{source} LIMIT 1").df()
    return bool(_validate(source, frame, [("ExpectTableRowCountToBeBetween", {"min_value": 1})])[0].success)


def _validate(name: str, frame: pd.DataFrame, expectations: list[tuple[str, dict[str, Any]]]) -> list[Any]:
    """The results, in the order of `expectations`."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # takes seconds, so only when there is something to validate
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("staged").add_dataframe_asset(name)
    batch = asset.add_batch_definition_whole_dataframe("rows").get_batch({"dataframe": frame})
    suite = gx.ExpectationSuite(
        name,
        [
            getattr(gx.expectations, kind)(**arguments, meta={"position": k})
            for k, (kind, arguments) in enumerate(expectations)
        ],
    )
    detail = {
        "result_format": "COMPLETE",
        "return_unexpected_index_query": False,
        "partial_unexpected_count": 0,
    }
    results: list[Any] = batch.validate(suite, result_format=detail).results
    for result in results:
        if not result.success and not result.result:
            raise RuntimeError(
                f"a check on {name} crashed, which says nothing about the data: {result.exception_info}"
            )
    return sorted(results, key=lambda result: result.expectation_config.meta["position"])
