"""Run a fleet's assets in this process, as the command line does."""

from collections.abc import Sequence
from datetime import date

import dagster as dg

from ..errors import InputError
from .definitions import ALL_STEPS, JOB, build_definitions
from .fleets import Partition
from .resources import Progress
from .steps import Step
from .webhook import DeliveryError, send_failure


def run_fleet(
    partition: Partition, as_of: date | None, progress: Progress, steps: Sequence[Step] = ALL_STEPS
) -> dg.ExecuteInProcessResult:
    key = partition.fleet.key
    job = build_definitions({key: partition}, steps, progress).resolve_job_def(JOB)
    config = {
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
        "resources": {"workspace": {"config": {"as_of": as_of.isoformat()} if as_of else {}}},
    }
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        try:
            return job.execute_in_process(config, instance=instance, partition_key=key)
        except Exception as error:
            cause = error.__cause__ if isinstance(error, dg.DagsterResourceFunctionError) else error
            if steps is ALL_STEPS:
                _report(partition, str(cause), progress)
            if isinstance(cause, InputError):
                raise cause from None
            raise


def _report(partition: Partition, error: str, progress: Progress) -> None:
    try:
        send_failure(partition.fleet, error)
    except DeliveryError as fault:
        progress(f"The failure was not reported: {fault}")
