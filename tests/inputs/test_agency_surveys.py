"""One simulated survey in every layout, and the files whose meaning must be settled or refused."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.preparing import prepare
from tests.inputs.support import tiff
from tests.inputs.test_survey_series import GRID, SCENARIO, in_first_cell, notices, read
from tests.support import command, write

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
WEST, _, _, NORTH = GRID.bounds
SHARE = "defoliated_share"


def box(east, south, wide, high=None):
    return shapely.box(
        WEST + 1e3 * east,
        NORTH - 1e3 * (south + (high or wide)),
        WEST + 1e3 * (east + wide),
        NORTH - 1e3 * south,
    )


def saved(name, shapes, **columns):
    geopandas.GeoDataFrame(columns | {"geometry": list(shapes)}, crs=GRID.crs).to_file(name)
    return name


def simulated(seed):
    """Strips in cells, with their year and class, and the true shares by (year, class, cell)."""
    random, rows, truth = np.random.default_rng(seed), [], np.zeros((3, 3, 12))
    for year, severity, cell in np.argwhere(random.random(truth.shape) < 0.4):
        truth[year, severity, cell] = (wide := random.uniform(0.1, 3)) / 10
        rows.append((box(cell % 4 * 10 + 3.2 * severity, cell // 4 * 10, wide, 10), 2018 + year, severity))
    return *map(np.array, zip(*rows, strict=True)), truth


def coded(severity, *codes):
    return np.array(codes)[severity]


LAYOUTS = {
    "plain": lambda y, s, ours: {"year": y, "severity": s + 1, "pest": np.where(ours, "SBW", "FTC")},
    "quebec": lambda y, s, ours: {
        "ANNEE": y,
        "Niveau": coded(s, "Légère", "Modéré", "Grave"),
        "Ia": s + 1,
        "Insecte": np.where(ours, "TBE", "Livrée des forêts"),
    },
    "ontario": lambda y, s, ours: {
        "EVENT_YEAR": y,
        "RANKING": coded(s, "Light", "Moderate-Severe", "Severe"),
        "INSECT": np.where(ours, "Spruce Budworm", "Jack Pine Budworm"),
    },
    "british-columbia": lambda y, s, ours: {
        "CAPTURE_YEAR": y,
        "PEST_SEVERITY_CODE": coded(s, "L", "M", "S"),
        "PEST_SPECIES_CODE": np.where(ours, "IDW", "IBM"),
    },
    "usfs": lambda y, s, ours: {
        "SURVEY_YEAR": y,
        "DAMAGE_TYPE_CODE": 12 + s,
        "DCA_CODE": np.where(ours, 12038, 11006),
    },
}


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_pests_shuffling_splitting_and_saving_change_nothing(layout, seed, tmp_path):
    random, (*ours, truth) = np.random.default_rng(seed), simulated(seed)
    shapes, years, severity = map(np.concatenate, zip(ours, simulated(seed + 50)[:3], strict=True))
    is_ours, order = np.arange(len(years)) < len(ours[0]), random.permutation(len(years))
    files, parts = [], [np.zeros_like(years), years, severity][seed]
    for part in np.unique(parts):
        rows = order[parts[order] == part]
        name = f"part{part}.{random.choice(['shp', 'gpkg', 'geojson'])}"
        files.append(
            {
                "file": saved(
                    name, shapes[rows], **LAYOUTS[layout](years[rows], severity[rows], is_ours[rows])
                ),
                "fill": 0,
            }
        )
    for cpg in tmp_path.glob("*.cpg"):
        cpg.unlink()
    surveys = prepare(Experiment(gridsim.Scenario(SCENARIO)), files).surveys
    assert [one.year for one in surveys] == [2018, 2019, 2020]
    np.testing.assert_allclose([one.by_class for one in surveys], truth, atol=1e-6)
    np.testing.assert_allclose([one.values for one in surveys], truth.sum(axis=1), atol=1e-6)


def test_overlaps_count_once_and_a_hectare_stays_a_hectare():
    name = saved("a.gpkg", [box(0, 0, 5), box(0, 0, 5, 10), box(25, 15, 0.1)], year=2020, severity=[3, 1, 1])
    (survey,) = prepare(Experiment(gridsim.Scenario(SCENARIO)), {"file": name, "fill": 0}).surveys
    np.testing.assert_allclose(survey.by_class[:, 0], [0.25, 0, 0.25])
    assert survey.values[6] == pytest.approx(1e-4)


def test_flown_clear_and_unknown_land_are_three_things():
    damage = saved("d.gpkg", [box(0, 0, 5), box(10, 0, 10)], year=2020, severity=["severe", None])
    flown = saved("f.gpkg", [box(0, 0, 25, 10), box(0, 0, 10)], year=[2020, 2021])
    source = {"file": damage, "flown": flown, "clear_years": 2021}
    assert read(source) == {(SHARE, 2020): {0: 0.25, 2: 0}, (SHARE, 2021): {0: 0}}


def test_a_speck_of_class_0_changes_no_other_cell():
    damage = [box(east, south, 5) for east in (0, 35) for south in (0, 25)]
    speck = saved("b.gpkg", [*damage, box(15, 15, 0.2)], year=2020, severity=[3, 3, 3, 3, 0])
    assert read(speck) == read(saved("a.gpkg", damage, year=2020, severity=3))
    classes = np.full((60, 80), -9999, np.int16)
    classes[:10, :10], classes[-1, -1] = 2, 0
    assert read({"file": tiff(classes, 500, WEST, NORTH, GRID.crs, nodata=-9999), "year": 2020}) == {
        (SHARE, 2020): {0: 0.25}
    }


def test_polygons_with_a_column_for_each_year():
    name = saved("blocks.gpkg", [box(0, 0, 10), box(10, 0, 10)], class_2019=[2, 0], class_2020=[0, 3])
    assert read(name) == {(SHARE, 2019): {0: 1, 1: 0}, (SHARE, 2020): {0: 0, 1: 1}}


L2 = "l2_density"


@pytest.mark.parametrize(
    ("columns", "keys", "right"),
    [
        ({"year": 2020, "plot": [1, 2], "l2": [9999, 4]}, {}, {(L2, 2020): 4}),
        ({"year": 2020, "plot": [1, 2], "l2": [-1, 4]}, {"missing": -1}, {(L2, 2020): 4}),
        ({"year": 2020, "elevation": 310, "Mean L2": [1]}, {}, {(L2, 2020): 1}),
        ({"year": 2020, "PlotID": 7, "l2": [0, 0, 6]}, {}, {(L2, 2020): 2}),
        ({"year": 2020, "Branch 1": [1], "Branch 2": 3}, {"layout": "new-brunswick"}, {(L2, 2020): 2}),
        ({"year": 2020, "branches": 3, "Total L2": [12]}, {}, {(L2, 2020): 4}),
        ({"year": 2020, "L2 (per 10 m2)": [540]}, {"scale": 0.02}, {(L2, 2020): 10.8}),
        ({"date": ["2020-10-05", "2022-02-01"], "l2": [4, 2]}, {}, {(L2, 2020): 4, (L2, 2021): 2}),
        ({"year": [2021], "l2": 4}, {"season": "spring"}, {(L2, 2020): 4}),
        (
            {"L2_2019": [1], "L2_2018": 2, "L2_2020_final": 3},
            {},
            {(L2, 2018): 2, (L2, 2019): 1, (L2, 2020): 3},
        ),
        ({"Obs Yr": [2019, 2020], "defoliatio": [0, 3]}, {}, {(SHARE, 2019): 0, (SHARE, 2020): 1}),
        ({"year": [2020], "defoliated_share (%)": 40}, {}, {(SHARE, 2020): 0.4}),
        (
            {"when": [2019, 2020], "code": ["A", "B"]},
            {"year_column": "when", "column": "code", "classes": {"A": "none", "B": 3}},
            {(SHARE, 2019): 0, (SHARE, 2020): 1},
        ),
    ],
)
def test_a_table_that_settles_its_meaning(columns, keys, right):
    in_first_cell(**columns).iloc[:, ::-1].to_csv("s.csv", index=False)
    assert read({"file": "s.csv", **keys}) == {key: {0: value} for key, value in right.items()}


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"year": 2020, "plot": [1, 2], "l2": [999, 4]}, r"missing = \[999\]"),
        ({"year": [2020], "L2 (per 10 m2)": 540}, "per 10 m2.*Set scale"),
        ({"year": [2020], "count": 1}, 'variable = "l2_density"'),
        ({"year": 2020, "class": [1, 2], "agent": ["IBM", "IBD"]}, 'where = { "agent"'),
        ({"when": [2019, 2020], "class": 1}, 'year_column = "when"'),
        ({"date": ["3/11/2020"], "l2": 1}, "season ="),
        ({"year": [2020], "class": "4"}, 'classes = { "4"'),
    ],
)
def test_a_table_that_does_not_is_refused_with_the_key(columns, advice):
    in_first_cell(**columns).to_csv("survey 2020.csv", index=False)
    with pytest.raises(gridsim.InputError, match=advice):
        read("survey 2020.csv")


def test_larvae_are_not_eggs_and_a_mistyped_year_is_caught_across_files():
    with pytest.raises(gridsim.InputError, match="second-instar larvae"):
        prepare(
            Experiment(gridsim.Scenario({"landscape": SCENARIO["landscape"]})),
            in_first_cell(year=[2020], L2=4),
        )
    with pytest.raises(gridsim.InputError, match=r"\b21\b"):
        read(in_first_cell(year=[2020], l2=4), in_first_cell(year=[21], l2=4))


def test_an_ignored_column_that_varies_is_named():
    table = in_first_cell(year=[2019, 2020], l2=4, crew=["north", "south"])
    assert '"crew" (north, south)' in notices(table) and "crew" not in notices(
        {"file": table, "ignore": "crew"}
    )


def test_check_sums_up_each_year():
    name = saved("a.gpkg", [box(0, 0, 5), box(10, 0, 2)], year=2020, severity=["severe", "light"])
    scenario = write("s.toml", gridsim.Scenario(SCENARIO).to_toml())
    line = next(
        one
        for one in command("check", scenario, f'{{file="{name}", fill=0}}', "--plot").splitlines()
        if one.strip().startswith("2020")
    )
    assert line.split() == ["2020", SHARE, "2", "12", "1,200", "29", "4", "0", "25", "0.0242"]
    assert pd.io.common.file_exists("s-check.png")
