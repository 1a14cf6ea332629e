import http.client
import re
import shlex
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import gridsim
from tests.explore.driving import Tab, serving, tunnel_to
from tests.support import NASTY, command

pytest.importorskip("bokeh")
DOSE, THRESHOLD, FIRST, LAST = (
    f"spraying[0].{one}" for one in ("dose", "threshold", "first_year", "last_year")
)


@pytest.fixture(scope="module")
def address():
    with serving("current-spraying", "--members", 16, "--years", 20, "--set", f"title={NASTY}") as address:
        yield address


@pytest.fixture(scope="module")
def window(browser, address):
    return Tab(browser, address)


@pytest.fixture
def tab(window, address):
    window.press("Start again")
    window.saved()
    yield window
    assert window.faults == [] and all(url.startswith((address, "data:", "blob:")) for url in window.requests)


def test_a_slider_changes_the_map_and_the_fan_and_the_pinned_run_stays_in_view(tab):
    before = tab.column("map data", "image"), tab.column("fan now", "2")
    tab.press("Pin this run")
    tab.slide(DOSE, 0.9)
    tab.page.mouse.click(*tab.on_map(0.45, 0.45))
    dose = tab.saved()["spraying"][0]["dose"]
    assert dose > 2 and np.nanmean(tab.column("map data", "image")) != np.nanmean(before[0])
    assert tab.column("fan now", "2")[1] < before[1][1]  # more insecticide, fewer eggs
    np.testing.assert_array_equal(tab.column("fan pinned", "2"), before[1])
    assert "(paired by weather)" in tab.text("summary")
    assert tab.text("comparing") == f"Pinned: {NASTY}. Changed since: dose from 1 to {dose:g}."
    for name in ("summary", "map", "fan", "history"):
        place = tab.place_of(name)
        assert place["height"] > 60 and place["top"] > 0 and place["bottom"] <= 660 and place["right"] <= 1366


def test_a_cell_and_a_zone_and_the_saved_scenario_repeats_them(tab):
    tab.lasso((0.35, 0.3), (0.6, 0.3), (0.6, 0.5), (0.35, 0.5))
    tab.page.mouse.click(*tab.on_map(0.45, 0.45))
    command("run", tab.download("Save as a scenario"))
    result, zone = gridsim.open_result("explored.nc"), tab.column("zone data", "x")
    assert 20 < len(zone) < 60 and (result["sprayed_area_mean"].sum("time") > 0).sum() == len(zone)
    np.testing.assert_allclose(
        tab.column("fan now", "2"), result["egg_density"].median("realization"), rtol=1e-6
    )
    assert "sprays nothing outside" in tab.text("remarks")
    assert result.attrs["title"] == f"{NASTY}, with zone {len(zone)} cells"
    (x,), (y,) = (tab.column("cell data", axis) for axis in "xy")
    marked = result["egg_density_mean"].sel(x=1000 * x, y=1000 * y, method="nearest", tolerance=1)
    np.testing.assert_array_equal(tab.column("history now", "2"), marked)
    tab.press("Clear the zone")
    assert "cells" not in tab.saved()["spraying"][0] and not len(tab.column("zone data", "x"))


def test_the_map_opens_on_a_year_when_spraying_has_made_a_difference(tab):
    sprayed, left = (
        gridsim.run(name, members=16, years=20)["egg_density_mean"]
        for name in ("current-spraying", "no-spraying")
    )
    gaps = abs(sprayed**0.5 - left**0.5).mean(["y", "x"]).values
    step = tab.value("year")
    assert step > 1 and gaps[step] > 0.8 * gaps.max()
    np.testing.assert_array_equal(tab.column("map data", "image"), sprayed[step, ::-1].values.ravel())


