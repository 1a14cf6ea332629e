import http.client
import threading
import time
from urllib.parse import urlsplit

import numpy as np
import pytest

import gridsim
from gridsim.explore import controls
from gridsim.explore.latest import Latest
from tests.explore.driving import Tab, serving, tunnel_to
from tests.support import NASTY, command

pytest.importorskip("bokeh")


@pytest.fixture(scope="module")
def address():
    with serving("current-spraying", "--members", 16, "--years", 20, "--set", f"title={NASTY}") as address:
        yield address


@pytest.fixture
def tab(browser, address):
    tab = Tab(browser, address)
    yield tab
    assert tab.faults == [] and all(url.startswith((address, "data:", "blob:")) for url in tab.requests)
    tab.page.close()


def test_a_control_changes_the_map_and_the_fan_and_a_pinned_run_stays(tab):
    before = tab.column("map data", "image"), tab.column("fan now", "2")
    with tab.changing("fan pinned"):
        tab.page.get_by_text("Pin this run").click()
    with tab.changing("difference", "text"):
        tab.page.locator(".noUi-base").first.click(position={"x": 250, "y": 4})
    assert np.nanmean(tab.column("map data", "image")) != np.nanmean(before[0])
    assert tab.column("fan now", "2")[1] < before[1][1]  # more insecticide, fewer eggs
    np.testing.assert_array_equal(tab.column("fan pinned", "2"), before[1])
    assert "paired by weather" in tab.text("difference")


def test_a_cell_and_a_zone_and_the_saved_scenario_repeats_them(tab):
    with tab.changing("scenario", "text"):
        tab.lasso((0.3, 0.3), (0.6, 0.3), (0.6, 0.55), (0.3, 0.55))
    with tab.changing("history now"):
        tab.page.mouse.click(*tab.on_map(0.45, 0.45))
    with tab.page.expect_download() as download:
        tab.page.get_by_text("Save as a scenario").click()
    download.value.save_as("explored.toml")
    command("run", "explored.toml")
    result, zone = gridsim.open_result("explored.nc"), tab.column("zone data", "x")
    assert 20 < len(zone) < 60 and (result["sprayed_area_mean"].sum("time") > 0).sum() == len(zone)
    np.testing.assert_allclose(
        tab.column("fan now", "2"), result["egg_density"].median("realization"), rtol=1e-6
    )
    opening = (
        gridsim.run("current-spraying", members=16, years=20)["egg_density"][1:]
        .mean("realization")
        .argmax("time")
        + 1
    )
    np.testing.assert_array_equal(
        tab.column("map data", "image"), result["egg_density_mean"][int(opening), ::-1].values.ravel()
    )
    assert (tab.column("history now", "2") == result["egg_density_mean"].values.T).all(axis=-1).any()


def test_a_bad_value_is_told_and_markup_stays_text(tab):
    before = tab.column("fan now", "2"), tab.text("scenario")
    for text, cause in (("-3", "dose"), ("<img src=x onerror=window.hacked=1>", "is not a number")):
        with tab.changing("message", "text"):
            tab.enter("dose", text)
        assert cause in tab.text("message") and "last good run" in tab.text("message")
    np.testing.assert_array_equal(tab.column("fan now", "2"), before[0])
    assert tab.text("scenario") == before[1] and tab.page.get_by_text(NASTY, exact=True).is_visible()
    assert tab.page.evaluate("window.hacked") is None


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


def test_it_works_through_a_tunnel_from_another_port_and_fits_a_phone(address, browser):
    with tunnel_to(urlsplit(address).port) as port:
        tab = Tab(browser, f"http://localhost:{port}/", width=390)
        with tab.changing("fan now"):
            tab.enter("dose", "2")
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
        tab.page.close()


def test_a_forecast_opens_on_a_plan_that_follows_the_dollars_and_downloads(outbreak, browser):
    geopandas = pytest.importorskip("geopandas")
    with serving(outbreak) as address:
        tab = Tab(browser, address)
        tab.page.get_by_text("Wood saved (m³)", exact=True).wait_for()
        before = tab.column("plan map data", "image").sum()
        with tab.changing("plan summary", "text"):
            tab.page.locator(".noUi-base").first.click(position={"x": 240, "y": 4})
        with tab.page.expect_download() as download:
            tab.page.get_by_text("Download the blocks").click()
        download.value.save_as(download.value.suggested_filename)
        shares = tab.column("plan map data", "image")
        assert shares.sum() > 2 * before and tab.faults == []
        assert geopandas.read_file("blocks.gpkg")["area_km2"].sum() == pytest.approx(625 * shares.sum())
        assert Tab(browser, address, width=390).page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_quick_series_runs_only_the_last():
    ran, told, finished, busy = [], [], threading.Event(), threading.Event()

    def work(request):
        ran.append(request)
        return busy.wait()

    latest = Latest(work, lambda request, _: (told.append(request), finished.set()))
    latest.ask("first")
    while not ran:
        time.sleep(0.01)
    for request in range(20):
        latest.ask(request)
    busy.set()
    assert finished.wait(30) and ran == ["first", 19] and told == [19]


@pytest.mark.parametrize(
    "name", ["current-spraying", "quebec-foliage-protection", "ludwig", "fleming-new-brunswick"]
)
def test_every_control_of_every_model_takes_its_own_value(name):
    scenario = gridsim.Scenario.load(name)
    made = [
        control
        for kind in (controls.policy_controls, controls.weather_controls, controls.model_controls)
        for control in kind(scenario)
    ]
    for control in made:
        scenario = scenario.with_settings(control.settings(control.value))
    assert sum(control.key.startswith("model") for control in made) > 5
    first, second = (
        gridsim.run(one, members=2, years=3, settings={"weather.frequencies": None})
        for one in (name, scenario)
    )
    np.testing.assert_array_equal(*(one[one.attrs["insects"]] for one in (first, second)))
