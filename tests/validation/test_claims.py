from pathlib import Path

import numpy as np
import pytest

import gridsim
from fits import annual_model, field_model
from fits.annual_curves import BOUNDS
from gridsim.analysis.fitting import Fit
from gridsim.ensemble.evaluations import Evaluations
from gridsim.ensemble.job import Job
from gridsim.ensemble.workers import Threads
from gridsim.models.natural_enemies import fitted as field_fitted
from gridsim.models.walters_peterman import fitted
from gridsim.validation.field_claims import free_run_claims
from gridsim.validation.table import annual_claims, rows_of
from tests.support import command


@pytest.mark.thorough
def test_validate_meets_every_claim():
    printed = command("validate")
    assert "MISSED" not in printed and printed.count(" met") > 40


@pytest.mark.parametrize("seed", [7, 20_261_221, 2**40])
def test_the_1974_runs_on_seeds_that_the_fit_never_saw(seed):
    assert seed != annual_model.FIT_SEED
    assert [row for row in rows_of(annual_claims(256, seed, {}, None)) if row[-1] != "met"] == []


def test_outbreaks_still_come_and_go_after_centuries():
    eggs = gridsim.run("no-spraying", members=64, years=400)["egg_density"].values
    last_century = eggs[-100:] / eggs[0]
    assert (last_century.min(axis=0) < 0.1).all() and (last_century.max(axis=0) > 0.5).all()


def test_validate_can_fail(monkeypatch):
    monkeypatch.setattr("gridsim.validation.table.field_claims", lambda *_: [])
    assert "MISSED" in command(
        "validate", "--members", 16, "--set", "model.parameters.mortality=[[0, 0]]", status=1
    )


def test_the_defaults_are_what_the_fitted_numbers_make():
    namespace = {}
    exec(annual_model.as_module(np.array([fitted.FREE_NUMBERS[name] for name in BOUNDS])), namespace)
    for name, value in namespace["PARAMETERS"].items():
        np.testing.assert_allclose(value, fitted.PARAMETERS[name], rtol=1e-3)
    assert 0 < fitted.PARAMETERS["weather_poor"] < 1 < fitted.PARAMETERS["weather_good"]
    larvae = np.array(fitted.PARAMETERS["larvae"])
    slopes = np.diff(larvae[:, 1]) / np.diff(larvae[:, 0])
    assert (slopes > 0).all() and (np.diff(slopes) < 0).all()


def test_the_fit_still_runs(monkeypatch):
    monkeypatch.setattr(annual_model, "_WEATHERS", 8)
    best = annual_model.fit(
        Job(Threads(2)), Fit(Evaluations(None), 0, lambda cost: None), generations=1, polish=0
    )
    assert all(low <= value <= high for value, (low, high) in zip(best, BOUNDS.values(), strict=True))


def test_the_field_models_claims_fail_without_enemies():
    claims = free_run_claims(1, {"model.parameters.enemy_strength": 0, "ensemble.members": 2}, None)
    assert sum(not claim.met for claim in claims) > 3


def test_the_field_fit_sees_no_later_year_and_writes_the_defaults(shared_data):
    judge = field_model.Judge(shared_data / "quebec" / "defoliation_25km_to_2023.csv", field_model.Aim(0.418))
    assert judge.surveys[-1].year == 2004 and (judge.skill(field_fitted.VALUES, 1) < 1).all()
    written = field_model.as_module(field_fitted.VALUES, field_fitted.WITHOUT_THRESHOLD, field_fitted.SECOND)
    assert written == Path(field_fitted.__file__).read_text(encoding="utf-8")
