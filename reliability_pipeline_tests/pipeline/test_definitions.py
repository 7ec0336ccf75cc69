import runpy

import dagster as dg
import pytest

from reliability_pipeline.errors import InputError
from reliability_pipeline.orchestration.definitions import JOB, build_definitions
from reliability_pipeline.orchestration.fleets import find_partitions

from ..helpers import DATA, ROOT, write_fleet


def test_the_code_location_loads_with_the_public_asset_keys(monkeypatch):
    monkeypatch.chdir(ROOT)
    defs = runpy.run_module("reliability_pipeline.definitions")["defs"]
    dg.Definitions.validate_loadable(defs)
    specs = defs.resolve_all_asset_specs()
    assert {spec.key.to_user_string() for spec in specs} == {
        *("raw_records", "typed_records", "validated_records", "clean_tables"),
        *("cumulative", "trend", "carryover", "repeat_failures", "forecast", "life", "risk_factors", "wear"),
        *("unit_rates", "comparisons", "rate_factors", "repairs", "preventive", "components", "incident"),
        *("damage", "warranty", "earlier_runs", "outcomes", "feeds", "alerts", "report", "notifications"),
    }
    assert all(spec.description for spec in specs)
    assert set(specs[0].partitions_def.get_partition_keys()) == {
        "demo-trucks-simulated",
        "grampus-engine",
        "mine-loaders",
    }


def test_each_schedule_requests_its_own_fleet(tmp_path):
    defs = build_definitions(find_partitions([DATA], tmp_path))
    schedule = defs.resolve_schedule_def("run_demo_trucks_simulated")
    assert (schedule.cron_schedule, schedule.default_status) == ("0 6 * * 1", dg.DefaultScheduleStatus.RUNNING)
    assert defs.resolve_schedule_def("run_grampus_engine").default_status == dg.DefaultScheduleStatus.STOPPED
    with dg.build_schedule_context(repository_def=defs.get_repository_def()) as context:
        [request] = schedule.evaluate_tick(context).run_requests
    assert request.partition_key == "demo-trucks-simulated"


def test_part_of_the_graph_runs_only_on_finished_work(tmp_path):
    job = build_definitions(find_partitions([DATA / "grampus"], tmp_path)).resolve_job_def(JOB)

    def materialize(*names):
        selection = [dg.AssetKey(name) for name in names] or None
        return job.execute_in_process(partition_key="grampus-engine", asset_selection=selection).success

    with pytest.raises(InputError, match="trend builds on clean_tables"):
        materialize("trend")
    assert materialize()
    assert materialize("trend")
    with pytest.raises(InputError, match="report builds on alerts"):
        materialize("report")
    assert materialize("alerts", "report")


def test_two_fleets_cannot_share_a_name(tmp_path):
    for folder, name in (("a", "North yard"), ("b", "north-yard")):
        write_fleet(tmp_path / folder, f'name = "{name}"\n[events]\npath = "log.csv"')
    with pytest.raises(InputError, match="both name a fleet 'north-yard'"):
        find_partitions([tmp_path], tmp_path)
