"""Assets, job, schedules and sensors for a set of fleets."""

import hashlib
import re
from collections.abc import Sequence

import dagster as dg

from .assets import ANALYSES, INGEST, PUBLISH
from .fleets import Partition
from .resources import Progress, workspace_resource
from .sensors import changed_files, failed_runs
from .steps import Step

JOB = "run_fleet"
ALL_STEPS = (*INGEST, *ANALYSES, *PUBLISH)
_MONDAY_MORNING = "0 6 * * 1"


def build_definitions(
    partitions: dict[str, Partition], steps: Sequence[Step] = ALL_STEPS, progress: Progress | None = None
) -> dg.Definitions:
    fleets = dg.StaticPartitionsDefinition(list(partitions))
    job = dg.define_asset_job(JOB, description="Read, analyse and publish one fleet.")
    return dg.Definitions(
        assets=[step.asset(fleets) for step in steps],
        jobs=[job],
        schedules=[_schedule(key, partition) for key, partition in partitions.items()],
        sensors=[changed_files(partitions, JOB), failed_runs(partitions)],
        resources={"workspace": workspace_resource(partitions, progress), "io_manager": dg.mem_io_manager},
        executor=dg.in_process_executor,  # one connection to the working database serves all steps
    )


def _schedule(key: str, partition: Partition) -> dg.ScheduleDefinition:
    """On if the fleet sets `schedule`; otherwise off, for Monday mornings."""
    cron = partition.fleet.schedule
    name = re.sub(r"[^a-z0-9]", "_", key)
    if not key.isascii():
        name += "_" + hashlib.sha256(key.encode()).hexdigest()[:6]
    return dg.ScheduleDefinition(
        name=f"run_{name}",
        description=f"Run the fleet {key}.",
        job_name=JOB,
        cron_schedule=cron or _MONDAY_MORNING,
        execution_timezone="UTC",
        execution_fn=lambda _: dg.RunRequest(partition_key=key),
        default_status=dg.DefaultScheduleStatus.RUNNING if cron else dg.DefaultScheduleStatus.STOPPED,
    )
