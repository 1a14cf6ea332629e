import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from pyproj import Transformer

import gridsim
from gridsim.results.series import quantiles
from tests.support import NASTY, command, write


@pytest.mark.parametrize(
    "kind",
    [
        "summary",
        "maps",
        "relief",
        "fan",
        "outbreak-probability",
        "spread",
        "exceedance",
        "regions",
        "ages",
        "curves",
    ],
)
def test_each_kind_of_picture(results, kind):
    command("plot", results[1], "--kind", kind, "-o", "picture.png")
    assert len(Image.open("picture.png").getcolors(2**24)) > 50


def test_an_animation_has_a_frame_a_year(results):
    command("plot", results[0], "-o", "run.gif", "--member", 1)
    assert Image.open("run.gif").n_frames == 21


def test_maps_are_north_up_on_one_scale_with_units(results):
    result = gridsim.open_result(results[0])
    *panels, bar = gridsim.plots.maps(result, years=[1967, 1980]).axes
    images = [axes.images[0] for axes in panels]
    assert images[0].get_clim() == images[1].get_clim() and images[0].origin == "upper"
    np.testing.assert_array_equal(images[1].get_array().filled(np.nan), result["egg_density_mean"][13])
    assert "eggs per 10 ft²" in bar.get_ylabel()


def test_a_fan_shows_the_median(results):
    result = gridsim.open_result(results[0])
    line = gridsim.plots.fan(result, "mature_fir").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), result["mature_fir"].median("realization"), rtol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["fleming", "ludwig-new-brunswick", "quebec"])
def test_other_models_and_awkward_titles_can_be_drawn(name):
    command("run", name, "--years", 3, "--members", 2, "--plot", "--set", f"title={NASTY}")
    for kind in ("maps", "relief", "curves"):
        command("plot", f"{name}.nc", "--kind", kind)
    assert len(list(Path().glob("*.png"))) == 4


def test_quantiles_of_a_large_ensemble_come_from_a_fair_sample(monkeypatch):
    import xarray as xr

    monkeypatch.setattr("gridsim.results.series._SAMPLE_VALUES", 10_000)
    ordered = xr.DataArray(np.linspace(0, 1, 3_000_000)[None], dims=("time", "realization"))
    assert quantiles(ordered, [0.05, 0.5])[:, 0] == pytest.approx([0.05, 0.5], abs=0.02)


def texts_of(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_a_map_shows_where_it_is(results):
    figure = gridsim.plots.maps(results[0], years=[1967])
    assert all(words in texts_of(figure) for words in ("47°N", "66°W", "50 km", "outbreak level, 100"))
    coast = np.concatenate(figure.axes[0].collections[-1].get_segments()) * 1000
    to_map = Transformer.from_crs(4326, gridsim.open_result(results[0])["crs"].crs_wkt, always_xy=True)
    escuminac, inland = (
        np.hypot(*(coast - to_map.transform(*place)).T).min() for place in ((-64.8, 47.07), (-66.6, 46.9))
    )
    assert escuminac < 4000 and inland > 40_000


def test_an_outline_of_ones_own_replaces_the_coast(results):
    ring = [[-67, 46], [-66, 46], [-66, 47], [-67, 46]]
    write("own.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    figure = gridsim.plots.maps(results[0], years=[1967], outline="own.geojson")
    assert len(figure.axes[0].collections[-1].get_segments()) == 1


def test_what_has_no_value_at_the_start_is_blank_and_the_file_is_not(results):
    result = gridsim.open_result(results[1])
    line = gridsim.plots.fan(result, "sprayed_area").axes[0].lines[0].get_ydata()
    assert np.isnan(line[0]) and line[1] > 0 and (result["sprayed_area"][0] == 0).all()
    assert gridsim.plots.maps(result, "defoliation", [1967]).axes[0].images[0].get_array().mask.all()


def test_metric_units_convert_the_values_and_the_thresholds(results):
    result = gridsim.open_result(results[0])
    axes = gridsim.plots.fan(gridsim.plots.metric(result), "egg_density").axes[0]
    per_m2 = 1 / (10 * 0.3048**2)
    np.testing.assert_allclose(
        axes.lines[0].get_ydata(), result["egg_density"].median("realization") * per_m2, rtol=1e-5
    )
    assert axes.lines[1].get_ydata()[0] == pytest.approx(100 * per_m2) and "m²" in axes.get_ylabel()


def test_a_sweep_and_several_results_are_kept_apart(results):
    swept = gridsim.run(
        "current-spraying",
        years=8,
        settings={"ensemble": {"replicates": 3, "sweep": {"spraying[0].dose": [0.5, 2]}}},
    )
    axes = gridsim.plots.fan(swept, "mature_fir").axes[0]
    assert [text.get_text() for text in axes.get_legend().texts] == ["dose 0.5", "dose 2"]
    high = swept["mature_fir"].where(swept["spraying_0_dose"] == 2).median("realization")
    np.testing.assert_allclose(axes.lines[1].get_ydata(), high, rtol=1e-6)
    assert len(gridsim.plots.fan(list(results), "mature_fir").axes[0].lines) == 2


def test_maps_of_difference_and_exceedance_hold_those_numbers(results):
    base, other = map(gridsim.open_result, results)
    drawn = gridsim.plots.difference(base, other, "mature_fir", [1980]).axes[0].images[0].get_array()
    np.testing.assert_array_equal(
        drawn.filled(np.nan), (other["mature_fir_mean"] - base["mature_fir_mean"])[13]
    )
    drawn = gridsim.plots.exceedance(base, "defoliation", [1972], 0.6).axes[0].images[0].get_array()
    every = gridsim.run(results[0], settings={"output.member_maps": 24})["defoliation_map"]
    np.testing.assert_allclose(drawn.filled(0), (every[5] > 0.6).mean("mapped_realization"), rtol=1e-6)


@pytest.mark.parametrize(
    "cut",
    [
        lambda result: result.swap_dims(time="year").sel(year=slice(1970, 1975)),
        lambda result: result.swap_dims(time="year").sel(year=1975),
        lambda result: result.isel(time=slice(3, 9), realization=0, mapped_realization=0),
        lambda result: result.isel(time=slice(9), y=slice(15, 3, -1), x=slice(2, 9)),
    ],
)
def test_a_result_that_was_cut_is_drawn_on_the_callers_axes(results, cut):
    result, figure = gridsim.open_result(results[0]), Figure()
    left, right = figure.subplots(1, 2)
    part = cut(result)
    assert gridsim.plots.maps(part, ax=left) is figure is gridsim.plots.fan(part, ax=right)
    whose = result["egg_density_mean"] if "realization" in part.dims else result["egg_density_map"][:, 0]
    expected = whose[8].sel(x=part["x"], y=part["y"]).sortby("y", ascending=False)
    np.testing.assert_array_equal(left.images[0].get_array().filled(np.nan), expected)
    assert right.lines[0].get_xdata()[-1] == 1975


def test_formats_and_dots(results):
    for suffix, start in (("svg", b"<?xml"), ("pdf", b"%PDF")):
        command("plot", *results, "--kind", "difference", "--year", 1980, "-o", f"a.{suffix}")
        assert Path(f"a.{suffix}").read_bytes().startswith(start)
    command("plot", results[0], "--kind", "fan", "--variable", "mature_fir", "--dpi", 200, "-o", "a.png")
    assert Image.open("a.png").width == 1300
