"""Wood and dollars balance, over random policies."""

import numpy as np
import pytest

import gridsim
from tests import field_reference as reference
from tests.support import cells, rectangle, run, write

FIELD = {
    "model": {"name": "natural-enemies"},
    "initial": {"l2_density": {"peak": 60, "background": 2, "radius": 25}},
}
LAND = rectangle(4, 5, cell_width=10, cell_height=10)
FLOWS = [
    "harvested_volume",
    "killed_volume",
    "removed_volume",
    "sprayed_area",
    "spraying_cost",
    "grown_volume",
    "salvaged_volume",
]


def policy(seed):
    random = np.random.default_rng(seed)
    curve = np.column_stack(
        [np.sort(random.choice(np.arange(1, 90), 4, replace=False)), random.uniform(5, 250, 4)]
    ).tolist()
    return FIELD | {
        "landscape": LAND,
        "timber": {
            "yields": {"fir": {"poor": curve}},
            "spray_cost": random.uniform(10, 90),
            "sawlog_price": 30,
        },
        "spraying": [
            {"threshold": random.uniform(0, 9), "dose": 2, "budget": random.uniform(20, 700)},
            {"tactic": "foliage-protection", "dose": 3, "budget_dollars": random.uniform(1e5, 3e6)},
        ],
        "forestry": [
            {
                "above_age": random.uniform(20, 70),
                "share": random.random(),
                "every": int(random.integers(2, 5)),
            },
            {"action": "salvage", "share": 0.5, "every": 3},
            {"action": "set-fir-share", "fir_share": random.random(), "year": 1972},
            {"action": "set-ages", "age_composition": random.random(25).tolist(), "year": 1976},
        ],
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_wood_balances_and_totals_do_not_depend_on_the_stride(seed):
    names, stride = [*FLOWS, "wood_volume"], seed + 2
    yearly, strided = (run(3, 13, names, output={"stride": one}, **policy(seed)) for one in (1, stride))
    for result in (yearly, strided):
        grown, killed, harvested, salvaged, removed, wood = (
            cells(result[f"{name}_volume_map"]).astype(float)
            for name in ("grown", "killed", "harvested", "salvaged", "removed", "wood")
        )
        change = grown - killed - (harvested - salvaged) - removed
        np.testing.assert_allclose(np.diff(wood, axis=0), change[1:], atol=2e-6 * wood.max())
    for name in FLOWS:
        for kind in ("", "_mean", "_map"):
            whole = yearly[name + kind].sum("time")
            np.testing.assert_allclose(
                strided[name + kind].sum("time"), whole, atol=1e-5 * float(abs(whole).max())
            )
        assert strided[name].cell_methods.startswith("time: sum")
    np.testing.assert_array_equal(strided["net_present_value"], yearly["net_present_value"])


def test_growth_is_that_of_the_reference_and_a_curve_starts_from_nothing():
    late = [[40, 120], [60, 200]]
    yields = {name: {"poor": late, "good": late} for name in reference.SPECIES}
    result = run(
        1,
        1,
        ["grown_volume", "wood_volume"],
        landscape=LAND,
        timber={"yields": yields},
        output={"age_classes": True},
        **FIELD,
    )
    areas = sum(cells(result[f"{name}_area_map"])[:, 0] for name in reference.SPECIES)
    wood = 1e4 * np.interp(reference.AGES, [0, 40, 60], [0, 120, 200]) @ areas
    np.testing.assert_allclose(cells(result["grown_volume_map"])[1, 0], wood[1] - wood[0], rtol=1e-3)
    rows = "".join(
        f"{name},{age},{volume}\n" for name in ("BF", "WS", "RS", "BS") for age, volume in late[::-1]
    )
    table = run(
        1, 1, landscape=LAND, timber={"yields": write("y.csv", "Species,Age,Volume\n" + rows)}, **FIELD
    )
    np.testing.assert_array_equal(table["wood_volume"], result["wood_volume"])


@pytest.mark.parametrize("side", [4, 48], ids=["lanes of members", "lanes of cells"])
@pytest.mark.parametrize("overall", [False, True])
def test_a_budget_is_reached_and_never_passed_and_only_hosts_are_billed(side, overall):
    random = np.random.default_rng(side + overall)
    fir, dollars = random.uniform(0, 0.5, (side, side)), random.uniform(1e3, 5e5)
    tactic, budget = {"tactic": "everywhere", "dose": 2}, {"budget_dollars": dollars}
    result = run(
        2,
        4,
        model=FIELD["model"],
        initial={"fir_share": fir, "l2_density": 8},
        landscape=rectangle(side, side, cell_width=8 / side**0.5, cell_height=8 / side**0.5),
        timber={},
        **({"spraying": [tactic], "insecticide": budget} if overall else {"spraying": [tactic | budget]}),
    )
    cost = result["spraying_cost"].values[1:]
    assert (cost <= dollars).all() and (cost > 0.9999 * dollars).all() and "100%" in result.spending
    np.testing.assert_allclose(
        result["spraying_cost_map"], result["sprayed_area_map"] * (fir + 0.3) * 100 * 2 * 38.5, rtol=1e-5
    )


def test_a_part_of_a_cell_has_its_own_survival():
    def outcome(budget):
        sections = {
            "landscape": rectangle(1, 1, cell_width=10, cell_height=10),
            "timber": {},
            "model": FIELD["model"],
        }
        result = run(1, 1, initial={"l2_density": 60}, spraying=[{"dose": 2, "budget": budget}], **sections)
        return np.array([result[name][1, 0] for name in ("defoliation", "l2_density", "sprayed_area")])

    np.testing.assert_allclose(outcome(30), 0.3 * outcome(100) + 0.7 * outcome(0), rtol=1e-4)


def test_halving_the_cells_hardly_changes_a_budgeted_policy():
    def outcome(km):
        sections = FIELD | {
            "landscape": rectangle(80 // km, 80 // km, cell_width=km, cell_height=km),
            "timber": {},
        }
        sections["model"] = FIELD["model"] | {"parameters": {"local_sd": 0}}
        plain, sprayed = (
            gridsim.run(sections | {"spraying": tactics}, members=32, years=12)
            for tactics in ([], [{"threshold": 0, "dose": 2, "budget": 1130}])
        )
        return float(sprayed["total_spraying_cost"].mean()), float(
            (sprayed["wood_volume"] - plain["wood_volume"])[-1].mean()
        )

    (cost, saved), (finer_cost, finer_saved) = outcome(10), outcome(5)
    assert finer_cost == pytest.approx(cost, rel=0.01) and finer_saved == pytest.approx(saved, rel=0.05)


def test_money_typed_as_an_area_is_refused():
    with pytest.raises(gridsim.InputError, match="budget_dollars"):
        gridsim.Scenario({"spraying": [{"budget": "$200,000"}]})


def test_the_first_record_is_true_or_missing():
    first = run(1, 1, landscape=LAND, timber={}, **FIELD).isel(time=0)
    for name in ("defoliation", "parasitism_mean", "defoliated_share_map"):
        assert first[name].isnull().all()
    assert first["sprayed_area"] == 0 and first["wood_volume"] > 0


def test_a_county_is_told_of_its_edge_and_can_have_neighbours():
    def county(**dispersal):
        return gridsim.run(
            {"model": FIELD["model"], "landscape": LAND, "timber": {}, "dispersal": dispersal},
            members=8,
            years=12,
        )

    assert 'edges = "continuing"' in county().assumptions
    np.testing.assert_allclose(
        *(county(edges=kind)["peak_density"].mean() for kind in ("continuing", "periodic")), rtol=0.05
    )
    assert "mean_distance = 97.99" in county(kernel="gaussian").scenario


def test_a_saved_state_names_changed_parameters_and_unlike_runs_are_cut():
    base = {"landscape": LAND, "timber": {}, **FIELD}
    gridsim.run(base, members=2, years=3, settings={"output.save_state": True}, output="a.nc").close()
    later = gridsim.run(base, years=1, settings={"initial": {"from": "a.nc"}, "model.parameters.growth": 1})
    assert "growth was 2.347 and is now 1" in later.assumptions
    table = gridsim.compare("a.nc", gridsim.run(base, members=2, years=6, settings={"timber.price": 50}))
    assert len(table.attrs["notes"]) == 2 and (table["difference"].dropna() == 0).all()
    assert not {"spraying_cost", "peak_density"} & set(table.index.get_level_values(0))
