"""What the agencies' codes mean, and which land and years a map shows to be clear."""

import numpy as np
import pytest

import gridsim
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.preparing import prepare
from tests.inputs.support import tiff
from tests.inputs.test_agency_surveys import NORTH, SHARE, WEST, box, saved
from tests.inputs.test_survey_series import GRID, SCENARIO, notices, read

CELLS = [box(cell % 4 * 10, cell // 4 * 10, 10) for cell in range(12)]
CLEAR = dict.fromkeys(range(12), 0)


def classes(source):
    """The class of each cell that has one, in the only year."""
    (survey,) = prepare(Experiment(gridsim.Scenario(SCENARIO)), source).surveys
    worst = np.where(survey.values > 0.5, survey.by_class.argmax(axis=0) + 1, 0)
    return dict(zip(survey.cells.tolist(), worst.tolist(), strict=True))


@pytest.mark.parametrize("kind", [int, str, float])
def test_quebecs_sprayed_blocks_are_defoliated_and_its_dead_trees_are_not(kind):
    codes = [1, 2, 3, 4, 5, 6, 7, 11, 12, 13, 14, 15]
    source = {"file": saved("q.gpkg", CELLS, ANNEE=1980, Ia=list(map(kind, codes))), "fill": 0}
    assert classes(source) == dict(enumerate([1, 2, 3, 1, 2, 2, 3]))
    assert "dead trees" in notices(source) and "sprayed blocks" in notices(source)


def test_quebecs_presence_has_no_class_unless_the_user_gives_one():
    name = saved("q.gpkg", CELLS[:3], ANNEE=2017, Niveau=["Modéré", "Grave", "Présence"])
    assert classes({"file": name, "fill": 0}) == {0: 2, 1: 3} | dict.fromkeys(range(3, 12), 0)
    assert classes({"file": name, "classes": {"Présence": "light"}}) == {0: 2, 1: 3, 2: 1}


def test_no_refusal_guesses_what_a_code_means():
    with pytest.raises(gridsim.InputError, match='"11" leave their land unknown'):
        read(saved("q.gpkg", CELLS[:2], ANNEE=1980, Ia=11))
    with pytest.raises(gridsim.InputError, match='classes = { "9" = "…" }'):
        read(saved("q.gpkg", CELLS[:2], ANNEE=1980, Ia=[1, 9]))


USFS = {"SURVEY_YEAR": 2019, "DCA_CODE": 12038, "DAMAGE_TYPE_CODE": 14}
EXTENTS = ["Very Light (1-3%)", "Light (4-10%)", "Moderate (11-29%)", "Severe (30-50%)", "Very Severe (>50%)"]


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
@pytest.mark.parametrize(
    "columns",
    [
        {"PERCENT_AFFECTED_CODE": [1, 2, 3, 4, 5, -1]},
        {"PERCENT_AFFECTED": [*EXTENTS, None]},
        {"PERCENT_AFFECTED_CODE": [1, 2, 3, 4, 5, -1], "PERCENT_AFFECTED": [*EXTENTS, "No Data"]},
        {"PERCENT_MID": [2, 7, 20, 40, 75, None]},
    ],
)
def test_the_forest_services_share_of_trees(columns, name):
    (survey,) = prepare(
        Experiment(gridsim.Scenario(SCENARIO)), saved(name, CELLS[:6], **USFS, **columns)
    ).surveys
    np.testing.assert_allclose(survey.values[:6], [0.02, 0.07, 0.2, 0.4, 0.75, 1], atol=1e-6)
    np.testing.assert_allclose(survey.by_class[2], survey.values, atol=1e-6)


PESTS = [
    ({"SURVEY_YEAR": None, "DAMAGE_TYPE_CODE": 14}, "DCA_CODE", 12038, [11006, 12089]),
    ({"YEAR": None, "SEVERITY": "S"}, "FHF", "IDE", ["IBB", "IBS"]),
    (
        {"EVENT_YEAR": None, "RANKING": "Severe"},
        "INSECT",
        "Spruce Budworm",
        ["Jack Pine Budworm", "Gypsy Moth"],
    ),
    ({"year": None, "severity": 3}, "pest", "SBW", ["forest tent caterpillar", "hemlock looper"]),
]


@pytest.mark.parametrize("others", [1, 2])
@pytest.mark.parametrize(("columns", "key", "ours", "theirs"), PESTS)
def test_a_year_of_other_pests_alone_is_clear_where_it_was_flown(columns, key, ours, theirs, others):
    for year, pests in {2017: theirs[:others], 2018: [ours], 2019: theirs[:others]}.items():
        own = {name: value or year for name, value in columns.items()}
        saved(f"all-{year}.gpkg", CELLS[: len(pests)], **own, **{key: pests})
    right = {(SHARE, 2017): CLEAR, (SHARE, 2018): CLEAR | {0: 1}, (SHARE, 2019): CLEAR}
    assert read({"file": "all-*.gpkg", "fill": 0}) == right
    assert read({"file": "all-*.gpkg", "fill": 0, "where": {key: ours}}) == right
    assert read(*({"file": f"all-{year}.gpkg", "fill": 0} for year in (2017, 2018, 2019))) == right
    flown = saved("flown.gpkg", CELLS[:2], crew=["a", "b"])
    assert read({"file": "all-*.gpkg", "flown": flown})[SHARE, 2019] == {0: 0, 1: 0}
    assert list(read("all-*.gpkg")) == [(SHARE, 2018)] and "no budworm in 2019" in notices("all-*.gpkg")


def test_an_agencys_other_pest_is_never_read_for_the_budworm():
    name = saved("a.gpkg", CELLS[:1], **USFS | {"DCA_CODE": 11006})
    assert read({"file": name, "fill": 0}) == {(SHARE, 2019): CLEAR}
    with pytest.raises(gridsim.InputError, match="has no budworm, but only 11006"):
        read(name)
    assert read({"file": name, "where": {"DCA_CODE": 11006}}) == {(SHARE, 2019): {0: 1}}


def test_flown_land_is_clear_only_in_years_whose_damage_was_given():
    years = [2019, 2020, 2021]
    damage = saved("d.gpkg", CELLS[:1] * 2, year=years[:2], severity=3)
    flown = saved("f.gpkg", [box(0, 0, 20, 10)] * 3, year=years)
    chosen = {"file": damage, "flown": flown, "where": {"year": 2019}}
    assert read(chosen) == {(SHARE, 2019): {0: 1, 1: 0}} and "flown in 2020" in notices(chosen)
    assert read({"file": damage, "flown": flown, "clear_years": 2021}) == {
        (SHARE, year): {0: year < 2021, 1: 0} for year in years
    }
    with pytest.raises(gridsim.InputError, match="maps damage in 2020"):
        read({"file": damage, "flown": flown, "clear_years": 2020})


@pytest.mark.parametrize("background", [0, 255])
@pytest.mark.parametrize("keys", [{"nodata": 9}, {"missing": 9}, {"classes": {9: "unknown"}}])
def test_pixels_under_cloud_are_unknown(background, keys):
    pixels = np.full((30, 40), background, "uint8")
    pixels[:5, :5] = pixels[:5, -5:] = pixels[-5:, :5] = pixels[-5:, -5:] = 3
    pixels[10:20, 10:20] = 9
    source = {"file": tiff(pixels, 1000, WEST, NORTH, GRID.crs, nodata=255), "year": 2020, **keys}
    right = CLEAR | dict.fromkeys((0, 3, 8, 11), 0.25)
    assert read(source) == {(SHARE, 2020): {cell: right[cell] for cell in right if cell != 5}}
