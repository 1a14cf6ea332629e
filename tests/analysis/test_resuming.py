"""A search that is interrupted gives the same result, and repeats at most one generation."""

from pathlib import Path

import pytest
import xarray as xr

import gridsim
from gridsim.ensemble.candidates import Candidates
from tests.support import ONE_CELL, write

SMALL = {"landscape": ONE_CELL, "years": 12, "spraying": [{}], "initial": {"egg_density": 150}}
SEARCHES = {
    "optimize": lambda **more: gridsim.optimize(
        SMALL | {"optimization": {"population": 8, "generations": 8, "replicates": 2, "rescore": 4}},
        vary={"spraying[0].threshold": [10, 400]},
        minimize=["total_sprayed_area"],
        maximize=["foliage"],
        **more,
    ),
    "calibrate": lambda **more: gridsim.calibrate(
        SMALL | {"calibration": {"generations": 4, "steps": 20, "replicates": 2}},
        write("seen.csv", "year,egg_density\n1968,160\n1969,210\n1970,260\n1971,300\n1972,280\n"),
        vary=["female_share"],
        **more,
    ),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_resumes_from_its_finished_evaluations(name, monkeypatch):
    original, calls, fatal = Candidates.run, [], []

    def counted(*given):
        calls.append(1)
        if len(calls) in fatal:
            raise KeyboardInterrupt
        return original(*given)

    monkeypatch.setattr(Candidates, "run", counted)
    unbroken, whole = SEARCHES[name](), len(calls)
    calls.clear()
    fatal.append(whole // 2)
    with pytest.raises(KeyboardInterrupt):
        SEARCHES[name](output="out.nc")
    with Path("out.nc.partial/progress-evaluations").open("ab") as log:
        log.write(b"what a kill cut short" * 3)
    xr.testing.assert_equal(SEARCHES[name](output="out.nc", resume=True), unbroken)
    assert whole > 6 and len(calls) <= whole + 1 and not Path("out.nc.partial").exists()
