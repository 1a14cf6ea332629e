"""No command writes over what it reads, and none replaces any file unasked."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest
import typer.main

import gridsim
from gridsim.cli.main import app
from tests.inputs.support import tiff
from tests.support import command, write

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")

SCENARIO = """years = 3
start_year = 2018
landscape.grid = "grid.shp"
landscape.cell_width = 10
model.name = "natural-enemies"
model.parameters.degree_days = "warmth.csv.gz"
initial.fir_share = { file = "layer.tif", times = { file = "times.tif" } }
timber.yields = "yields.csv"
weather = { file = "weather-*.csv", mode = "resample" }
spraying = [{ cells = "zone.gpkg" }]
forestry = [{ cells = "cut.csv" }]
output.regions.west = "region.csv"
ensemble.members = 8
"""
NAMED = [
    *("s.toml", "models.py", "grid.shp", "grid.dbf", "grid.prj", "warmth.csv.gz", "layer.tif", "times.tif"),
    *("yields.csv", "weather-1.csv", "weather-2.csv", "zone.gpkg", "cut.csv", "region.csv"),
]
S = "s.toml --models models.py"
SURVEYS = ['{file="damage.gpkg",flown="flown.gpkg"}', "counts.csv"]
SURVEYED = [*NAMED, "damage.gpkg", "flown.gpkg", "counts.csv"]
VARY = "--vary spraying[0].dose=0:2"
# Each command line, its inputs, and the files that it writes. The first of those is given to -o.
JOBS = [
    (f"run {S} --plot", NAMED, ["out.nc", "out.png"]),
    ("run no-spraying --set ensemble.table=design.csv", ["design.csv"], ["out.nc"]),
    ("run result.nc --plot", ["result.nc"], ["out.nc", "out.png"]),
    ("run forecast.nc", ["forecast.nc"], ["out.nc"]),
    ("run forecast.nc --set spraying=[{file='plan.nc'}]", ["plan.nc"], ["out.nc"]),
    (f"check {S} {' '.join(SURVEYS)}", SURVEYED, ["out.png"]),
    (f"landscape {S}", NAMED, ["out", "out/cells.csv", "out/scenario.toml"]),
    (f"forecast {S} {' '.join(SURVEYS)} --plot", SURVEYED, ["out.nc", "out.png", "out.learned.png"]),
    (f"hindcast {S} {' '.join(SURVEYS)}", SURVEYED, ["out.nc", "out.png"]),
    (
        "prescribe forecast.nc --dollars 9e6 --exclude zone.gpkg --include cut.csv --names grid.shp",
        ["forecast.nc", "zone.gpkg", "cut.csv", "grid.shp", "grid.dbf"],
        ["out.nc", "out.html", "out.gpkg"],
    ),
    (
        "assess forecast.nc autumn.csv --sprayed cut.csv",
        ["forecast.nc", "autumn.csv", "cut.csv"],
        ["out.nc"],
    ),
    ("plot result.nc --kind maps --outline zone.gpkg", ["result.nc", "zone.gpkg"], ["out.png"]),
    ("plot result.nc --kind animation --outline zone.gpkg", ["result.nc", "zone.gpkg"], ["out.gif"]),
    ("plot result.nc --kind curves --models models.py", ["result.nc", "models.py"], ["out.png"]),
    ("report result.nc forecast.nc", ["result.nc", "forecast.nc"], ["out.html"]),
    (
        "rerun result.nc --member 1 --plot --models models.py",
        ["result.nc", "models.py"],
        ["out.nc", "out.png"],
    ),
    ("compare result.nc forecast.nc", ["result.nc", "forecast.nc"], ["out.csv"]),
    ("failures result.nc peak_density>1", ["result.nc"], ["out.png"]),
    ("export result.nc", ["result.nc"], ["out.csv"]),
    (f"equilibria {S}", NAMED, ["out.nc", "out.png"]),
    (f"sensitivity {S} {VARY}", NAMED, ["out.nc", "out.png"]),
    (f"calibrate {S} counts.csv {VARY}", [*NAMED, "counts.csv"], ["out.nc", "out.png", "out.toml"]),
    (
        f"optimize {S} {VARY} --minimize sprayed_area --set optimization.compare=['rival.toml']",
        [*NAMED, "rival.toml"],
        ["out.csv", "out.png"],
    ),
    (f"policy {S} front.csv 1", [*NAMED, "front.csv"], ["out.toml"]),
    ("bench --compare a.json b.json", ["a.json", "b.json"], ["out.png"]),
]


@pytest.fixture
def inputs(results, outbreak):
    import gzip

    cells = "row,column\n0,0\n"
    texts = {
        "s.toml": SCENARIO,
        "rival.toml": "years = 3",
        "models.py": "pass",
        "yields.csv": "age,volume\n20,10\n60,100\n",
        "weather-1.csv": "year,weather\n2001,good\n",
        "weather-2.csv": "year,weather\n2002,poor\n",
        "cut.csv": cells,
        "region.csv": cells,
        "counts.csv": "year,row,column,l2_density\n2019,0,0,1\n2020,0,0,2\n2021,0,0,4\n",
        "autumn.csv": "year,row,column,l2_density\n2023,0,0,1\n",
        "design.csv": "female_share\n0.5\n",
        "front.csv": "spraying[0].dose\n2\n",
        **dict.fromkeys(("a.json", "b.json"), json.dumps({"gridsim_bench": 1, "measures": []})),
    }
    for name, text in texts.items():
        write(name, text)
    Path("warmth.csv.gz").write_bytes(gzip.compress(b"row,column,degree_days\n0,0,1300\n0,1,1400\n"))
    shutil.copy(tiff([[0.5, 0.5]]), "times.tif")
    land = [shapely.box(2_480_000, 7_510_000, 2_500_000, 7_520_000)]
    for name in ("grid.shp", "zone.gpkg", "damage.gpkg", "flown.gpkg"):
        geopandas.GeoDataFrame({"name": ["a"], "year": 2020}, geometry=land, crs=2953).to_file(name)
    for name, path in {"result.nc": results[0], "forecast.nc": outbreak, "plan.nc": results[1]}.items():
        shutil.copy(path, name)
    Path("out").mkdir()


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_the_table_has_every_command_that_reads_and_writes():
    commands = typer.main.get_command(app).commands
    writing = {name for name, one in commands.items() if any("-o" in part.opts for part in one.params)}
    assert writing == {line.split()[0] for line, _, _ in JOBS}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("line", "read", "written"), JOBS, ids=[" ".join(job[0].split()[:2]) for job in JOBS]
)
def test_each_input_is_refused_as_each_output(line, read, written, inputs):
    words, before = line.split(), contents()
    can_resume = "--resume" in command(words[0], "--help")
    for number, name in enumerate(read):
        for output in (one for one in written if one != "out"):
            (os.link, os.symlink)[number % 2](os.path.abspath(name), output)
            for flag in ("--overwrite", *["--resume"] * can_resume):
                assert "is also an input" in command(*words, "-o", written[0], flag, status=2), (name, output)
            os.unlink(output)
        command(*words, "-o", name, "--overwrite", status=2)
    assert contents() == before


def test_python_refuses_too(inputs):
    before, scenario = contents(), gridsim.Scenario.load("s.toml").with_settings({"years": 2})
    with gridsim.open_result("result.nc") as result, gridsim.open_result("forecast.nc") as forecast:
        for call in (
            lambda: gridsim.run(scenario, output="s.toml", overwrite=True),
            lambda: gridsim.forecast(scenario, "counts.csv", output="counts.csv", overwrite=True),
            lambda: gridsim.report(result, output="result.nc", overwrite=True),
            lambda: gridsim.prescribe(forecast, dollars=1, output="forecast.nc", overwrite=True),
            lambda: gridsim.prescribe(
                forecast, dollars=1, exclude="zone.gpkg", output="zone.nc", resume=True
            ),
        ):
            with pytest.raises(gridsim.InputError, match="is also an input"):
                call()
    assert contents() == before


def test_resuming_replaces_no_file_and_writes_those_that_are_missing():
    line = ("run", write("s.toml", "years = 2\nensemble.members = 2"), "--plot", "--resume")
    write("s.png", "mine")
    assert "s.png: already exists" in command(*line, status=2) and not Path("s.nc").exists()
    command("run", "s.toml")
    assert "left as it is" in command(*line) and Path("s.png").read_text() == "mine"
    Path("s.png").unlink()
    assert "already complete" in command(*line) and Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_overwrite_outlives_an_interruption_only_for_the_file_that_was_there(monkeypatch):
    write("s.toml", "years = 2\nensemble.members = 2")
    write("s.nc", "old")
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            command("run", "s.toml", "--overwrite")
    write("s.nc", "put here since")
    command("run", "s.toml", "--resume", status=2)
    assert Path("s.nc").read_text() == "put here since"


def test_a_users_files_in_the_folder_of_unfinished_work_are_kept():
    Path("s.nc.partial").mkdir()
    notes, scenario = write("s.nc.partial/notes.txt", "mine"), write("s.nc.partial/s.toml", "years = 2")
    assert "lies in s.nc.partial" in command("run", scenario, "-o", "s.nc", status=2)
    command("run", "no-spraying", "--years", 2, "--members", 2, "-o", "s.nc")
    assert Path(notes).read_text() == "mine"


def test_a_result_can_be_continued_into_its_own_path(outbreak):
    settings = {"output.save_state": True}
    whole = gridsim.run(members=2, years=6, settings=settings)
    gridsim.run(members=2, years=3, settings=settings, output="a.nc").close()
    with gridsim.run("a.nc", settings={"initial.from": "a.nc"}, output="a.nc", overwrite=True) as second:
        assert (second["egg_density"][-1] == whole["egg_density"][-1]).all()
    shutil.copy(outbreak, "f.nc")
    autumn = write("autumn.csv", "year,row,column,l2_density\n2023,0,0,30\n")
    command("forecast", "f.nc", autumn, "-o", "f.nc", status=2)
    command("forecast", "f.nc", autumn, "-o", "f.nc", "--overwrite")
    with gridsim.open_result("f.nc") as continued:
        assert (continued["l2_density"] == gridsim.forecast(outbreak, autumn)["l2_density"]).all()


def test_a_full_disk_names_the_brief_and_resuming_writes_it(outbreak, few_weathers, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    line = ("prescribe", outbreak, "--dollars", 1e6, "--dose", 1, "--years", 2, "-o", "p.nc")
    write("p.html", "the brief of an older plan")
    with monkeypatch.context() as patch:
        patch.setattr("gridsim.prescribing.brief.write_text", full)
        assert "p.html: could not be written (No space" in command(*line, "--overwrite", status=1)
    said = command(*line, "--resume")
    assert "already complete" in said and "Wrote p.html, p.gpkg." in said
    assert "older plan" not in Path("p.html").read_text("utf-8") and Path("p.gpkg").exists()
