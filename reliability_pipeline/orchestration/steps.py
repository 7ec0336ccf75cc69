"""Declare an asset that is one step of a fleet's run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from ..errors import InputError
from ..ingest.validate import Outcome
from .resources import Workspace


@dataclass(frozen=True)
class Done:
    metadata: Mapping[str, Any]
    checks: Sequence[Outcome] = ()


@dataclass(frozen=True)
class Step:
    """`activity` is shown as progress; `checks` gives each asset check its description."""

    name: str
    group: str
    needs: Sequence[str]
    activity: str
    description: str
    run: Callable[[Workspace], Done]
    checks: Mapping[str, str] = field(default_factory=dict)

    def asset(self, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
        @dg.asset(
            name=self.name,
            group_name=self.group,
            deps=self.needs,
            description=self.description,
            partitions_def=partitions,
            required_resource_keys={"workspace"},
            check_specs=[
                dg.AssetCheckSpec(name, asset=self.name, description=text) for name, text in self.checks.items()
            ],
            kinds={"duckdb"},
            output_required=False,
        )
        def materialize(context: dg.AssetExecutionContext) -> Iterator[dg.AssetCheckResult | dg.MaterializeResult]:
            workspace: Workspace = context.resources.workspace
            with workspace.step(self.name, self.needs, self.activity):
                done = self.run(workspace)
                checks = [_check_result(outcome, context.partition_key) for outcome in done.checks]
                if stop := next((outcome for outcome in done.checks if outcome.stop), None):
                    yield from checks
                    raise InputError(stop.example)
            yield dg.MaterializeResult(metadata=done.metadata, check_results=checks)

        return materialize


def _check_result(outcome: Outcome, fleet: str) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=outcome.check,
        passed=outcome.passed,
        severity=dg.AssetCheckSeverity.ERROR if outcome.stop else dg.AssetCheckSeverity.WARN,
        description=outcome.example,
        metadata={"fleet": fleet, "rows set aside": outcome.failed_rows},
    )
