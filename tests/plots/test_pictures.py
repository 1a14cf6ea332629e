import html
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gridsim
from gridsim.results.series import quantiles
from tests.support import command

NASTY = '</script><img src=x onerror="window.hacked=1"> $\\frac$'


@pytest.mark.parametrize(
    "kind", ["summary", "maps", "relief", "fan", "outbreak-probability", "ages", "curves"]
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


@pytest.mark.parametrize("name", ["fleming", "ludwig-new-brunswick"])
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


@pytest.fixture
def page(results):
    gridsim.run(members=5, years=10, seed=9, settings={"title": NASTY}, output="nasty.nc").close()
    command("report", *results, "nasty.nc")
    return Path("report.html").resolve()


def test_the_report_is_self_contained_and_escaped(page):
    text = page.read_text(encoding="utf-8")
    assert not re.search(r"https?://", text) and "<img src=x" not in text
    assert NASTY in html.unescape(text) and "paired by weather" in text and "not paired" in text


def test_the_report_in_chromium(page):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        tab, faults = (
            driver.chromium.launch(executable_path=chromium).new_context(offline=True).new_page(),
            [],
        )
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("console", lambda message: faults.append(message.text))
        tab.goto(page.as_uri())
        pictures = "[...document.querySelectorAll('canvas.map')].map(canvas => canvas.toDataURL())"
        at_start = tab.evaluate(pictures)
        tab.locator("#year").fill("15")
        later = tab.evaluate(pictures)
        assert tab.locator("#shown-year").inner_text() == "1982"
        assert at_start[0] == at_start[1] and len({at_start[0], *later}) == 4
        assert tab.locator(".gap").all_inner_texts() == ["", "", "not recorded"]
        assert NASTY in tab.locator("h1").inner_text()
        assert tab.evaluate("window.hacked") is None and faults == []
