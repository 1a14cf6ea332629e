import gc
import logging
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
os.environ.setdefault("GRIDSIM_CACHE_DIR", str(ROOT / ".pytest_cache" / "kernels"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run side by side
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command that a test starts would compile anew
sys.dont_write_bytecode = False
# An idle cluster would spend much of its time on watching itself.
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
for _watch in (
    "ADMIN__TICK__INTERVAL",
    "ADMIN__SYSTEM_MONITOR__INTERVAL",
    "WORKER__MEMORY__MONITOR_INTERVAL",
):
    os.environ[f"DASK_DISTRIBUTED__{_watch}"] = "1s"
gc.set_threshold(200_000, 50, 50)  # the libraries hold millions of objects, which each collection walks
os.environ["PYTHONPATH"] = str(ROOT)  # commands that tests start run this checkout too


def pytest_sessionfinish():
    gc.freeze()  # or pytest's last collections walk all that the tests have compiled


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A command's own stream is closed after it.
    monkeypatch.setattr(logging.getLogger("gridsim"), "handlers", [])


@pytest.fixture
def few_weathers(monkeypatch):
    monkeypatch.setattr("gridsim.prescribing.trials._MOST_WEATHERS", 2)


@pytest.fixture
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is not here")
    return folder


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """Two policies under one seed, as files."""
    import gridsim

    folder = tmp_path_factory.mktemp("results")
    settings = {"output.age_classes": True, "output.member_maps": 2, "output.regions": {"=1+1": "north"}}
    for name in ("no-spraying", "high-dose-spraying"):
        gridsim.run(name, members=24, years=20, settings=settings, output=folder / f"{name}.nc").close()
    return folder / "no-spraying.nc", folder / "high-dose-spraying.nc"


@pytest.fixture(scope="session")
def outbreak(tmp_path_factory):
    """A forecast of twelve cells, as a file, with an outbreak rising from the west."""
    import pandas as pd

    import gridsim
    from tests.support import NASTY, rectangle

    rows = [
        (2020 + year, row, column, (1 + year) * 12 / (1 + column + row / 3) ** 2)
        for year in range(3)
        for row in range(3)
        for column in range(4)
    ]
    scenario = {
        "title": NASTY,
        "model": {"name": "natural-enemies"},
        "landscape": rectangle(3, 4, cell_width=25, cell_height=25),
        "timber": {},
        "forecast": {"filters": 16},
        "ensemble": {"members": 128},
        "output": {"regions": {NASTY: [[0, 0], [1, 0]]}},
    }
    path = tmp_path_factory.mktemp("outbreak") / "forecast.nc"
    gridsim.forecast(
        scenario, pd.DataFrame(rows, columns=["year", "row", "column", "l2_density"]), output=path
    ).close()
    return path


@pytest.fixture(scope="session")
def county(tmp_path_factory):
    """A forecast of 7 × 7 cells of 5 km, as a file, with an outbreak in the middle."""
    from tests.prescribing.county import forecast_of

    return forecast_of(tmp_path_factory.mktemp("county") / "forecast.nc")


@pytest.fixture(scope="session")
def client():
    """A real scheduler with two worker processes, on loopback."""
    import dask
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    with (
        # Or a worker that is killed twice, 15 s apart, is taken for lost and never restarted.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)
