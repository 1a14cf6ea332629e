"""Real processes are killed, and the run must come out the same."""

import os
import signal
import sys
from pathlib import Path

import pytest

import gridsim
from gridsim.bench.timing import tasks_of
from gridsim.engine.cell_lanes.batch import CellLanes
from gridsim.ensemble.journal import journal_for
from gridsim.ensemble.workers import Threads
from gridsim.experiments.experiment import Experiment
from gridsim.results.writer import Writer
from tests.support import assert_same_run, command, python, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

SCENARIO = (
    "years = 25\nspraying = [{}]\n[ensemble]\nmembers = 250\nsample.initial.stand_age = {low = 40, "
    'high = 60}\n[output]\nmember_maps = 40\nvariables = ["egg_density", "mature_fir"]'
)
# Runs the real command in blocks of 32 and spans of 11 years, and strikes at one call of one function.
SABOTAGE = """
import importlib, os, resource, signal, sys
from gridsim.engine import layout
from gridsim.ensemble import resuming
layout._CELL_STEPS, resuming.CHECKPOINT_SECONDS, resuming.CHECKPOINT_SHARE = 50_000, 0, 1e9
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
module, *path, name = sys.argv.pop(1).split(":")
call, blow = int(sys.argv.pop(1)), sys.argv.pop(1)
owner = importlib.import_module(module)
owner = getattr(owner, path[0]) if path else owner
original, calls = getattr(owner, name), []
def sabotaged(*arguments):
    calls.append(1)
    if len(calls) == call and blow == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    elif len(calls) == call:
        os.kill(os.getpid(), getattr(signal, blow))
    return original(*arguments)
setattr(owner, name, sabotaged)
from gridsim.cli.main import main
main()
"""


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch, in_own_folder):
    monkeypatch.setattr("gridsim.engine.layout._CELL_STEPS", 50_000)
    write("s.toml", SCENARIO)


@pytest.fixture
def unbroken():
    return gridsim.run("s.toml", workers=1)


def sabotage(place, call, blow, *more):
    return python(
        "-c", SABOTAGE, place, call, blow, "run", "s.toml", *more, status=-9 if blow == "SIGKILL" else 1
    )


def interrupt_here(monkeypatch, *more):
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", lambda *_: signal.default_int_handler(2, None))
        command("run", "s.toml", *more, status=1)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("place", "call", "blow", "resumes"),
    [
        ("gridsim.results.writer:Writer:begin", 1, "SIGKILL", False),
        ("gridsim.results.writer:Writer:write", 4, "SIGKILL", True),
        ("gridsim.results.writer:Writer:write_maps", 1, "SIGKILL", True),
        ("os:fsync", 1, "SIGKILL", True),
        ("gridsim.results.writer:Writer:write", 3, "SIGINT", True),
        ("gridsim.results.writer:Writer:write", 3, "SIGTERM", True),
        ("gridsim.results.writer:Writer:write", 3, "full", True),
        ("gridsim.results.writer:Writer:write_maps", 1, "full", True),
    ],
)
def test_resuming_gives_the_unbroken_result(unbroken, place, call, blow, resumes):
    printed = sabotage(place, call, blow)
    assert "Traceback" not in printed and (blow == "SIGKILL" or "--resume" in printed)
    assert not Path("s.nc").exists()
    assert ("Resuming after" in command("run", "s.toml", "--resume")) == resumes
    assert_same_run(unbroken, gridsim.open_result("s.nc"))
    assert sorted(os.listdir()) == ["s.nc", "s.toml"]


def test_a_compressed_run_resumes_to_the_same_bits(unbroken):
    compressed = ("--set", "output.compression=1")
    sabotage("gridsim.results.writer:Writer:write", 7, "SIGKILL", *compressed)
    assert "Resuming after" in command("run", "s.toml", "--resume", *compressed)
    result = gridsim.open_result("s.nc")
    assert result.egg_density.encoding["zlib"]
    assert_same_run(unbroken, result)


def test_a_kill_after_the_rename_leaves_a_whole_result(unbroken):
    sabotage("gridsim.ensemble.journal:Journal:clear", 2, "SIGKILL")
    assert_same_run(unbroken, gridsim.open_result("s.nc"))
    assert "already complete" in command("run", "s.toml", "--resume")
    assert sorted(os.listdir()) == ["s.nc", "s.toml"]


