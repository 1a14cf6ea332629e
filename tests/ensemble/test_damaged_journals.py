"""Whatever happens to one file of a journal, the resumed job gives the unbroken result."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.ensemble.candidates import Candidates
from gridsim.ensemble.journal import Journal
from tests.analysis.test_resuming import SEARCHES, SMALL
from tests.support import command, rectangle, write
from tests.tiers import the_rest_thorough

JOURNAL = Path("out.nc.partial")
FIELD = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(3, 4, cell_width=40, cell_height=40),
    "timber": {},
    "forecast": {"ahead": 2, "filters": 16},
    "ensemble": {"members": 24},
}
SEEN = pd.DataFrame(
    {"year": range(2000, 2004), "row": 1, "column": 1, "defoliated_share": [0, 0.1, 0.3, 0.7]}
)
JOBS = {
    "run": lambda _, **more: gridsim.run("current-spraying", members=70, years=14, workers=1, **more),
    "forecast": lambda _, **more: gridsim.forecast(FIELD, SEEN, **more),
    "hindcast": lambda _, **more: gridsim.hindcast(FIELD, SEEN, **more),
    "prescribe": lambda forecast, **more: gridsim.prescribe(forecast, dollars=2e6, dose=1, years=2, **more),
    "sensitivity": lambda _, **more: gridsim.sensitivity(SMALL, vary=["female_share"], samples=8, **more),
    **{name: lambda _, search=search, **more: search(**more) for name, search in SEARCHES.items()},
}


def damaged(data, others, kind, random):
    place = int(random.integers(len(data)))
    if kind == "one bit":
        return data[:place] + bytes([data[place] ^ 1 << random.integers(8)]) + data[place + 1 :]
    if kind == "zeros":
        return data[:place] + bytes(len(data[place : place + 4096])) + data[place + 4096 :]
    return {"cut": data[:place], "another file": others[random.integers(len(others))], "gone": None}[kind]


@pytest.mark.parametrize("name", the_rest_thorough(JOBS, quick=1))
def test_any_damage_to_any_file(name, outbreak, few_weathers, monkeypatch, caplog):
    monkeypatch.setattr("gridsim.engine.layout._CELL_STEPS", 50_000)  # several blocks, of several spans
    monkeypatch.setattr("gridsim.ensemble.resuming.Pacer.is_due", lambda _: True)
    monkeypatch.setattr("gridsim.prescribing.prescribe._write_beside", lambda *_: None)
    with monkeypatch.context() as patch:  # stop in mid-run, or else just before the end
        original, calls = Journal.keep_task, []
        patch.setattr(
            Journal,
            "keep_task",
            lambda *given: (original(*given), calls.append(1), 1 / (len(calls) < 2 or name != "run")),
        )
        patch.setattr("os.fsync", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            JOBS[name](outbreak, output="out.nc")
    unbroken, random = JOBS[name](outbreak), np.random.default_rng(list(JOBS).index(name))
    files = {path: path.read_bytes() for path in sorted(JOURNAL.iterdir()) if path.name != "lock"}
    assert len(files) >= (5 if name == "run" else 2)
    for path, data in files.items():
        for kind in ("one bit", "zeros", "cut", "another file", "gone"):
            JOURNAL.mkdir(exist_ok=True)
            spoilt = damaged(data, [one for one in files.values() if one != data], kind, random)
            for other, content in (files | {path: spoilt}).items():
                if content is not None:
                    other.write_bytes(content)
            caplog.clear()
            with JOBS[name](outbreak, output="out.nc", resume=True) as resumed:
                xr.testing.assert_equal(resumed.load(), unbroken)
            if kind == "another file":
                assert f"{path} is damaged" in caplog.text
            Path("out.nc").unlink()
            assert not JOURNAL.exists()


def test_every_bit_of_a_part_is_checked_or_changes_nothing():
    from gridsim.ensemble.journal import Manifest
    from gridsim.experiments.identity import Identity

    JOURNAL.mkdir()
    journal, arrays = Journal(JOURNAL), {"count": np.array(3), "mean": np.arange(3.0), "squares": np.ones(3)}
    journal.start(Manifest(Identity({"years": 2}), {}))
    journal.save("progress-0", arrays)
    data, refused = (path := JOURNAL / "progress-0.npz").read_bytes(), 0
    for place in range(len(data)):
        path.write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        loaded = journal.load("progress-0")
        refused += loaded is None
        np.testing.assert_equal(loaded or arrays, arrays)
    assert refused > len(data) / 2
    journal.start(Manifest(Identity({"years": 3}), {}))
    path.write_bytes(data)
    assert journal.load("progress-0") is None


@pytest.mark.parametrize("manifest", [{}, [], {"identity": {}}, {"identity": 1, "checksum": ""}])
def test_a_manifest_without_its_keys_starts_afresh(manifest):
    JOURNAL.mkdir()
    write(JOURNAL / "manifest.json", json.dumps(manifest))
    write(JOURNAL / "progress-0.npz", "")
    printed = command("run", "no-spraying", "--years", 2, "--members", 2, "-o", "out.nc", "--resume")
    assert "manifest.json is damaged" in printed and Path("out.nc").exists()


@pytest.mark.parametrize("name", JOBS)
def test_a_finished_job_resumes_at_once(name, outbreak, few_weathers, caplog):
    with JOBS[name](outbreak, output="out.nc") as first:
        first.load()
    before = {path: path.stat().st_mtime_ns for path in Path().glob("out.*")}
    xr.testing.assert_equal(JOBS[name](outbreak, output="out.nc", resume=True), first)
    assert "already complete" in caplog.text
    assert before == {path: path.stat().st_mtime_ns for path in Path().glob("out.*")}


def test_a_finished_table_resumes_with_or_without_its_copy_in_the_cache(monkeypatch):
    monkeypatch.setattr("gridsim.ensemble.small_results.cache_folder", lambda: Path("cache"))
    first, table = SEARCHES["optimize"](output="front.csv"), Path("front.csv").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(Candidates, "run", lambda *_: 1 / 0)
        xr.testing.assert_equal(SEARCHES["optimize"](output="front.csv", resume=True), first)
        with pytest.raises(gridsim.InputError, match="not known to come from these settings"):
            SEARCHES["optimize"](output="front.csv", resume=True, seed=7)
    (copy,) = Path("cache").rglob("*.nc")
    copy.write_bytes(copy.read_bytes()[:-9])
    xr.testing.assert_equal(SEARCHES["optimize"](output="front.csv", resume=True), first)
    shutil.rmtree("cache")
    with pytest.raises(gridsim.InputError, match="not known to come from these settings"):
        SEARCHES["optimize"](output="front.csv", resume=True, seed=7)
    assert Path("front.csv").read_bytes() == table
