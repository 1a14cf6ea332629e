import numpy as np
import pytest

import gridsim
from tests.support import ONE_CELL, assert_same_members, cells, rectangle, run

CELL_AREA = 6 * 9 * 1.609344**2


@pytest.mark.parametrize("model", ["walters-peterman", "ludwig"])
def test_dose_zero_is_no_spraying_bit_for_bit(model):
    tactics = [{"tactic": "everywhere", "dose": 0}, {"stage": "adult", "dose": 0, "budget": 500}]
    common = {"model": {"name": model}, "landscape": rectangle(4, 4)}
    assert_same_members(
        run(5, 40, **common), run(5, 40, spraying=tactics, insecticide={"resistance_gain": 0.5}, **common)
    )


def test_policies_share_weather_and_agree_until_the_first_treatment():
    plain, sprayed = run(9, 12), run(9, 12, spraying=[{"first_year": 1973}])
    np.testing.assert_array_equal(plain["weather"], sprayed["weather"])
    np.testing.assert_array_equal(plain["egg_density_map"][:6], sprayed["egg_density_map"][:6])
    assert (plain["larval_density"][6] > sprayed["larval_density"][6]).all()


@pytest.mark.parametrize("overall", [False, True])
@pytest.mark.parametrize("eggs", [None, 300], ids=["distinct", "tied"])
def test_a_budget_is_never_exceeded_and_goes_to_the_highest_hazard(overall, eggs):
    key, budgets = "insecticide.budget" if overall else "spraying[0].budget", [0, 139, 140, 5000, 20_000, 1e6]
    result = run(
        24,
        25,
        spraying=[{"threshold": 30}],
        initial={"egg_density": eggs},
        ensemble={"sweep": {key: budgets}},
    )
    hazard, sprayed = cells(result["egg_density_map"])[:-1], cells(result["sprayed_area_map"])[1:] > 0
    budget = np.repeat(budgets, 4)
    assert (result["sprayed_area"].values <= budget).all()
    wanted = (hazard > 30).sum(axis=-1) * CELL_AREA
    np.testing.assert_allclose(result["sprayed_area"][1:], np.minimum(wanted, budget), rtol=1e-5)
    assert (np.where(sprayed, hazard, np.inf).min(axis=-1) >= np.where(sprayed, 0, hazard).max(axis=-1)).all()


def test_a_light_larval_spray_at_very_high_density_raises_the_adults():
    sweep = {"sweep": {"spraying[0].dose": [0, 0.5]}}
    result = run(
        2,
        1,
        ["adult_density"],
        landscape=ONE_CELL,
        initial={"egg_density": 4000},
        spraying=[{}],
        ensemble=sweep,
    )
    unsprayed, sprayed = result["adult_density"].values[1]
    assert sprayed > unsprayed


def test_moving_bands_cover_every_cell_once_in_three_years():
    sprayed = cells(gridsim.run("band-spraying", members=1, years=3)["sprayed_area_map"])[1:, 0] > 0
    assert (sprayed.sum(axis=0) == 1).all()


def test_listed_cells_and_years():
    result = run(
        1,
        8,
        landscape=rectangle(2, 3),
        spraying=[
            {"cells": [[0, 1], [1, 2]], "first_year": 1969, "last_year": 1973, "every": 2, "dose": 1.5}
        ],
    )
    assert np.argwhere(result["sprayed_area_map"].values[:, 0]).tolist() == [
        [t, r, c] for t in (2, 4, 6) for r, c in ((0, 1), (1, 2))
    ]
    assert float(result["insecticide"].sum()) == pytest.approx(6 * 1.5 * CELL_AREA)


def test_resistance_erodes_the_kill():
    common = {
        "landscape": ONE_CELL,
        "spraying": [{"tactic": "everywhere", "dose": 3}],
        "variables": ["resistance", "larval_density"],
    }
    lasting, fading = (run(1, 15, insecticide={"resistance_gain": gain}, **common) for gain in (0, 0.4))
    assert (np.diff(fading["resistance"][:, 0]) > 0).all() and fading["resistance"].max() < 1
    assert fading["larval_density"][-1] > lasting["larval_density"][-1]


def test_a_treatment_outside_the_run_is_pointed_out(caplog):
    run(spraying=[{"first_year": 5, "last_year": 10}])
    assert "spraying[0] never acts" in caplog.text
