"""A forecast and a hindcast give the same bits wherever they run, and whatever interrupts them."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gridsim
from gridsim.ensemble.journal import Journal
from tests.ensemble.test_nothing_lost import SABOTAGE
from tests.support import command, python, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

SCENARIO = """model.name = "natural-enemies"
timber = {}
landscape = {grid = "rectangle", rows = 3, columns = 4, cell_width = 40, cell_height = 40}
initial.fir_share = "inputs/fir.csv"
ensemble.members = 24
forecast = {ahead = 2, filters = 16}
"""
GIVEN = ("s.toml", "inputs/seen.csv")


@pytest.fixture(autouse=True)
def inputs(in_own_folder):
    Path("inputs").mkdir()
    write("s.toml", SCENARIO)
    places, random = list(np.ndindex(3, 4)), np.random.default_rng(0)
    write(
        GIVEN[1],
        "year,row,column,defoliated_share\n"
        + "".join(
            f"{2000 + n},{r},{c},{random.uniform(0, n / 9):.2f}\n" for n in range(10) for r, c in places
        ),
    )
    write("inputs/fir.csv", "row,column,fir_share\n" + "".join(f"{r},{c},0.{c + 1}\n" for r, c in places))


def assert_same(first, second):
    xr.testing.assert_equal(first, second.load())


@pytest.mark.thorough
@pytest.mark.parametrize("job", ["forecast", "hindcast"])
def test_threads_a_cluster_a_lost_worker_and_two_kills_change_no_bit(job, client, monkeypatch):
    work = getattr(gridsim, job)
    unbroken = work(*GIVEN, workers=1)
    assert_same(unbroken, work(*GIVEN, workers=2))

    for more in (("--workers", 1), ("--workers", 2, "--resume")):
        strike = ("gridsim.ensemble.journal:Journal:save", 3, "SIGKILL")
        python("-c", SABOTAGE, *strike, job, *GIVEN, "-o", "out.nc", *more, status=-9)
        assert not Path("out.nc").exists()

    victim, original, saves = next(iter(client.run(os.getpid).values())), Journal.save, []

    def save_and_strike(*given):
        """From here on no worker could open an input, and one of them is dead."""
        if not saves:
            Path("inputs").rename("gone")
            os.kill(victim, signal.SIGKILL)
        saves.append(original(*given))

    monkeypatch.setattr(Journal, "save", save_and_strike)
    monkeypatch.setattr("gridsim.ensemble.resuming.Pacer.is_due", lambda _: True)
    printed = command(job, *GIVEN, "-o", "out.nc", "--resume", "--scheduler", client.scheduler.address)
    assert "Resuming after 200" in printed and saves and not Path("out.nc.partial").exists()
    with xr.open_dataset("out.nc") as resumed:
        assert_same(unbroken, gridsim.open_result("out.nc") if job == "forecast" else resumed)
    client.wait_for_workers(2, timeout=60)


def test_resuming_refuses_other_surveys():
    strike = ("gridsim.ensemble.journal:Journal:save", 3, "SIGKILL")
    python("-c", SABOTAGE, *strike, "forecast", *GIVEN, status=-9)
    write(GIVEN[1], Path(GIVEN[1]).read_text().replace("2009,0,0,0.", "2009,0,0,0.0"))
    assert "checksum" in command("forecast", *GIVEN, "--resume", status=2)
