"""A member's result depends on the member alone, and the reductions are those of NumPy."""

import numpy as np
import pytest

import gridsim
from tests.support import assert_same_members, cells, python, run

BUSY = {
    "spraying": [{"threshold": 100, "budget": 4000}, {"tactic": "bands", "stage": "adult"}],
    "forestry": [{"above_age": 50, "share": 0.1}],
    "years": 30,
}
SWEPT = {
    "spraying[0].budget": [0, 2000, 50_000],
    "forestry[0].first_year": [1968, 1980],
    "dispersal.mean_distance": [8, 30],
    "model.parameters.adults[4][1]": [1.0, 1.5],
    "initial.stand_age": [40, 60],
}


@pytest.mark.parametrize("scenario", [BUSY, "ludwig-new-brunswick"], ids=["annual", "ludwig"])
@pytest.mark.parametrize("members", [1, 17])
def test_member_count_changes_no_member(scenario, members):
    many, few = (gridsim.run(scenario, members=count, years=30) for count in (40, members))
    assert_same_members(few, many.isel(realization=slice(members), mapped_realization=slice(members)))
    assert many["peak_density"].std() > 0


def test_a_swept_member_equals_the_same_settings_run_alone_in_lane_0():
    swept = gridsim.run(BUSY | {"ensemble": {"sweep": SWEPT}, "output": {"member_maps": 48}})
    for member in (5, 22, 47):
        values = {
            name.attrs["scenario_key"]: name.item()
            for name in swept.isel(realization=member).coords.values()
            if "scenario_key" in name.attrs
        }
        alone = gridsim.run(BUSY, members=1, settings=values)
        assert len(values) == len(SWEPT)
        assert_same_members(alone, swept.isel(realization=[member], mapped_realization=[member]))


def test_what_is_recorded_changes_no_member():
    full = gridsim.run(BUSY, members=3, settings={"output.variables": ["egg_density", "eggs_laid"]})
    thin = gridsim.run(BUSY, members=3, settings={"output.stride": 7, "output.compression": 3})
    assert thin["year"].values.tolist() == [1967, 1974, 1981, 1988, 1995, 1997]
    np.testing.assert_array_equal(thin["egg_density"], full["egg_density"].sel(time=thin["time"]))
    np.testing.assert_array_equal(thin["collapse_year"], full["collapse_year"])


def test_reductions_agree_with_numpy_on_the_kept_maps(monkeypatch):
    monkeypatch.setattr("gridsim.engine.layout._CELL_STEPS", 1)  # tasks of 32, whose moments must be merged
    result = run(75, 25, spraying=[{}], output={"regions": {"top": {"rows": [0, 3]}}})
    for name in ("egg_density", "mature_fir", "sprayed_area"):
        maps = cells(result[f"{name}_map"]).astype(float)
        over = np.nansum if name == "sprayed_area" else np.nanmean
        np.testing.assert_allclose(result[name], over(maps, axis=-1), rtol=2e-6)
        np.testing.assert_allclose(cells(result[f"{name}_mean"]), maps.mean(axis=1), rtol=1e-6)
        np.testing.assert_allclose(
            cells(result[f"{name}_sd"]), maps.std(axis=1, ddof=1), rtol=1e-3, atol=1e-6 * maps.max()
        )
        np.testing.assert_allclose(
            result[f"{name}_by_region"][:, 0],
            over(result[f"{name}_map"].values[:, :, :4], axis=(2, 3)),
            rtol=1e-5,
        )
    np.testing.assert_allclose(
        cells(result["outbreak_probability"]),
        (cells(result["egg_density_map"]) > 100).mean(axis=1),
        rtol=1e-6,
    )


def test_the_avx2_path_matches_the_reference(request):
    from gridsim.lanes.hardware import CPU_FEATURES

    if "+avx512f" not in CPU_FEATURES:
        pytest.skip("without AVX-512, every other test already takes the narrower path")
    restricted = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    assert "AVX2" in python(
        "-c", "from gridsim.lanes.hardware import *; print(vector_instructions())", **restricted
    )
    tests = request.path.parent
    chosen = (
        tests / "test_against_reference.py",
        tests.parent / "lanes" / "test_arithmetic.py",
        f"{request.path}::test_reductions_agree_with_numpy_on_the_kept_maps",
    )
    assert "passed" in python(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", "not whole_runs", *chosen, **restricted
    )
