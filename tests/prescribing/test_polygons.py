"""The polygons are the plan."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import gridsim
from gridsim.experiments.experiment import Experiment
from gridsim.landscape import new_brunswick
from gridsim.prescribing.drawing import outlines, pieces_of
from gridsim.prescribing.land import Land
from gridsim.prescribing.problem import problem_from
from gridsim.prescribing.ranking import Ranking
from gridsim.prescribing.request import Request
from gridsim.prescribing.zones import coast_of
from tests.inputs.support import tiff
from tests.prescribing.county import (
    CELL,
    CRS,
    NORTH,
    SIDE,
    WEST,
    area,
    at,
    drawn_for,
    forecast_of,
    plan_for,
    saved,
    table_of,
)
from tests.support import command, write
from tests.tiers import the_rest_thorough

pytestmark = pytest.mark.usefixtures("few_weathers")
LAND = area(0, 0, SIDE, SIDE)


def random_limits(random):
    """The arguments of a plan, its exclusions as shapes and metres, and the land that must be sprayed."""

    def places(count):
        return np.column_stack(at(*random.uniform(-0.3, SIDE + 0.3, (2, count))))

    parks = [shapely.multipoints(one + random.normal(0, 2500, (6, 2))).convex_hull for one in places(3)]
    streams = [
        shapely.LineString(one + random.normal(0, 900, (9, 2)).cumsum(axis=0))
        for one in places(random.choice([8, 150]))
    ]
    layers = [
        (parks, random.choice([0, 0, 200])),
        (streams, random.uniform(20, 150)),
        (shapely.points(places(60)), random.uniform(50, 600)),
    ]
    layers = [one for one in layers if random.random() < 0.75]
    exclude = [
        {
            "file": saved(f"out{number}.gpkg", shapes, random.choice([CRS, 4326, 26919])),
            "buffer": float(metres),
        }
        for number, (shapes, metres) in enumerate(layers)
    ]
    stands = shapely.union_all(shapely.buffer(shapely.points(places(3)), random.uniform(100, 1500, 3))) & LAND
    for shapes, metres in layers:
        stands -= shapely.union_all(shapely.buffer(shapes, 1.03 * metres + 5))
    has_stands = random.random() < 0.5 and stands.area > 0
    options = {
        "dollars": CELL * random.uniform(0.5, 25),
        "dose": random.choice([None, None, 1, 2.5]),
        "exclude": exclude,
        "include": saved("in.gpkg", [stands]) if has_stands else None,
        "smallest_block": random.choice([0, 2, 20, 60, 130]),
        "area": random.uniform(20, 500) if random.random() < 0.5 else None,
        "settings": {"timber.billed_on": str(random.choice(["host", "land"]))},
    }
    if random.random() < 0.5:
        rows = [f"{row},{column},{random.uniform(20, 70):.1f}" for row, column in np.ndindex(SIDE, SIDE)]
        options["settings"]["timber.spray_cost"] = str(
            write("cost.csv", "\n".join(["row,column,cost", *rows]))
        )
    return options, layers, stands if has_stands else shapely.Polygon()


def assert_keeps_to(options, layers, stands, shapes, areas):
    km2, whole = shapely.area(shapes) / 1e6, shapely.union_all(shapes)
    assert shapely.is_valid(shapes).all() and (whole - LAND).area < 1
    for excluded, metres in layers if len(shapes) else ():
        assert shapely.distance(whole, excluded).min() > metres  # which is also not to touch it
    assert whole.area == pytest.approx(km2.sum() * 1e6, rel=1e-9)
    np.testing.assert_allclose(km2, areas, rtol=1e-3)
    assert (stands - whole).area <= 1e-3 * stands.area
    assert (km2 >= options["smallest_block"] * 0.9999).all() and km2.sum() <= (
        options["area"] or np.inf
    ) * 1.0001
    for shape in shapes if not (layers or stands) else ():
        assert len(shape.geoms) == 1


def is_too_much_to_include(error, options):
    return options["include"] and str(error).startswith("include:") and "must not" not in str(error)


@pytest.mark.parametrize("seed", the_rest_thorough(range(8), quick=2))
def test_the_geopackage_keeps_every_limit_and_its_run_costs_what_the_brief_says(county, seed):
    random = np.random.default_rng(seed)
    while True:
        options, layers, stands = random_limits(random)
        try:
            plan, table, shapes = drawn_for(county, **options)
            break
        except gridsim.InputError as error:
            assert is_too_much_to_include(error, options)
    assert_keeps_to(options, layers, stands, shapes, table["area_km2"])
    np.testing.assert_allclose(shapely.area(shapes) / 1e4, table["treated_ha"], rtol=1e-3)
    assert table["name"].is_unique and (table["year"] == 2021).all()
    assert set(table["applications"]) <= ({options["dose"]} if options["dose"] else {1, 2, 3})
    flown = [
        {"cells": {"file": "plan.gpkg", "where": {"dose": dose}}, "dose": dose}
        for dose in table["dose"].unique().tolist()
    ]
    for spraying in filter(None, ([{"file": "plan.nc"}], flown)):
        run = gridsim.run(county, years=2, settings=options["settings"] | {"spraying": spraying})
        np.testing.assert_allclose(run["total_spraying_cost"], table["cost"].sum(), rtol=1e-4)
        assert run["total_spraying_cost"].max() <= options["dollars"] * (1 + 1e-4 * (spraying is flown))
    assert f"${table['cost'].sum():,.0f}<" in Path("plan.html").read_text("utf-8") or not len(table)
    assert plan.attrs["plan_cost"] > 0.99 * options["dollars"] or plan.attrs["plan_unspent"]


@pytest.mark.parametrize("seed", the_rest_thorough(range(40), quick=10))
def test_any_ranking_keeps_every_limit(county, seed):
    """Patchy worths give far more blocks and doses than a real outbreak does."""
    random = np.random.default_rng(100 + seed)
    options, layers, stands = random_limits(random)
    try:
        problem = problem_from(county, Path("plan.nc").resolve(), Request(years=1, **options))
    except gridsim.InputError as error:
        assert is_too_much_to_include(error, options)
        return
    for _ in range(3):
        worth = random.lognormal(0, 1, (len(problem.doses), SIDE**2)).cumsum(axis=0) - random.uniform(0, 2)
        plan = Ranking(problem, worth).exactly_bought_with(problem.dollars)
        numbers = problem.land.groups(pieces := pieces_of(problem.land, plan), plan.doses)
        assert_keeps_to(
            options, layers, stands, outlines(pieces, numbers), 25 * np.bincount(numbers, plan.shares)[1:]
        )
        assert problem.cost_of(plan) <= options["dollars"]


def test_a_park_is_cut_out_exactly_from_polygons_and_from_pixels(county):
    park = area(2.6, 2.6, 4.4, 4.4)
    pixels = np.zeros((35, 35))
    pixels[13:22, 13:22] = 1
    for given in (saved("park.gpkg", [park]), tiff(pixels, 1000, west=WEST, north=NORTH)):
        plan, _, shapes = drawn_for(county, dollars=1e8, exclude=given, settings={"timber.price": 1e4})
        assert (shapely.union_all(shapes) ^ (LAND - park)).area < 1e3
        assert plan.attrs["plan_cost"] == pytest.approx(CELL * (49 - 1.8**2), rel=1e-5)
        assert plan.attrs["plan_unspent"] == "all the land that may be sprayed is in the plan"


def test_long_sides_in_degrees_are_kept_off_whether_they_bend_or_stay_straight(county):
    geopandas = pytest.importorskip("geopandas")
    west, south, east, north = (
        geopandas.GeoSeries([area(2.3, 0.6, 4.4, 6.4)], crs=CRS).to_crs(4326).total_bounds
    )
    park = geopandas.GeoSeries([shapely.box(west, south, east, north)], crs=4326)
    park.to_file("park.gpkg")
    geopandas.GeoSeries([shapely.box(west, south - 0.02, east, south)], crs=4326).to_file("beside.gpkg")
    plan, _, shapes = drawn_for(
        county, dollars=1e8, exclude="park.gpkg", include="beside.gpkg", settings={"timber.price": 1e4}
    )
    straight, bent = park.to_crs(CRS)[0], park.segmentize(1e-4).to_crs(CRS)[0]
    assert (straight ^ bent).area > 1e5
    assert not shapely.intersects(shapes, straight | bent).any()
    assert (shapely.union_all(shapes) ^ (LAND - straight - bent)).area < 2e3
    assert "outside the landscape" not in plan.attrs["assumptions"]


def test_blocks_end_at_the_landscapes_own_outline():
    coast = shapely.Polygon([at(0, 0), at(0, 7), at(7, 7), at(5.5, 3), at(7, 0)])
    landscape = {"grid": saved("coast.gpkg", [coast]), "cell_width": 5, "cell_height": 5}
    plan, table, shapes = drawn_for(
        forecast_of("f.nc", landscape=landscape), dollars=1e8, settings={"timber.price": 1e4}
    )
    cells = [
        area(row, column, row + 1, column + 1) for row, column in np.argwhere(plan["dose"].notnull().values)
    ]
    assert (shapely.union_all(shapes) ^ (coast & shapely.union_all(cells))).area < 1
    assert table["area_km2"].sum() < 25 * len(cells) - 20


def test_the_command_takes_several_files_and_records_each(county):
    saved("=reserve <b>.gpkg", [area(3, 0, 4, 7)])
    write("houses.csv", "x,y\n{},{}\n".format(*at(2.5, 3.5)))
    write("roads.csv", 'wkt\n"LINESTRING ({} {}, {} {})"\n'.format(*at(-0.005, 0), *at(-0.005, 7)))  # outside
    zones = ["=reserve <b>.gpkg", '{file="houses.csv", buffer=500}', '{file="roads.csv", buffer=60}']
    line = [word for one in zones for word in ("--exclude", one)]
    command(
        "prescribe", county, "--dollars", 1e8, "--dose", 1, "--years", 3, "--set", "timber.price=1e4", *line
    )
    with gridsim.open_result("blocks.nc") as plan:
        assert 25 * float(plan["treated_share"].sum()) == pytest.approx(
            42 * 25 - np.pi / 4 - 35 * 0.035, abs=0.05
        )
        recorded = json.loads(plan.attrs["plan_constraints"])["exclude"]
        assert [one["buffer_m"] for one in recorded] == [0, 500, 60]
        assert {f"exclude[{number}]" for number in range(3)} <= {
            one["key"] for one in json.loads(plan.attrs["inputs"])
        }
        cost = plan.attrs["plan_cost"]
    assert "=reserve &lt;b&gt;.gpkg; houses.csv, and 500 m around it; roads.csv" in Path(
        "blocks.html"
    ).read_text("utf-8")
    Path("houses.csv").unlink()  # the plan runs without them
    np.testing.assert_allclose(gridsim.run("blocks.nc")["total_spraying_cost"], cost, rtol=1e-5)


def test_zones_that_cannot_be_meant_are_refused(county):
    def refusal(**options):
        with pytest.raises(gridsim.InputError) as caught:
            plan_for(county, **options)
        return str(caught.value)

    strip, beside = saved("strip.gpkg", [area(3, 3, 3.4, 4)]), saved("beside.gpkg", [area(0, 7, 7, 9)])
    stream = saved("stream.gpkg", [shapely.LineString([at(0, 3.5), at(7, 3.5)])])
    for key in ("exclude", "include"):
        assert "beside.gpkg touches no cell" in refusal(**{key: [strip, beside]})
    assert "buffer in metres" in refusal(exclude=stream)
    assert "buffer" in refusal(exclude={"file": stream, "buffer": -5})
    said = refusal(include=strip, exclude=[[[0, 0]], {"file": stream, "buffer": 100}])
    assert all(
        part in said for part in ("0.4", "km² of strip.gpkg", "exclude[1], stream.gpkg", "row 3, column 3")
    )
    assert "more than the 5 allowed" in refusal(include=strip, area=5)
    assert "to make the smallest block, costs $462,000" in refusal(include=strip, smallest_block=200)
    moat = saved("moat.gpkg", [area(2, 2, 5, 5) - area(3, 3, 4, 4)])
    assert "can join only 25 km²" in refusal(include=strip, exclude=moat, smallest_block=30)
    assert "only spraying of its run" in refusal(settings={"spraying[0].cells": "north"})


def test_a_small_stand_grows_to_the_smallest_block(county):
    stand = area(0.95, 0.95, 1.05, 1.05)  # across four cells
    _, table, shapes = drawn_for(
        county, dollars=CELL / 10, include=saved("in.gpkg", [stand]), smallest_block=2
    )
    (grown,) = shapes[shapely.covers(shapes, stand)]
    assert (
        grown.area >= 2e6
        and len(grown.geoms) == 1
        and table["area_km2"].sum() == pytest.approx(2.5, rel=1e-4)
    )


@pytest.mark.thorough
@pytest.mark.parametrize("sets", [16, 3])
def test_a_blocks_gain_is_what_the_plan_loses_without_it(county, sets, monkeypatch):
    """One sliver lies in a cell beside the large block. With three sets, blocks are left out together."""
    monkeypatch.setattr("gridsim.prescribing.blocks.most_sets", lambda _: sets)
    stands = [
        area(2, 2, 5, 5),
        area(1.1, 3.1, 1.15, 3.15),
        area(6.2, 0.2, 6.3, 0.4),
        area(0, 6, 1, 7),
        area(6, 6, 7, 7),
    ]

    def only(kept):
        shapes = saved("in.gpkg", kept)
        return plan_for(
            county,
            dollars=1e7,
            years=6,
            include=shapes,
            exclude=saved("out.gpkg", [LAND - shapely.union_all(kept)]),
        )

    table = table_of(whole := only(stands))
    assert len(table) == 5 and table["m3_per_dollar"].is_monotonic_decreasing
    for stand in stands[:3]:
        adds = (
            whole.attrs["plan_saved"] - only([one for one in stands if one is not stand]).attrs["plan_saved"]
        )
        (stated,) = table["saved_m3"][np.isclose(table["area_km2"], stand.area / 1e6, rtol=1e-3)]
        assert stated == pytest.approx(adds, rel=0.01 if sets > 5 else 0.15)


def test_each_block_has_a_name_of_its_own(county):
    stands = saved("in.gpkg", [area(0, 0, 1, 1), area(2, 0, 3, 1), area(0, 6, 1, 7), area(6, 6, 7, 7)])
    names = saved("names.gpkg", [area(0, 0, 7, 2), area(0, 5, 2, 7)], name=["West", "East"])
    table = table_of(plan_for(county, dollars=4.00002 * CELL, include=stands, names=names, product="btk"))
    assert sorted(name.rstrip("1234") for name in table["name"]) == ["Block ", "East", *["West, block "] * 2]
    assert table["name"].is_unique and set(table["product"]) == {"btk"}


def test_the_built_in_province_has_its_outline_too():
    scenario = {
        "landscape": {"grid": "new-brunswick-full", "cell_width": 25},
        "model": {"name": "natural-enemies"},
    }
    experiment = Experiment(gridsim.Scenario(scenario))
    land = Land(experiment.grid, [], [], coast_of(experiment), np.ones(experiment.grid.cells, bool))
    fine = new_brunswick.outline()
    under = experiment.grid.cells_at(fine.x[fine.columns], fine.y[fine.rows])
    np.testing.assert_allclose(land.allowed, np.bincount(under[under >= 0]) / 100**2, atol=1e-6)
