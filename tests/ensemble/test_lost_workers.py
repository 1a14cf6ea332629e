"""Workers that end at their time limit, and a task that ends them."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from distributed import Client, LocalCluster

import gridsim
from gridsim.core import machine
from gridsim.ensemble.cluster import Cluster
from tests.support import assert_same_run, rectangle

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
    "threads_per_worker": 1,
}


@pytest.fixture(autouse=True)
def quick_to_settle(monkeypatch):
    monkeypatch.setattr("gridsim.ensemble.lost_workers._SETTLING_SECONDS", 0.1)


def test_workers_that_leave_in_turn_fail_no_run(monkeypatch):
    monkeypatch.setattr("gridsim.engine.layout._MEMBER_BYTES", 1)
    scenario, all_have_left = {"landscape": rectangle(3, 4), "years": 10}, threading.Event()

    class Stalling(ThreadPoolExecutor):
        def submit(self, work, *arguments, **options):
            return super().submit(lambda: all_have_left.wait(60) and work(*arguments, **options))

        def shutdown(self, *_, **__):
            pass

    def end_five_at_work():
        for _ in range(5):
            ((name, worker),) = cluster.workers.items()
            while not worker.state.executing and not all_have_left.is_set():
                time.sleep(0.01)
            cluster.sync(worker.close, executor_wait=False)
            del cluster.workers[name], cluster.worker_spec[name]
            cluster.scale(1)
            cluster.sync(cluster._correct_state)
        all_have_left.set()

    options = LOOPBACK | {"processes": False, "protocol": "tcp://", "executor": Stalling(8)}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster, set_as_default=False) as client:
        threading.Thread(target=end_five_at_work, daemon=True).start()
        try:
            result = gridsim.run(scenario, members=200, scheduler=client)
            assert all_have_left.is_set()
        finally:
            all_have_left.set()
    assert_same_run(result, gridsim.run(scenario, members=200))


class Fatal:
    def __reduce__(self):
        return os._exit, (9,)


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform == "win32", reason="a nanny's words differ there")
def test_a_task_that_kills_workers_stops_the_job_and_says_so():
    import dask

    settings = {"distributed.scheduler.allowed-failures": 0, "distributed.deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
        Cluster(client).submitting([], 1) as submit,
        pytest.raises(gridsim.RunError, match="one task kills the workers: 3 in a row"),
    ):
        submit(partial(print, Fatal()))()


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"])
def test_slurms_count_of_cpus_is_obeyed(name, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_group_values", lambda *_: ())
    monkeypatch.setenv(name, "3")
    assert machine.usable_cores() == 3
