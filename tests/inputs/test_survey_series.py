import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.preparing import prepare
from tests.inputs.support import tiff
from tests.support import rectangle, setup_of, write

SCENARIO = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(3, 4, cell_width=10, cell_height=10),
    "timber": {},
    "ensemble": {"members": 8},
}
GRID = setup_of(**SCENARIO).grid


def read(*files):
    """Each survey's values by cell, under its variable and year."""
    surveys = prepare(Experiment(gridsim.Scenario(SCENARIO)), list(files)).surveys
    return {
        (one.variable, one.year): dict(zip(one.cells.tolist(), one.values.round(2).tolist(), strict=True))
        for one in surveys
    }


def notices(*files):
    return " ".join(prepare(Experiment(gridsim.Scenario(SCENARIO)), list(files)).notices())


def in_first_cell(**columns):
    return pd.DataFrame({"x": GRID.x[0], "y": GRID.y[0], **columns})


def test_plots_with_a_column_a_year_and_counts_beside_them():
    x, y = GRID.x[0], GRID.y[0]
    plots = write("plots.csv", f"plot,x,y,2001,2002\na,{x},{y},0,3\nb,{x + 9},{y},1,\nc,{GRID.x[1]},{y},,0\n")
    counts = write("l2 2002.csv", f"x;y;L2\n{x:.0f};{y:.0f};7,5\n")
    assert read(plots, counts) == {
        ("defoliated_share", 2001): {0: 0.5},
        ("defoliated_share", 2002): {0: 1, 1: 0},
        ("l2_density", 2002): {0: 7.5},
    }


def test_polygons_give_the_share_that_they_cover():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    west, _, _, north = GRID.bounds
    shapes = [shapely.box(west, north - 10_000, west + metres, north) for metres in (15_000, 2500)]
    geopandas.GeoDataFrame(
        {"ANNEE": [2010, 2011], "Niveau": ["Grave", "Léger"]}, geometry=shapes, crs=GRID.crs
    ).to_file("flown.gpkg")
    surveys = read({"file": "flown.gpkg", "fill": 0})
    clear = dict.fromkeys(range(12), 0)
    assert surveys["defoliated_share", 2010] == pytest.approx(clear | {0: 1, 1: 0.5}, abs=0.03)
    assert surveys["defoliated_share", 2011] == pytest.approx(clear | {0: 0.25}, abs=0.03)
    assert read("flown.gpkg")["defoliated_share", 2011] == pytest.approx({0: 0.25}, abs=0.03)


def test_a_year_of_polygons_that_lies_elsewhere_is_named_and_the_others_are_used(monkeypatch):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    monkeypatch.setattr("gridsim.core.limits.FEATURES", 4)  # so only the columns that matter are read
    shapes = [shapely.box(*GRID.bounds), shapely.box(*np.add(GRID.bounds, 2e5))]
    columns = {"year": [2010, 2011], "class": [0, 3], "observer": ["a", "b"]}
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=GRID.crs).to_file("flown.gpkg")
    assert read("flown.gpkg") == {("defoliated_share", 2010): dict.fromkeys(range(12), 0)}
    assert "2011 lies outside the landscape" in notices("flown.gpkg")
    with pytest.raises(gridsim.InputError, match="no value inside the landscape"):
        read({"file": "flown.gpkg", "where": {"year": 2011}})


def test_a_raster_of_damage_alone_keeps_its_area():
    classes = np.full((6, 8), -9999, np.int16)
    classes[0, 0], classes[:2, 4] = 3, 1
    west, _, _, north = GRID.bounds
    source = {"file": tiff(classes, 5000, west, north, GRID.crs, nodata=-9999), "year": 2013}
    assert read(source) == {("defoliated_share", 2013): {0: 0.25, 1: 0, 2: 0.5}}
    assert "maps only damage" in notices(source)


def test_the_real_raster_of_2013_maps_no_more_than_it_holds(shared_data):
    problem = prepare(Experiment(gridsim.Scenario.load("quebec")), shared_data / "gis" / "TBE_2013.tif")
    assert 0.8 < problem.surveys[0].values.sum() * 625 / 30_825 < 1  # some lies off the lattice


