"""Tables of counts: which column holds them, in what unit, and of which autumn."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.preparing import prepare
from tests.inputs.support import TO_DEGREES
from tests.inputs.test_survey_series import GRID, SCENARIO, in_first_cell, notices, read
from tests.support import write

L2 = "l2_density"


def counts(columns, **keys):
    """By year."""
    in_first_cell(**columns).to_csv("s.csv", index=False)
    found = read({"file": "s.csv", **keys})
    assert {variable for variable, _ in found} == {L2}
    return {year: values[0] for (_, year), values in found.items()}


@pytest.mark.parametrize(
    "other",
    [
        "L2_SE",
        "L2 sd",
        "SE_L2",
        "L2_max",
        "L2 (SE)",
        "L2_parasitised",
        "L2_flag",
        "pct L2",
        "L2_xyz",
        "L2_n",
        "L2 branches",
        "L2_plot_no",
        "eggs",
    ],
)
def test_a_column_is_a_count_only_if_its_whole_name_says_so(other):
    wide = {"L2_2018": [10], f"{other}_2018": 1, "L2_2019": 20, f"{other}_2019": 2}
    assert counts(wide) == {2018: 10, 2019: 20} and f'"{other}_2018"' in notices("s.csv")
    assert counts({"year": [2018], other: 1, "Mean L2": 10}) == {2018: 10}
    for alone in ({"year": [2018], other: 1}, {f"{other}_2018": [1], f"{other}_2019": 2}):
        with pytest.raises(gridsim.InputError):
            counts(alone)


@pytest.mark.parametrize(
    ("columns", "keys", "right"),
    [
        ({"L2 spring 2018": [10], "L2 spring 2019": 20}, {}, {2017: 10, 2018: 20}),
        ({"L2 fall 2018": [10], "L2 spring 2020": 20}, {}, {2018: 10, 2019: 20}),
        ({"L2_printemps_2018": [10], "L2_printemps_2019": 20}, {}, {2017: 10, 2018: 20}),
        ({"L2Spring2018": [10], "L2Spring2019": 20}, {}, {2017: 10, 2018: 20}),
        ({"l2_2018spring": [10], "l2_2019spring": 20}, {}, {2017: 10, 2018: 20}),
        ({"L2 March 2018": [10], "L2 March 2019": 20}, {}, {2017: 10, 2018: 20}),
        ({"L2 2018-19": [10], "L2 2019-20": 20}, {}, {2018: 10, 2019: 20}),
        ({"year": [2019], "Spring L2": 10}, {}, {2018: 10}),
        ({"year": [2018, 2020], "season": ["fall", "spring"], "l2": [10, 20]}, {}, {2018: 10, 2019: 20}),
        ({"year": [2018, 2020], "month": [10, 3], "l2": [10, 20]}, {}, {2018: 10, 2019: 20}),
        ({"year": [2020], "collected": "2020-03-15", "l2": 20}, {}, {2019: 20}),
        ({"L2_2018": [10], "L2_2019": 20}, {"season": "spring"}, {2017: 10, 2018: 20}),
        ({"L2_2018": [10], "L2_2019": 20}, {"column": "L2_2019"}, {2019: 20}),
        ({"L2_2018": [10], "L2_2019": 20}, {"scale": 0.5}, {2018: 5, 2019: 10}),
        ({"L2_total_2018": [9], "L2_total_2019": 6, "branches": 3}, {}, {2018: 3, 2019: 2}),
        (
            {"L2_mean_2018": [3], "L2_total_2018": 9, "L2_mean_2019": 2, "L2_total_2019": 6},
            {},
            {2018: 3, 2019: 2},
        ),
        ({"L2 2018 (per 3 branches)": [9], "L2 2019 (per 3 branches)": 6}, {}, {2018: 3, 2019: 2}),
        (
            {"year": [2018, 2019], "l2": [9, 2], "unit": ["per 3 branches", "per branch"]},
            {},
            {2018: 3, 2019: 2},
        ),
        ({"year": [2018, 2019], "l2": [9, 2], "species": ["SBW", "hemlock looper"]}, {}, {2018: 9}),
    ],
)
def test_seasons_units_and_keys_hold_in_long_and_wide_tables(columns, keys, right):
    assert counts(columns, **keys) == right


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"L2 2018 (per m2)": [9], "L2 2019 (per m2)": 6}, {}, "per m2.*Set scale"),
        ({"log L2 2018": [1], "log L2 2019": 2}, {}, '"log".*Set scale'),
        ({"year": [2018], "l2": 9, "units": "per kg"}, {}, "per kg"),
        ({"L2 winter 2018": [9], "L2 winter 2019": 6}, {}, "two years"),
        ({"L2 spring 2018": [9], "L2 spring 2019": 6}, {"season": "autumn"}, "says spring"),
        ({"L2_2018": [9], "L2_2019": 6}, {"year": 2018}, "leave year out"),
        ({"year": [2018, 2019], "l2": 9}, {"year": 2018}, "row 3.*says 2019"),
        ({"year": [2018], "l2": 9}, {"unit": "percent"}, "does not fit"),
        ({"year": [2018], "l2": 9}, {"flown": "s.csv"}, "holds plots"),
        ({"year": [2018], "l2": 9}, {"times": "s.csv"}, "times cannot be obeyed"),
        ({"year": [2018], "l2": 9, "branches": -3}, {}, 'row 2, column "branches": -3 is negative'),
        ({"year": [2018], "l2": 9, "branches": 0}, {}, "cannot hold 9"),
        ({"year": [2018], "l2": 9, "plots": -1}, {}, 'row 2, column "plots"'),
    ],
)
def test_what_cannot_be_obeyed_is_refused(columns, keys, message):
    with pytest.raises(gridsim.InputError, match=message):
        counts(columns, **keys)


@pytest.mark.parametrize("name", ["moths_per_trap", "Trap catch", "moth count", "adults"])
def test_moths_are_not_advised_to_be_larvae(name):
    with pytest.raises(gridsim.InputError, match="moths") as refusal:
        counts({"year": [2018], name: 90})
    assert 'variable = "l2_density"' not in str(refusal.value)


def test_a_blank_latitude_is_no_place():
    longitude, latitude = TO_DEGREES.transform(GRID.x[0], GRID.y[0])
    text = f"year,latitude,longitude,l2\n2018,{latitude},{longitude},4\n2018,,{longitude},5\n"
    said = notices(write("s.csv", text))
    assert "have no place" in said and "row 3" in said and "outside the landscape" not in said


def test_a_workbook_with_its_data_on_a_later_sheet():
    def workbook(first):
        with pd.ExcelWriter("s.xlsx") as book:
            first.to_excel(book, sheet_name="About", index=False)
            in_first_cell(year=[2018], l2=4).to_excel(book, sheet_name="Counts", index=False)
        return "s.xlsx"

    assert read(workbook(pd.DataFrame({"Notes": ["Counted in the laboratory"]}))) == {(L2, 2018): {0: 4}}
    with pytest.raises(gridsim.InputError, match="About, Counts. Set sheet"):
        read(workbook(pd.DataFrame({"crew": ["a", "b"], "size": [2, 3]})))
    assert read({"file": "s.xlsx", "sheet": "Counts"}) == {(L2, 2018): {0: 4}}


@pytest.mark.parametrize("saved", ["province.csv", "province.csv.gz", "province.xlsx"])
def test_new_brunswicks_open_counts(saved):
    random = np.random.default_rng(1)
    found, cells = random.poisson(2, (3, 24)), np.tile(np.arange(12), 2)
    longitude, latitude = TO_DEGREES.transform(GRID.x[GRID.columns[cells]], GRID.y[GRID.rows[cells]])
    days = ["09/03/2021", "10/04/2021"] * 6 + ["11/02/2022", "01/09/2023"] * 6  # none shows its order
    table = pd.DataFrame(
        {
            "BRANCH_AREA_SQM": 0.2,
            "COLLECTION_DATE": [f"{day} 02:15:00 PM +0000" for day in days],
            "EPINOTIA_NANANA_COUNT": random.poisson(9, 24),
            "L2_AVERAGE": found.mean(axis=0).round(2),
            **{f"L2_BRANCH{number + 1}": found[number] for number in range(3)},
            "L2_TOTAL": found.sum(axis=0),
            "OTHER_DEFOLIATOR_COUNT": random.poisson(9, 24),
            "PLOT_ID": cells,
            "SPRUCE_CONEWORM_COUNT": random.poisson(9, 24),
            "STAND_DEFOLIATION": random.integers(0, 4, 24),
            "TREE_1_SPECIES": random.choice(["Bf", "Ws"], 24),
            "point": [f"POINT ({east} {north})" for east, north in zip(longitude, latitude, strict=True)],
        }
    )
    (table.to_excel if saved.endswith("xlsx") else table.to_csv)(saved, index=False)
    surveys = prepare(Experiment(gridsim.Scenario(SCENARIO)), saved).surveys
    assert [(one.variable, one.year) for one in surveys] == [(L2, 2021), (L2, 2022)]
    np.testing.assert_allclose(
        np.concatenate([one.values for one in surveys]), found.mean(axis=0), atol=0.006
    )
    assert all((one.branches == 3).all() for one in surveys)


def test_a_continued_forecast_checks_its_surveys_as_a_fresh_one_does(outbreak):
    def continued(**columns):
        return gridsim.forecast(outbreak, pd.DataFrame({"row": [0], "column": 0, "l2": 4} | columns), ahead=1)

    with pytest.raises(gridsim.InputError, match="2201.*mistyped"):
        continued(year=2201)
    assert "2052" in continued(year=2052).assumptions


def test_a_continued_forecast_keeps_to_its_insect():
    first = in_first_cell(year=[2019], l2=4, pest="spruce budworm")
    gridsim.forecast(SCENARIO | {"forecast": {"learn": "none"}}, first, ahead=1, output="f.nc").close()
    with pytest.raises(gridsim.InputError, match="has no budworm, but only hemlock looper"):
        gridsim.forecast("f.nc", in_first_cell(year=[2020], l2=4, pest="hemlock looper"), ahead=1)
