import html
import re

import pytest
from scipy import stats

import gridsim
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
    tab.set_viewport_size({"width": 1366, "height": 768})
    assert tab.evaluate("document.getElementById('summary').getBoundingClientRect().bottom + scrollY") < 768
    assert_fits_the_screen(tab)
