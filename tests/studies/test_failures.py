"""Made-up outcomes, whose regions of failure are known."""

from itertools import product

import numpy as np
import pytest
import xarray as xr

import gridsim
from benchmarks.failure_coverage import coverage, made_up
from tests.studies.test_rerun import SMALL
from tests.support import command

pytest.importorskip("sklearn")
ANY = [-np.inf, np.inf]


def ends(found, number):
    return np.column_stack([found.low.sel(range=number), found.high.sel(range=number)])


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_finds_a_known_box_and_nothing_else(seed, noise):
    result = made_up(seed, lambda a, b, c, luck: ((a > 0.6) & (b > 0.2) & (b < 0.7)) ^ (luck < noise))
    found = gridsim.failures(result, "loss > 0.5")
    assert found.sizes["range"] == 1
    np.testing.assert_allclose(ends(found, 1), [[0.6, np.inf], [0.2, 0.7], ANY], atol=0.03)
    assert found.failure_rate > 0.9 and found.share_of_failures > (0.75 if noise else 0.95)
    seen = found.isel(realization=found.held_out.values)
    assert found.share_of_failures == (seen.failed & (seen.in_range == 1)).sum() / seen.failed.sum()


def test_two_regions_share_the_failures():
    found = gridsim.failures(
        made_up(4, lambda a, b, c, luck: (a < 0.2) | ((b > 0.7) & (c > 0.7))), "loss>0.5"
    )
    np.testing.assert_allclose(ends(found, 1), [[-np.inf, 0.2], ANY, ANY], atol=0.02)
    np.testing.assert_allclose(ends(found, 2), [ANY, [0.7, np.inf], [0.7, np.inf]], atol=0.02)
    assert 0.97 < found.share_of_failures.sum() <= 1


def test_pure_luck_gives_no_range():
    found = [
        gridsim.failures(made_up(seed, lambda a, b, c, luck: luck < 0.3), "loss>0.5") for seed in range(12)
    ]
    assert not any(one.sizes["range"] for one in found) and "than chance would" in found[0].verdict
    gridsim.plots.failures(found[0]).canvas.draw()


def swept(levers, replicates, loss):
    """A made-up result of some policies, whose outcome is of their levers and of uniform luck."""
    values = np.repeat(levers, replicates, axis=0).T
    numbers = np.arange(values.shape[1])
    labels = {
        name: ("realization", own, {"scenario_key": f"k.{name}"})
        for name, own in zip("abc", values, strict=True)
    }
    return xr.Dataset(
        {"loss": ("realization", loss(*values, np.random.default_rng(0).random(len(numbers))) * 1.0)},
        labels | {"replicate": ("realization", numbers % replicates), "realization": numbers},
        {"title": "made up", "seed": "0", "scenario": 'ensemble.table = "points.csv"'},
    )


@pytest.mark.parametrize("design", ["sample", "table"])
def test_replicates_of_a_point_do_not_make_its_luck_a_finding(design):
    def slanted(a, b, c, luck):
        return a + b > 1.2

    for seed in range(8):
        if design == "sample":
            result = made_up(seed, slanted, {"members": 4000, "replicates": 8})
        else:
            result = swept(np.random.default_rng(seed).random((500, 3)), 8, slanted)
        found = gridsim.failures(result, "loss>0.5")
        assert found.share_of_failures.sum() > 0.8
        assert np.isinf([found.low.sel(parameter="c"), found.high.sel(parameter="c")]).all()


def test_the_last_level_of_a_lever_can_be_the_first_range():
    grid = np.array([*product(range(4), range(40), [0.0])])
    result = swept(grid, 10, lambda a, b, c, luck: (a == 3) | (b > 31))
    assert list(gridsim.failures(result, "loss>0.5").description) == ["a > 2.5", "b > 31.5"]


def test_the_shares_of_a_table_allow_for_the_points_that_were_left_out():
    hits = []
    for seed in range(40):
        result = swept(np.random.default_rng(seed).random((300, 3)), 8, lambda a, b, c, luck: a > 0.6)
        found = gridsim.failures(result, "loss>0.5").isel(range=0)
        hits.append(found.share_of_members_low <= (found.in_range == 1).mean() <= found.share_of_members_high)
    assert np.mean(hits) >= 0.9


def test_the_members_that_measure_have_no_say_in_the_search():
    result = made_up(5, lambda a, b, c, luck: a > 0.6)
    found = gridsim.failures(result, "loss>0.5")
    result["loss"] = result.loss.where(~found.held_out.values, 1 - result.loss)
    again = gridsim.failures(result, "loss>0.5")
    assert again.description == found.description and again.failure_rate < 0.02 < 0.98 < found.failure_rate


def test_the_intervals_hold_the_truth():
    assert all(0.88 <= share < 1 for share in coverage(60, {"members": 600}).values())


def test_words_and_a_baseline_from_the_command_line():
    sweep = {"spraying[0].dose": [0, 2], "spraying[0].stage": ["larval", "adult"]}
    sample = {"spraying[0].first_year": {"low": 1968, "high": 1987}}
    result = gridsim.run(
        SMALL | {"ensemble": {"replicates": 200, "sweep": sweep, "sample": sample}}, output="r.nc"
    )
    policy, base = "dose=2, stage=adult", "dose=0, stage=adult"
    said = command("failures", "r.nc", "total_sprayed_area<=0", "--where", policy, "--baseline", base)
    assert "first_year > 197" in said and "against dose=0" in said
    result["loss"] = (result.spraying_0_stage == "adult") * 1.0
    assert gridsim.failures(result, "loss>0").description.item() == "stage is adult"
    assert "must set a limit on an outcome" in command("failures", "r.nc", "dose=2", "-o", "b.png", status=2)
