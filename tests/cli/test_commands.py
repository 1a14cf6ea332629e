import json
import os
from pathlib import Path

import pytest
import typer

import gridsim
from gridsim.bench.timing import interleaved, run_command
from gridsim.cli.main import app
from tests.support import command, python, write


def test_help_imports_nothing_heavy():
    imported = {
        line.split("|")[-1].strip()
        for line in python("-X", "importtime", "-m", "gridsim", "--help").splitlines()
    }
    assert "typer" in imported
    assert not imported & {
        "numpy",
        "numba",
        "xarray",
        "netCDF4",
        "dask",
        "matplotlib",
        "scipy",
        "pandas",
        "pydantic",
    }


def test_the_first_run():
    assert "no-spraying" in command("scenarios")
    write("mine.toml", command("scenarios", "no-spraying"))
    printed = command(
        "run", "mine.toml", "--members", 17, "--seed", 4, "--plot", "--set", "dispersal.kernel=none"
    )
    assert "17 members × 60 years × 265 cells" in printed
    assert sorted(os.listdir()) == ["mine.nc", "mine.png", "mine.toml"]
    command("run", "mine.nc")
    assert gridsim.open_result("mine-again.nc").equals(gridsim.open_result("mine.nc"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no-sprayin"], 'Did you mean "no-spraying"'),
        (["no-spraying", "-o", "missing/out.nc"], "does not exist"),
        (["no-spraying", "-o", "."], "is a folder"),
        (["no-spraying", "-o", "x" * 300], "cannot be written"),
        (["no-spraying", "--set", "years"], "is not KEY=VALUE"),
        (["no-spraying", "--set", "spraying[3].dose=1"], "has 0 entries"),
        (["current-spraying", "--set", "spraying.dose=1"], "as in spraying[0]"),
        (["no-spraying", "--members", 0], "ensemble.members: 0 is below 1"),
        (["no-spraying", "--workers", 0], "workers: 0"),
        (["no-spraying", "--workers", 1, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_bad_arguments(arguments, message):
    assert message in command("run", *arguments, status=2)
    assert os.listdir() == []


def test_timings_take_turns_and_keep_the_warm_up_apart():
    clock = iter(range(100))
    timed = interleaved({"a": lambda: next(clock), "b": lambda: next(clock)}, 3)
    assert (timed["a"].warm_up, timed["a"].samples, timed["b"].median) == (0, [2, 4, 6], 5)


def test_bench_saves_and_compares(monkeypatch):
    monkeypatch.setattr("gridsim.bench.measuring._MODELS", {"walters-peterman": ("current-spraying", 16, {})})
    monkeypatch.setattr("gridsim.bench.measuring.usable_cores", lambda: 2)
    monkeypatch.setattr(
        "gridsim.bench.measuring.run_command", lambda line, _=None: run_command([*line[:2], "-h"])
    )
    printed = command("bench", "--repeats", 1, "--json", "a.json")
    assert all(
        word in printed for word in ("lanes", "numba", "cell-years/s", "compiling", "peak memory", "writing")
    )
    saved = json.loads(Path("a.json").read_text())
    for measure in saved["measures"]:
        measure["samples"] = [2 * sample for sample in measure["samples"]]
    lines = command("bench", "--compare", "a.json", write("b.json", json.dumps(saved))).splitlines()
    assert lines[1].endswith("2.00×") and next(line for line in lines if "peak memory" in line).endswith(
        "0.50×"
    )
    assert Path("bench.png").exists()
    assert "not a run saved" in command(
        "bench", "--compare", "a.json", write("c.json", "[]"), "-o", "c.png", status=2
    )


def test_the_peers_give_our_answers():
    from benchmarks.peers.arrays import numpy_peer
    from benchmarks.peers.problem import check_same_answers, problem_of
    from gridsim.bench.timing import experiment_for

    experiment = experiment_for("current-spraying", 32, {"years": 30})
    series, sums, squares = numpy_peer(problem_of(experiment), 16)()
    check_same_answers("NumPy", experiment, (series, sums, squares))
    with pytest.raises(AssertionError):
        check_same_answers("skewed", experiment, (series * 1.03, sums, squares))


def test_help_shows_no_type_beside_a_flag():
    for name in ("", *typer.main.get_command(app).commands):
        assert "bool" not in command(*name.split(), "--help").lower()
