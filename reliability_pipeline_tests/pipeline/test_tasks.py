"""Groups, resamples and cut-offs give the same results in turn, on other cores and on a Dask cluster."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import numpy as np
import pandas as pd
import pytest

from reliability_pipeline.analyses import forecast, life, trend
from reliability_pipeline.config import load_fleet
from reliability_pipeline.errors import InputError
from reliability_pipeline.orchestration import cluster, cores
from reliability_pipeline.stats import fit_incident
from reliability_pipeline.stats.core.tasks import run_tasks, running_on
from reliability_pipeline.warehouse.schema import RESULTS

from ..helpers import ROOT, Run, clean_data, write_fleet

SETTINGS = """by = "site"
busiest_units = 0
forecast = { horizons = 60, months = 1 }
life.distributions = "weibull"
events.path = "log.csv"
lifetimes.path = "lives.csv"
units = { path = "units.csv", columns = { end = "end" } }
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def fleet_in(folder, more=""):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"unit": rng.integers(30, size=200), "time": rng.uniform(0, 300, 200)})
    units = pd.DataFrame({"unit": range(30), "end": 300, "site": ["a", "b", "c"] * 10})
    lives = pd.DataFrame(
        {"time": 90 * rng.weibull(2, 60), "kind": ["failure"] * 5 + ["censored"] * 1 + ["failure"] * 54}
    )
    return write_fleet(folder, SETTINGS + more, log=log, units=units, lives=lives.assign(site=["a", "b", "c"] * 20))


def tables(data):
    found = [analysis.analyse(data) for analysis in (trend, forecast, life)]
    rng = np.random.default_rng(0)
    cells = pd.DataFrame({"time": rng.weibull(2, 80), "failed": 1, "hit": np.where(np.arange(80) % 2, 0.3, np.nan)})
    lost = fit_incident(cells, time="time", event="failed", incident="hit", replicates=60).life_lost
    return [lost, *(results.table(name) for results in found for name in RESULTS)]


def assert_same(one, other):
    for left, right in zip(one, other, strict=True):
        pd.testing.assert_frame_equal(left, right, rtol=1e-9)


@pytest.fixture(scope="module")
def in_turn(tmp_path_factory):
    data = clean_data(fleet_in(tmp_path_factory.mktemp("fleet")))
    return data, tables(data)


def slow_square(deadly, number):
    """The first other process to get 7 ends there."""
    parent, mark = deadly
    if number == 7 and os.getpid() != parent and not mark.exists():
        mark.touch()
        os._exit(1)
    time.sleep(0.02)
    return number**2, os.getpid()


def test_other_cores_give_the_same_results_and_a_lost_process_loses_nothing(in_turn, tmp_path, monkeypatch):
    with closing(cores.Cores(2, tmp_path)) as runner, running_on(runner):
        (spared := tmp_path / "spared").touch()
        assert {pid for _, pid in run_tasks(slow_square, (os.getpid(), spared), range(5))} == {os.getpid()}
        monkeypatch.setattr(cores, "_PAYS", {False: 0, True: 0})
        monkeypatch.setattr(cores, "_PAYS_PER_BYTE", 0)
        assert len({pid for _, pid in run_tasks(slow_square, (os.getpid(), spared), range(8))}) == 2
        assert_same(tables(in_turn[0]), in_turn[1])
        found = run_tasks(slow_square, (os.getpid(), tmp_path / "killed"), range(8))
    assert [square for square, _ in found] == [k**2 for k in range(8)] and (tmp_path / "killed").exists()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The address of a scheduler on loopback, and its two workers."""
    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(folder)}
    with ExitStack() as stack:
        started = []
        for command in commands:
            whole = [sys.executable, "-m", "dask", *command, *quiet]
            started.append(stack.enter_context(subprocess.Popen(whole, env=environment, stderr=subprocess.DEVNULL)))
            stack.callback(started[-1].kill)
        yield address, started[1:]


def test_a_cluster_gives_the_same_results_also_when_a_worker_is_killed(in_turn, dask, tmp_path):
    address, workers = dask
    fleet = load_fleet(fleet_in(tmp_path, f'compute.scheduler = "{address}"'))
    with closing(cluster.Cluster(fleet)) as runner, running_on(runner):
        (spared := tmp_path / "spared").touch()
        deadline = time.monotonic() + 60
        while len({pid for _, pid in run_tasks(slow_square, (0, spared), range(20))}) < 2:
            assert time.monotonic() < deadline
        assert_same(tables(in_turn[0]), in_turn[1])

        def killing(task, shared, items):
            """The worker that gets the second cut-off dies with it."""

            def deadly(shared, item):
                if item == (60, 180):
                    slow_square((0, tmp_path / "killed"), 7)
                return task(shared, item)

            return runner(deadly if isinstance(items[0], tuple) else task, shared, items)

        with running_on(killing):
            assert_same(tables(in_turn[0]), in_turn[1])
    assert sorted(worker.poll() is None for worker in workers) == [False, True]


def test_a_whole_run_uses_the_scheduler_in_its_settings(in_turn, dask, tmp_path):
    run = Run(fleet_in(tmp_path, f'compute.scheduler = "{dask[0]}"'), tmp_path / "out")
    expected = trend.analyse(in_turn[0]).table("tests")["p_value"]
    assert run.table("results.tests", "analysis = 'trend'")["p_value"].tolist() == pytest.approx(
        expected.tolist(), nan_ok=True
    )


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        fleet = load_fleet(fleet_in(tmp_path, f'compute.scheduler = "tcp://127.0.0.1:{silent.getsockname()[1]}"'))
        with pytest.raises(InputError, match=r"\[compute\] scheduler: nothing answers"):
            cluster.Cluster(fleet)(slow_square, None, [1, 2])
