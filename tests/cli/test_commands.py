import os

import pytest
import typer

import gridsim
from gridsim.bench.timing import interleaved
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


def test_help_shows_no_type_beside_a_flag():
    for name in ("", *typer.main.get_command(app).commands):
        assert "bool" not in command(*name.split(), "--help").lower()
