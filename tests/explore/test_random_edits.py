"""Whatever is typed, and however fast, the boxes, the pictures and the saved scenario agree."""

import random
import tomllib
from html import unescape

import numpy as np
import pytest
import tomli_w

import gridsim
from gridsim.core.keys import locate, steps_of
from gridsim.plots.pages import number
from tests.explore.driving import Tab, serving
from tests.support import rectangle

pytest.importorskip("bokeh")
FIELD = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(6, 6, cell_width=10, cell_height=10),
    "initial": {"l2_density": 30},
    "timber": {},
    "spraying": [{"tactic": "early-intervention", "product": "tebufenozide", "survey": {"plots": 40}}],
}
BAD = ["-2", "abc", "1e999", "nan", "1..2", "<b>1</b>"]
GOOD = {  # by tab. Whether a year is good depends on the other one.
    "Policy": {
        "spraying[0].dose": ["0", "0.5", " 2 ", "2.25", "1000"],
        "spraying[0].threshold": ["3", "50", "150.5", ""],
        "spraying[0].budget": ["500", "2,000", ""],
        "spraying[0].band_width": ["10", "45"],
        "spraying[0].first_year": ["1970", "1976", "3000", "1972.5", ""],
        "spraying[0].last_year": ["1969", "1974", ""],
    },
    "Weather": {"weather.frequencies.good": ["0", "0.8"], "weather.correlation_distance": ["40", ""]},
}


class User:
    def __init__(self, tab, seed):
        self.tab, self.random, self.kept = tab, random.Random(seed), {}

    def type(self):
        heading = self.random.choice(["Policy"] * 4 + ["Weather"])
        self.tab.press(heading)
        if keys := [key for key in GOOD[heading] if key in self.shown]:
            key, is_good = self.random.choice(keys), self.random.random() < 0.7
            self.tab.box(key).fill(text := self.random.choice(GOOD[heading][key] if is_good else BAD))
            self.tab.box(key).press(self.random.choice(["Enter", "Tab"]))
            if is_good and "year" not in key:
                self.kept[key] = float(text.replace(",", "")) if text else None

    def slide(self):
        self.tab.press("Policy")
        if "spraying[0].dose" in self.shown:
            self.tab.slide("spraying[0].dose", self.random.uniform(0.1, 0.9))
            self.kept.pop("spraying[0].dose", None)

    def choose(self):
        self.tab.press("Policy")
        key = self.random.choice(
            [one for one in ("spraying[0].tactic", "spraying[0].product") if one in self.shown]
        )
        self.tab.box(key).select_option(
            index=self.random.randrange(self.tab.box(key).evaluate("list => list.length"))
        )
        self.shown = {"spraying[0].tactic"}  # the others may go at any moment

    def draw(self):
        left, top = (self.random.uniform(0.2, 0.5) for _ in "xy")
        self.tab.lasso((left, top), (left + 0.3, top), (left + 0.3, top + 0.3))

    def pin(self):
        self.tab.page.get_by_role("button", name="pin").click()

    def edit(self):
        """A few edits, with no wait for their runs."""
        self.shown = set(self.tab.boxes())
        acts = [self.type, self.slide, self.choose, self.draw, self.pin]
        for act in self.random.choices(acts, [6, 1, 2, 1, 1], k=self.random.randint(1, 4)):
            act()


def assert_in_agreement(tab, kept):
    saved = tab.saved()
    result, boxes = gridsim.run("explored.toml"), tab.boxes()
    ran = tomllib.loads(result.attrs["scenario"])
    for key, text in boxes.items():
        value = locate(ran, steps_of(key))[1]
        if isinstance(value, list):
            assert text == "1"  # a factor on a curve
        elif isinstance(value, int | float):
            assert float(text) == pytest.approx(value, rel=1e-9), key
            assert tab.value(f"{key} slider") in (None, float(text)), key
        else:
            assert text == value or (value is None and text in ("", "none", "not named")), key
    for key in kept.keys() & boxes.keys():
        assert locate(saved, steps_of(key))[1] == kept[key] or float(boxes[key]) == kept[key], key
    name = tab.value("variable")
    np.testing.assert_allclose(tab.column("fan now", "2"), result[name].median("realization"), rtol=1e-6)
    np.testing.assert_array_equal(
        tab.column("map data", "image"), result[f"{name}_mean"][tab.value("year"), ::-1].values.ravel()
    )
    assert f">{number(float(result['total_sprayed_area'].mean()))} ±" in tab.text("summary")
    assert len(tab.column("zone data", "x")) == len(locate(saved, ["spraying", 0, "cells"])[1] or ())
    assert tab.text("title") == saved["title"] and tab.text("status") == ""
    for words in ("never acts", "lies past the end"):
        assert (words in unescape(tab.text("warnings"))) == (words in result.attrs["assumptions"])
    assert tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth") and tab.faults == []


def follow(browser, scenario, width, seed, bursts):
    if isinstance(scenario, dict):
        with open("field.toml", "wb") as file:
            tomli_w.dump(scenario, file)
    with serving(
        scenario if isinstance(scenario, str) else "field.toml", "--members", 8, "--years", 10
    ) as address:
        user = User(Tab(browser, address, width), seed)
        for _ in range(bursts):
            user.edit()
            assert_in_agreement(user.tab, user.kept)
        user.tab.page.close()


@pytest.mark.thorough
@pytest.mark.parametrize("scenario, width, seed", [("dose-sweep", 1366, 1), (FIELD, 390, 2)])
def test_random_edits_leave_the_boxes_the_results_and_the_saved_scenario_in_agreement(
    browser, scenario, width, seed
):
    follow(browser, scenario, width, seed, bursts=8)
