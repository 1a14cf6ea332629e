import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.forecasting.preparing import prepare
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
    surveys = prepare(gridsim.Scenario(SCENARIO), list(files), 1).surveys
    return {
        (one.variable, one.year): dict(zip(one.cells.tolist(), one.values.round(2).tolist(), strict=True))
        for one in surveys
    }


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
    notices = " ".join(prepare(gridsim.Scenario(SCENARIO), "s.csv", 1).notices())
    assert "outside the landscape" in notices and "row 3" in notices
    table[1:].to_csv("s.csv", index=False)
    with pytest.raises(gridsim.InputError, match="row 2.*outside the landscape"):
        read("s.csv")
