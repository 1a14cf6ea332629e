"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import re
import shlex
import sys

import pytest

from docs.scripts.figures import BLOCK
from docs.scripts.reference import pages
from tests.support import ROOT, command, write
from tests.tiers import the_rest_thorough

# What only the other extras bring. The pages name no more than `gis`, or for the study `analysis`.
OTHER_EXTRAS = ("SALib", "cma", "emcee", "pymoo", "bokeh", "geopandas", "odf", "openpyxl")
TUTORIALS = [f"{kind}tutorial.md" for kind in ("", "study-", "variant-", "forecast-", "plan-")]
WITH_EXAMPLES = [*TUTORIALS, "recipes.md", "own-models.md", "variants.md", "climate.md", "stepping.md"]


@pytest.mark.parametrize("page", the_rest_thorough(WITH_EXAMPLES, quick=1))
def test_the_examples_run_on_the_install_that_they_name(page, monkeypatch, few_weathers):
    import matplotlib

    for name in OTHER_EXTRAS:
        monkeypatch.setitem(sys.modules, name, None)
    if page != "study-tutorial.md":
        monkeypatch.setitem(sys.modules, "sklearn", None)
    matplotlib.use("agg")
    blocks, namespace = BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8")), {}
    assert len(blocks) > 2
    for language, name, text in blocks:
        if name:
            write(name, text)
        elif language == "python":
            exec(text, namespace)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "gridsim"
                is_large = "new-brunswick-early-intervention" in arguments  # larger cells keep it quick
                command(*arguments, *["--set", "landscape.cell_width=20"] * is_large)


def test_the_tutorial_on_variants_is_as_short_as_it_says():
    blocks = BLOCK.findall((ROOT / "docs" / "variant-tutorial.md").read_text(encoding="utf-8"))
    assert sum(len(text.splitlines()) for *_, text in blocks) <= 30


def test_every_scenario_fragment_is_valid():
    import tomllib

    import gridsim

    fragments = [
        text
        for page in (ROOT / "docs").glob("*.md")
        for language, name, text in BLOCK.findall(page.read_text(encoding="utf-8"))
        if language == "toml" and not name
    ]
    assert len(fragments) > 4
    for text in fragments:
        gridsim.Scenario(tomllib.loads(text))


def test_the_generated_pages_are_current():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run: python -m docs.scripts.reference"


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
                ], (page, anchor)