@pytest.mark.parametrize(
    ("columns", "right"),
    [
        ({"L2_2012": [4], "L2_2013": [2]}, {("l2_density", 2012): 4, ("l2_density", 2013): 2}),
        ({"X2012": [0], "X2013": [2]}, {("defoliated_share", 2012): 0, ("defoliated_share", 2013): 1}),
        (
            {"2012": ["none"], "2013": ["Grave"]},
            {("defoliated_share", 2012): 0, ("defoliated_share", 2013): 1},
        ),
        (
            {"date": ["2012-10-05", "3/11/2013"], "l2": [4, 2]},
            {("l2_density", 2012): 4, ("l2_density", 2013): 2},
        ),
        (
            {"year": 2013, "l2": [4], "defoliation_class": "light"},
            {("l2_density", 2013): 4, ("defoliated_share", 2013): 1},
        ),
    ],
)
def test_the_usual_layouts_of_a_table(columns, right):
    in_first_cell(**columns).to_csv("survey 2013.csv", index=False)
    assert read("survey 2013.csv") == {key: {0: value} for key, value in right.items()}


def test_a_class_that_is_not_used_is_named():
    assert '"class" is not used' in notices(in_first_cell(year=2013, l2=[4], **{"class": "high"}))


def test_a_mistyped_year_is_named():
    assert "row 4: 2104 is 91 years from 2013" in notices(in_first_cell(year=[2012, 2013, 2104], l2=4))
    with pytest.raises(gridsim.InputError, match="row 2.*214 is 1,798 years from 2012"):
        read(in_first_cell(year=[214, 2012, 2013], l2=4))


def test_files_that_overlap_count_once_and_files_that_differ_are_named():
    both = pd.DataFrame({"x": GRID.x[:2], "y": GRID.y[0], "year": 2013, "defoliated_share": 0.2, "plots": 3})
    surveys = prepare(Experiment(gridsim.Scenario(SCENARIO)), [both[:1], both]).surveys
    assert [one.cells.tolist() for one in surveys] == [[0], [1]]
    result = gridsim.forecast(SCENARIO, [both, both[1:].assign(defoliated_share=0.6, plots=1)], ahead=1)
    assert "differ on 1 values, first for the cell in row 0, column 1 in 2013" in result.assumptions
    np.testing.assert_allclose(result.defoliated_share_surveyed[0, :2], [0.2, 0.3], rtol=1e-6)


def test_a_raster_a_year_leaves_what_was_not_flown_unknown():
    values = np.full((2, 3, 4), np.nan)
    values[0, 0, :2], values[1, 2, 3] = (0.25, 0), 0.75
    xr.Dataset(
        {"defoliated_share": (("year", "y", "x"), values)}, {"year": [2003, 2005], "y": GRID.y, "x": GRID.x}
    ).to_netcdf("s.nc")
    assert read("s.nc") == {
        ("defoliated_share", 2003): {0: 0.25, 1: 0},
        ("defoliated_share", 2005): {11: 0.75},
    }


@pytest.mark.parametrize(
    ("second_row", "message"),
    [
        ("2001,{x},{y},0.4", "row 3.*0.4 contradicts row 2"),
        ("2002,{x},{y},40", "row 3.*40 is outside 0 to 1.*percentages"),
        ("2002,{x},{y},lots", "row 3.*lots"),
    ],
)
def test_a_bad_row_is_named(second_row, message):
    text = ("year,x,y,defoliated_share\n2001,{x},{y},0.2\n" + second_row).format(x=GRID.x[0], y=GRID.y[0])
    with pytest.raises(gridsim.InputError, match=message):
        read(write("s.csv", text))


def test_rows_outside_are_named_and_all_outside_is_refused():
    table = pd.DataFrame(
        {"year": 2001, "x": [GRID.x[0], GRID.x[0] - 5e4], "y": GRID.y[0], "defoliated_share": 0.2}
    )
    table.to_csv("s.csv", index=False)
    assert "outside the landscape, and are not used: row 3" in notices("s.csv")
    table[1:].to_csv("s.csv", index=False)
    with pytest.raises(gridsim.InputError, match="row 2.*outside the landscape"):
        read("s.csv")