def test_a_refused_value_leaves_its_box_and_markup_stays_text(tab):
    before = tab.column("fan now", "2"), tab.saved()
    for text, cause in (("-2", "-2 is below 0."), ("<img src=x onerror=window.hacked=1>", "is not a number")):
        tab.enter(DOSE, text)
        assert tab.saved() == before[1] and tab.boxes()[DOSE] == "1"
        assert "Dose&quot; was not changed" in tab.text("refusals") and cause in tab.text("refusals")
    np.testing.assert_array_equal(tab.column("fan now", "2"), before[0])
    assert tab.page.get_by_text(NASTY, exact=True).is_visible() and tab.page.evaluate("window.hacked") is None
    tab.enter(FIRST, "1980")
    tab.enter(LAST, "1975")
    tab.saved()
    assert "1975 is before first year, 1980" in tab.text("refusals")
    tab.enter(FIRST, "1970")
    assert "last_year" not in tab.saved()["spraying"][0]
    assert (tab.boxes()[FIRST], tab.boxes()[LAST], tab.text("refusals")) == ("1970", "", "")


def test_save_takes_a_value_that_was_not_entered_and_a_reload_keeps_it(tab, browser, address):
    tab.press("Pin this run")
    tab.box(DOSE).fill("2.5")
    saved = tab.saved()
    assert saved["spraying"][0]["dose"] == 2.5 == tab.value(f"{DOSE} slider")
    assert saved["title"] == f"{NASTY}, with dose 2.5"
    again = Tab(browser, address)
    assert again.boxes() == tab.boxes() and again.text("summary") == tab.text("summary")
    again.page.close()


def test_other_origins_are_refused(address, browser):
    def status(path, **headers):
        connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        connection.request(
            "GET", path, headers={key.replace("_", "-"): text for key, text in headers.items()}
        )
        return connection.getresponse().status

    socket = {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "a2V5",
    }
    assert urlsplit(address).hostname == "127.0.0.1" and status("/") == 200
    assert status("/", Origin="http://elsewhere.test") == status("/", Host="elsewhere.test") == 403
    assert status("/ws", Origin="http://elsewhere.test", **socket) == 403
    page = browser.new_page()
    page.route(
        "http://localhost:9/",
        lambda route: route.fulfill(content_type="text/html", body=f'<a href="{address}">go</a>'),
    )
    page.goto("http://localhost:9/")
    with page.expect_response(address) as response:
        page.get_by_text("go").click()
    assert response.value.status == 403


def test_it_works_through_a_tunnel_from_another_port(address, browser):
    with tunnel_to(urlsplit(address).port) as port:
        tab = Tab(browser, f"http://localhost:{port}/")
        with tab.changing("fan now"):
            tab.enter(DOSE, "2")
        tab.page.close()


def _words_of(page):
    return re.sub(r"base64,[^\"]*", "", page.read_text(encoding="utf-8"))


@pytest.mark.thorough
def test_a_forecast_opens_on_the_brief_of_the_command_that_it_shows(outbreak, browser):
    geopandas = pytest.importorskip("geopandas")
    spraying = 'spraying=[{tactic="early-intervention", product="tebufenozide"}]'
    with serving(outbreak, "--set", spraying, "--set", "timber.price=77", "--members", 16) as address:
        tab = Tab(browser, address, width=390)
        brief = tab.page.frame_locator("iframe")
        brief.get_by_text("ha of tebufenozide").wait_for()
        tab.enter("dollars", "-5")
        tab.download("Download the brief")
        assert "The budget was not changed" in tab.text("plan_refusals") and tab.value("dollars") == "600000"
        tab.enter("dollars", "2,000,000")
        page = _words_of(tab.download("Download the brief"))
        blocks = geopandas.read_file(tab.download("Download the blocks"))
        assert brief.get_by_text("of $2,000,000").is_visible() and "$77 a m³" in page and tab.faults == []
        for frame in tab.page.frames:
            assert frame.evaluate("document.documentElement.scrollWidth <= Math.min(innerWidth, 390)")
        command(*shlex.split(tab.text("plan_command"))[1:], "--overwrite")
        assert page == _words_of(Path("blocks.html")) and blocks.equals(geopandas.read_file("blocks.gpkg"))
