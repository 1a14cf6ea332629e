"""Memory limits, threads, and real clusters on loopback."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import gridsim
from gridsim.core import machine
from gridsim.ensemble.journal import Journal
from tests.support import assert_same_run, command, python, rectangle, write

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
    "threads_per_worker": 1,
}


def test_a_batch_jobs_memory_limit_is_respected_by_runs_and_searches(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "600")
    write("s.toml", gridsim.Scenario({"landscape": rectangle(2000, 2000), "years": 2}).to_toml())
    for arguments in (["run", "--members", 1], ["sensitivity"]):
        said = command(*arguments, "s.toml", status=2)
        assert "its batch job leaves" in said and "landscape.cell_width" in said


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
def test_a_containers_limits_are_read(monkeypatch):
    monkeypatch.setattr(machine, "_CGROUPS", Path.cwd())
    for name, text in {
        "memory.max": 2**30,
        "memory/memory.limit_in_bytes": 2**30,
        "cpu.max": "50000 100000",
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        write(name, str(text))
    room, owner = machine.spare_memory()
    assert room < 2**30 and "container" in owner


@pytest.mark.thorough
def test_runs_and_reads_from_several_threads():
    script = """
from concurrent.futures import ThreadPoolExecutor
import gridsim, xarray
def last(seed):
    ours = gridsim.run(members=2, years=2, seed=seed, workers=1, output=f"{seed}.nc").egg_density[-1, 0]
    xarray.Dataset({"own": ("x", [1, 2], {"units": "m"})}).to_netcdf(f"own{seed}.nc")
    return float(ours) == float(xarray.open_dataset(f"{seed}.nc").egg_density[-1, 0])
print(sum(ThreadPoolExecutor(4).map(last, range(40))))
"""
    assert python("-c", script).strip() == "40"


def test_a_worker_of_another_version_is_refused(client):
    def claim(version):
        sys.modules.setdefault("gridsim", __import__("gridsim")).__version__ = version

    client.run(claim, "0.0.1")
    try:
        with pytest.raises(gridsim.RunError, match="a worker has gridsim 0.0.1"):
            gridsim.run(members=1, years=1, scheduler=client)
    finally:
        client.run(claim, gridsim.__version__)


@pytest.mark.thorough
def test_an_adaptive_cluster_grows():
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        adaptive = cluster.adapt(minimum=1, maximum=2, interval="200ms", target_duration="1s")
        gridsim.run(members=16_000, years=100, settings={"output.variables": ["stress"]}, scheduler=client)
        assert any(event[1]["status"] == "up" for event in adaptive.log)


def test_a_killed_scheduler_is_named_and_the_run_resumes(monkeypatch):
    def start(*arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        common = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "at.json",
        )
        return subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], **quiet)

    processes = [start("scheduler", "--port", "0"), start("worker", "--nthreads", "1", "--no-nanny")]
    try:
        deadline = time.monotonic() + 60
        while "address" not in "".join(path.read_text() for path in Path().glob("at.json")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address, original = (
            Path("at.json").read_text().split('"address": "')[1].split('"')[0],
            Journal.keep_progress,
        )
        monkeypatch.setattr("gridsim.engine.layout._CELL_STEPS", 600_000)
        arguments = ("run", "no-spraying", "--members", 600, "--set", 'output.variables=["stress"]')
        with monkeypatch.context() as patch:
            patch.setattr(Journal, "keep_progress", lambda *given: processes[0].kill() or original(*given))
            said = command(*arguments, "--scheduler", address, status=1)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert "connection to the scheduler was lost" in said and "disk" not in said
    assert "Resuming after" in command(*arguments, "--resume")
    assert_same_run(gridsim.run("no-spraying.nc"), gridsim.open_result("no-spraying.nc"))


def test_a_run_leaves_xarray_as_it_was():
    from xarray.backends import locks, netCDF4_

    def snapshot():
        owners = (locks, netCDF4_, netCDF4_.NetCDF4DataStore, type(locks.HDF5_LOCK))
        return [dict(vars(owner)) for owner in owners]

    before = snapshot()
    gridsim.run(members=1, years=1, output="one.nc").close()
    assert snapshot() == before
