import numpy as np
import pytest

from tests.support import ONE_CELL, cells, rectangle, run

EGGS = ["eggs_laid", "eggs_at_home", "eggs_landed", "eggs_lost_to_habitat", "eggs_lost_over_edge"]


def test_fir_area_is_conserved_through_death_and_harvest():
    result = run(
        3,
        200,
        landscape=rectangle(4, 5),
        forestry=[{"share": 0.3, "every": 7}],
        initial={"fir_share": 0.7},
        output={"age_classes": True},
    )
    assert result["killed_area"].sum() > 0 and result["harvested_area"].sum() > 0
    np.testing.assert_allclose(result["fir_area_map"].sum("age_class"), 0.7, rtol=1e-5)


@pytest.mark.parametrize("edges", ["absorbing", "reflecting", "periodic"])
@pytest.mark.parametrize("kernel", ["table", "fat-tailed"])
def test_every_egg_is_accounted_for(edges, kernel):
    dispersal = {"edges": edges, "kernel": kernel, "wind_east": 10}
    result = run(
        3,
        20,
        [*EGGS, "egg_density", "foliage"],
        landscape=rectangle(6, 9),
        dispersal=dispersal,
        initial={"spruce_share": 0.05},
    )
    np.testing.assert_allclose(sum(result[name] for name in EGGS[1:]), result["eggs_laid"], rtol=3e-6)
    assert (
        (result["eggs_lost_over_edge"][1:] > 0).all()
        if edges == "absorbing"
        else (result["eggs_lost_over_edge"][1:] == 0).all()
    )
    on_foliage = result["egg_density_map"] * (result["foliage_map"] + 0.05 * 25_440)
    np.testing.assert_allclose(
        on_foliage[1:], (result["eggs_at_home_map"] + result["eggs_landed_map"])[1:], rtol=3e-6
    )


@pytest.mark.parametrize(
    "initial",
    [
        {"fir_share": 0, "spruce_share": 0},
        {"fir_share": 0},
        {"egg_density": 0},
        {"egg_density": 1e20, "stress": 1e6},
        {"egg_density": 1e-35},
        {"stand_age": 0, "spruce_share": 0},
    ],
    ids=str,
)
def test_nothing_goes_negative_or_non_finite(initial):
    deadly = {"mortality": [[0, 0], [3, 1]], "susceptibility": [[0, 1]], "new_growth_share": 1}
    for parameters in ({}, deadly):
        result = run(
            2,
            80,
            landscape=rectangle(3, 4),
            initial=initial,
            model={"parameters": parameters},
            output={"age_classes": True},
        )
        for name in (name for name in result if name.endswith(("_map", "_mean", "_sd"))):
            assert np.isfinite(result[name][1:]).all() and (result[name][1:] >= 0).all(), name
        assert initial.get("egg_density") != 0 or (result["egg_density"] == 0).all()


def test_a_symmetric_start_stays_symmetric():
    eggs = run(2, 60, landscape=rectangle(9, 12))["egg_density_map"].values
    assert eggs[10].std() > 0
    for axis in (-1, -2):
        np.testing.assert_allclose(eggs, np.flip(eggs, axis), rtol=1e-3)


def test_five_years_of_complete_defoliation_kill_four_fifths():
    start = {"stress": 0, "age_composition": [0] * 13 + [1] * 12}
    fir = run(1, 5, landscape=ONE_CELL, initial=start, model={"parameters": {"defoliation": [[0, 1]]}})[
        "mature_fir"
    ].values
    assert 1 - fir[5, 0] / fir[0, 0] == pytest.approx(0.8, abs=0.03)


def test_a_mapped_parameter_acts_in_each_cell_as_a_number_would():
    common = {"years": 20, "dispersal": {"kernel": "none"}, "initial": {"egg_density": 500, "stress": 0}}
    focus = {"peak": 0.6, "background": 0.1, "radius": 0.1}
    mapped = cells(
        run(landscape=rectangle(1, 3), model={"parameters": {"regrowth": focus}}, **common)["foliage_map"]
    )
    for cell, value in enumerate([0.1, 0.6, 0.1]):
        alone = run(landscape=ONE_CELL, model={"parameters": {"regrowth": value}}, **common)
        np.testing.assert_array_equal(mapped[..., cell], alone["foliage"])