def test_an_existing_result_survives_refusal_and_failure(unbroken, monkeypatch):
    command("run", "s.toml", "--years", 2)
    before = Path("s.nc").read_bytes()
    assert "already exists" in command("run", "s.toml", status=2)
    assert "years was 2 and is now 25" in command("run", "s.toml", "--resume", status=2)
    interrupt_here(monkeypatch, "--overwrite")
    assert Path("s.nc").read_bytes() == before
    command("run", "s.toml", "--resume")
    assert_same_run(unbroken, gridsim.open_result("s.nc"))


def test_resuming_refuses_a_change_and_mends_a_damaged_block(monkeypatch):
    write("w.csv", "year,weather\n1,good\n2,poor")
    weather = ("--set", "weather.file=w.csv", "--set", "weather.mode=resample")
    interrupt_here(monkeypatch, *weather)
    assert "has an unfinished run" in command("run", "s.toml", *weather, status=2)
    assert "spraying[0].dose was 1.0 and is now 2.0" in command(
        "run", "s.toml", "--resume", *weather, "--set", "spraying[0].dose=2", status=2
    )
    write("w.csv", "year,weather\n1,good\n2,good")
    assert "checksum of weather.file" in command("run", "s.toml", "--resume", *weather, status=2)
    write("w.csv", "year,weather\n1,good\n2,poor")
    draft = Path("s.nc.partial/result.nc")
    data = bytearray(draft.read_bytes())
    data[:3000], data[len(data) // 2] = bytes(3000), data[len(data) // 2] ^ 1
    draft.write_bytes(data)
    assert "result.nc is damaged" in command("run", "s.toml", "--resume", *weather)
    assert_same_run(gridsim.run("s.nc"), gridsim.open_result("s.nc"))


def test_a_second_run_at_one_path_is_refused():
    with journal_for(Path("s.nc")):
        assert "another run is writing it" in python(
            "-m", "gridsim", "run", "s.toml", "--overwrite", status=2
        )


def test_threads_and_a_cluster_give_the_same_members(unbroken, client):
    assert_same_run(unbroken, gridsim.run("s.toml", workers=2))
    command("run", "s.toml", "--scheduler", client.scheduler.address)
    assert_same_run(unbroken, gridsim.open_result("s.nc"))


def test_a_worker_is_killed_mid_run(unbroken, client, monkeypatch):
    victim, original = next(iter(client.run(os.getpid).values())), Writer.write

    def add_and_kill(writer, part, *more):
        if part.first_member == part.span == 0:
            os.kill(victim, signal.SIGKILL)
        return original(writer, part, *more)

    monkeypatch.setattr(Writer, "write", add_and_kill)
    assert_same_run(unbroken, gridsim.run("s.toml", scheduler=client, output="s.nc"))
    client.wait_for_workers(2, timeout=60)
    assert victim not in client.run(os.getpid).values()


def test_the_window_of_tasks_is_bounded_and_parts_come_in_order():
    experiment, started, taken = Experiment(gridsim.Scenario.load("s.toml")), [], []

    def tasks():
        for task in tasks_of(experiment):
            started.append(len(started) - sum(span == 2 for _, span in taken))
            yield task

    Threads(2).run(
        experiment, experiment.members, tasks(), lambda part: taken.append((part.first_member, part.span))
    )
    for span in range(3):
        assert [first for first, own in taken if own == span] == list(range(0, 250, 32))
    assert max(started) <= 2


LARGE = """years = 22
spraying = [{budget = 900}]
landscape = {grid = "rectangle", rows = 50, columns = 45, cell_width = 2, cell_height = 2}
ensemble.members = 1
output.variables = ["egg_density"]"""


def test_one_large_member_resumes_from_its_last_span(monkeypatch, client):
    write("s.toml", LARGE)
    whole = gridsim.run("s.toml", workers=1)
    sabotage("gridsim.results.writer:Writer:write", 3, "SIGKILL")
    advanced, original = [], CellLanes.advance
    monkeypatch.setattr(CellLanes, "advance", lambda *given: advanced.append(given[1]) or original(*given))
    assert "years of the next" in command("run", "s.toml", "--resume") and advanced == [5, 5, 2]
    assert_same_run(whole, gridsim.open_result("s.nc"))
    assert_same_run(whole, gridsim.run("s.toml", scheduler=client))
