import html
import re

import numpy as np
import pytest
from scipy import stats

import gridsim
from gridsim.plots.amounts import amount
from gridsim.plots.report_pictures import spraying_map, times_sprayed
from tests.support import NASTY, assert_fits_the_screen, command


@pytest.fixture
def page(results):
    gridsim.run(members=5, years=10, seed=9, settings={"title": NASTY}, output="nasty.nc").close()
    return gridsim.report(*results, "nasty.nc").resolve()


def test_compare_gives_the_paired_interval(results):
    base, other = (gridsim.open_result(path)["mature_fir"][1:].mean("time") for path in results)
    row = gridsim.compare(*results).loc["mature_fir", "High-dose spraying"]
    expected = stats.ttest_rel(other, base).confidence_interval()
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(expected, rel=1e-3)


def test_the_report_is_self_contained_and_escaped(page):
    text = page.read_text(encoding="utf-8")
    assert not re.search(r"https?://", text) and "<img src=x" not in text
    assert NASTY in html.unescape(text) and "paired by weather" in text and "not paired" in text
    assert text.index("95% interval") < text.index("<h2>Maps")


def test_wood_and_cost_lead_when_they_are_there():
    for name in ("quebec", "quebec-early-intervention"):
        command("run", name, "--members", 4, "--years", 12)
    command("report", "quebec.nc", "quebec-early-intervention.nc", "-o", "wood.html")
    with open("wood.html", encoding="utf-8") as file:
        lead = file.read().partition("<h2>Maps")[0]
    assert all(
        words in lead for words in ("sprayed area", "spraying cost", "Standing wood", "Net present value")
    )
    assert "illustrative price of wood" in lead and "when the runs differ most" in lead
    assert ">+$" in lead and "no prices" not in lead


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ((0.0135, "share of land", 0.012, 0.015), ("+1.35%", "of land", "1.2 to 1.5%")),
        ((-2.5e9, "dollars", -2.7e9, -2.3e9), ("-$2.5 billion", "", "-2.7 to -2.3 billion")),
        ((1e6, "km²", 9e5, 1.1e6), ("+1 million", "km²", "900,000 to 1.1 million")),
        ((2.0, "years", 1.9999, 2.0002), ("+2", "years", "1.9999 to 2.0002")),
        ((np.nan, "years"), ("–", "", "")),
    ],
)
def test_a_figure_is_printed_with_its_unit(given, shown):
    assert amount(*given, signed=True) == shown


@pytest.mark.parametrize("stride", [1, 4])
def test_the_map_of_spraying_counts_the_summers(stride):
    spraying = [{"cells": [[8, 8]], "first_year": 1970, "every": 2}]
    times = times_sprayed(
        gridsim.run(members=2, years=10, settings={"spraying": spraying, "output.stride": stride})
    )
    assert times[8, 8] == pytest.approx(4) == np.nansum(times)


def test_a_summer_with_several_records_counts_once_and_a_map_that_lacks_summers_is_left_out():
    settings = {"spraying": [{"tactic": "everywhere"}], "output.samples_per_year": 4}
    result = gridsim.run("ludwig", members=1, years=5, settings=settings)
    assert times_sprayed(result).item() == pytest.approx(5) and spraying_map([result])
    assert spraying_map([result.isel(time=slice(None, None, 8))]) is None


def test_a_report_with_no_prices_says_how_to_get_them(results):
    lead = gridsim.report(*results).read_text(encoding="utf-8").partition("<h2>")[0]
    assert "Where spraying happens, on average: High-dose spraying" in lead
    advice = re.search(r"<code>(--set .*?)</code>", lead)[1]
    command("run", "high-dose-spraying", "--members", 2, "--years", 3, *advice.split(), "-o", "priced.nc")
    assert gridsim.open_result("priced.nc")["total_spraying_cost"].min() > 0


def test_the_report_in_chromium(page, browser):
    tab, faults = browser.new_context(offline=True).new_page(), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda message: faults.append(message.text))
    tab.goto(page.as_uri())
    pictures = "[...document.querySelectorAll('canvas.map')].map(canvas => canvas.toDataURL())"
    assert len(set(tab.evaluate(pictures))) == 3  # it opens where the runs differ
    tab.locator("#year").fill("0")
    at_start = tab.evaluate(pictures)
    tab.locator("#year").fill("15")
    assert tab.locator("#shown-year").inner_text() == "1982"
    assert at_start[0] == at_start[1] and len({at_start[0], *tab.evaluate(pictures)}) == 4
    assert tab.locator(".gap").all_inner_texts() == ["", "", "not recorded"]
    assert NASTY in tab.locator("h1").inner_text()
    assert tab.evaluate("window.hacked") is None and faults == []
    tab.set_viewport_size({"width": 1366, "height": 660})
    assert tab.evaluate("document.getElementById('summary').getBoundingClientRect().bottom + scrollY") < 660
    figures = tab.locator("td > span").all_inner_texts()
    assert len(figures) > 50 and all(re.match(r"–|\S+( [mb]illion)? [^\d\s]", text) for text in figures)
    assert_fits_the_screen(tab)
