"""Zones with years, inventories with one age a stand, and maps of one host."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.experiments.experiment import Experiment
from tests.inputs.support import LANDSCAPE, NORTH, WEST, csv, tiff
from tests.support import assert_same_members, run, setup_of

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
FIELD = {"model": {"name": "natural-enemies"}, "landscape": LANDSCAPE, "start_year": 2018}


def polygons(spans, **columns):
    """Strips of the northern row, from and to so many km east."""
    shapes = [shapely.box(WEST + 1e3 * west, NORTH - 1e4, WEST + 1e3 * east, NORTH) for west, east in spans]
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=2953).to_file("layer.gpkg")
    return "layer.gpkg"


def sprayed(**tactic):
    result = run(1, 3, spraying=[tactic], **FIELD)
    return result.sprayed_area.values[1:, 0].tolist(), result.attrs.get("assumptions", "")


BLOCKS = [(0, 10), (10, 30)]


@pytest.mark.parametrize(
    "saved",
    [
        lambda: polygons(BLOCKS, year=[2019, 2020]),
        lambda: polygons(BLOCKS, SPRAY_DATE=["2019-06-03", "2020-06-09"]),
        lambda: polygons(BLOCKS, ANNEE=[2019.0, 2020.0], planted=[1980, 1990]),
        lambda: csv("row,column,year", [0, 0, 0], [0, 1, 2], [2019, 2020, 2020]),
    ],
)
def test_each_block_is_sprayed_in_its_own_year(saved):
    areas, said = sprayed(cells=saved())
    assert areas == [100, 200, 0] and "only in its own year" in said


@pytest.mark.thorough
def test_keys_still_hold_for_blocks_with_years():
    name = polygons(BLOCKS, year=[2019, 2020])
    assert sprayed(cells={"file": name, "ignore": "year"})[0] == [300] * 3
    assert sprayed(cells=name, first_year=2020)[0] == [0, 200, 0]
    assert sprayed(cells=name, budget=150)[0] == pytest.approx([100, 150, 0], abs=0.01)
    assert sprayed(cells={"file": name, "where": {"year": 2019}}, year=2021)[0] == [0, 0, 100]
    with pytest.raises(gridsim.InputError, match="before the run"):
        sprayed(cells=polygons(BLOCKS, year=[2001, 2002]))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("section", "keys", "swept"),
    [
        ("spraying", {}, {"spraying[0].dose": [1, 3]}),
        (
            "spraying",
            {"tactic": "hazard", "threshold": 0, "survey": {"plots": 6}},
            {"spraying[0].last_year": [2019, 2020]},
        ),
        ("forestry", {"action": "harvest", "above_age": 10}, {"forestry[0].share": [0.2, 0.9]}),
    ],
)
def test_a_sweep_over_blocks_with_years_equals_a_treatment_for_each_year(section, keys, swept):
    ((key, values),) = swept.items()
    name, setting = polygons(BLOCKS, year=[2019, 2020]), key.partition(".")[2]
    together = run(2, 3, **{section: [keys | {"cells": name}]}, ensemble={"sweep": swept}, **FIELD)
    for member, value in enumerate(values):
        each = [
            keys | {"cells": cells, "year": year} | ({} if setting == "last_year" else {setting: value})
            for year, cells in {2019: [[0, 0]], 2020: [[0, 1], [0, 2]]}.items()
            if setting != "last_year" or year <= value
        ]
        apart = run(1, 3, **{section: each}, **FIELD)
        for variable in ("l2_density", "sprayed_area", "harvested_area"):
            np.testing.assert_array_equal(together[variable][:, member], apart[variable][:, 0])


def test_past_blocks_are_a_record_to_a_forecast():
    counts = pd.DataFrame({"year": [2018, 2019, 2020], "row": 0, "column": 0, "l2": 30})
    scenario = FIELD | {"forecast": {"learn": "none"}, "ensemble": {"members": 8}, "start_year": 2017}
    by_map = [{"cells": polygons(BLOCKS, year=[2019, 2021])}]
    by_hand = [{"cells": [[0, 0]], "year": 2019}, {"cells": [[0, 1], [0, 2]], "year": 2021}]
    assert_same_members(
        *(gridsim.forecast(scenario | {"spraying": one}, counts, ahead=2) for one in (by_map, by_hand))
    )


def test_a_zones_other_columns_are_named():
    assert '"species" (BF, JP)' in sprayed(cells=polygons(BLOCKS, species=["BF", "JP"]))[1]
    assert '"SPR2019" (0, 1)' in sprayed(cells=polygons(BLOCKS, SPR2019=[1, 0], SPR2020=[0, 1]))[1]
    for key in ("scale", "nodata"):
        assert f"{key} has no effect" in sprayed(cells={"file": "layer.gpkg", key: 2})[1]
    with pytest.raises(gridsim.InputError, match="fill cannot be obeyed"):
        sprayed(cells={"file": "layer.gpkg", "fill": 1})


def ages_of(source):
    return setup_of(initial={"age_composition": source}, **FIELD).sections.initial["age_composition"]


@pytest.mark.parametrize(
    "saved",
    [
        lambda: {"file": polygons([(0, 2), (2, 8)], AGE=[10, 140]), "fill": 40},
        lambda: {"file": polygons([(0, 2.5), (2.5, 10)], **{"Âge (decades)": [1, 14]}), "fill": 40},
        lambda: {"file": csv("row,column,stand_age,area_ha", [0, 0], [0, 0], [10, 140], [5, 15]), "fill": 40},
        lambda: {
            "file": csv(
                "stand,row,column,age,area",
                ["a", "b", "Total"],
                [0] * 3,
                [0] * 3,
                [10, 140, 150],
                [5, 15, 20],
            ),
            "fill": 40,
        },
        lambda: {"file": tiff([[10.0, 140], [140, 140]], 5000), "fill": 40},
    ],
)
def test_one_age_for_each_stand(saved):
    shares, right = ages_of(saved()), np.zeros((25, 6))
    right[[3, 24], 0], right[13, 1:] = (0.25, 0.75), 1
    np.testing.assert_allclose(shares / shares.sum(axis=0), right, atol=0.01)


def test_a_year_of_origin_is_no_age():
    with pytest.raises(gridsim.InputError, match="1950 is no age"):
        ages_of(csv("row,column,age", [0], [0], [1950]))


@pytest.mark.parametrize("model", ["natural-enemies", "walters-peterman"])
def test_default_spruce_gives_way_to_a_map_of_fir(model):
    fir = np.array([[1, 0.95, 0.9], [0.1, 0, 0.5]])
    scenario = gridsim.Scenario(FIELD | {"model": {"name": model}, "initial": {"fir_share": tiff(fir)}})
    assert "cut to the land that is left" in " ".join(Experiment(scenario).notices)
    with gridsim.run(scenario, members=2, years=2, output="a.nc") as first:
        assert_same_members(first, gridsim.run("a.nc"))
    spruce = {"natural-enemies": "red_spruce_share", "walters-peterman": "spruce_share"}[model]
    with pytest.raises(gridsim.InputError, match="row 0, column 0"):
        gridsim.run(scenario, members=1, years=1, settings={f"initial.{spruce}": 0.2})


def test_spruce_takes_only_the_land_that_is_left():
    def start(**initial):
        setup = setup_of(initial={"fir_share": tiff([[1, 0.95, 0.1]] * 2)} | initial, **FIELD)
        return setup.starting_state(setup.sections)

    names = [f"{colour}_spruce_share" for colour in ("white", "red", "black")]
    defaults = np.array([setup_of(**FIELD).sections.initial[name] for name in names])
    room = np.array([0, 0.05 / defaults.sum(), 1])
    by_hand = {}
    for name, default in zip(names, defaults, strict=True):
        by_hand[name] = np.tile(default * room, (2, 1))
    for name, values in start(**by_hand).items():
        np.testing.assert_allclose(start()[name], values, atol=1e-7, err_msg=name)
