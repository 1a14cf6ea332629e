"""Renew the manual's figures, and what its tutorials print. Pictures of pages need Chromium."""

import argparse
import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

import gridsim
from gridsim import plots
from gridsim.plots.map_views import colour_scale
from gridsim.plots.raised_maps import draw_relief
from gridsim.plots.style import new_figure, panels

FOLDER = Path(__file__).parents[1] / "figures"
BLOCK = re.compile(r"^```(?!text|console)(\w+)(?: name=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
_PRINTED = re.compile(r"(?<=^```text\n).*?(?=\n```)", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"-?\d(?:[\d,.]*\d)?")


def keep(figure: Figure | Path, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    if isinstance(figure, Figure):
        figure.savefig(FOLDER / name, dpi=90)
    picture = Image.open(FOLDER / name if isinstance(figure, Figure) else figure).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(FOLDER / name, optimize=True)


@contextlib.contextmanager
def photograph(address: str, name: str, width: int, height: int) -> Iterator[Any]:
    """Of the page as it stands when the block ends."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": width, "height": height})
        tab.goto(address)
        yield tab
        tab.screenshot(path=name)
    keep(Path(name), name)


def _pages_of_the_plan() -> None:
    from tests.explore.driving import serving

    with photograph(Path("blocks.html").resolve().as_uri(), "brief.png", 940, 890):
        pass
    with serving("forecast.nc") as address, photograph(address, "live-plan.png", 1240, 720) as tab:
        tab.locator("iframe").wait_for(timeout=300_000)
        tab.wait_for_timeout(1000)


def live_page(_: Path) -> None:
    from tests.explore.driving import serving

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        serving() as address,
        photograph(address, "live.png", 1240, 660) as tab,
    ):
        tab.get_by_text("Pin this run").click()
        dose = tab.get_by_role("textbox").first
        dose.fill("2")
        dose.press("Enter")
        tab.get_by_text("Changed since: dose").wait_for()
        tab.mouse.click(520, 360)
        tab.wait_for_timeout(1000)


def as_printed(text: str, printed: str) -> str:
    """Each line of an example becomes the one that was printed with the same words."""
    lines = {_NUMBER.sub("#", line): line for line in printed.splitlines()}
    return _PRINTED.sub(
        lambda example: "\n".join(lines[_NUMBER.sub("#", line)] for line in example[0].splitlines()), text
    )


def _output_of(line: str) -> str:
    words = [sys.executable, "-m", *shlex.split(line, comments=True)]
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(f"$ {line}\n{done.stdout}")
    done.check_returncode()
    return done.stdout


def follow(page: str) -> None:
    """Do as a tutorial says, and keep the pictures and printed lines that it shows."""
    text, printed = (FOLDER.parent / page).read_text(encoding="utf-8"), ""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, name, block in BLOCK.findall(text):
            if name:
                Path(name).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(block, {})
            elif language == "sh":
                printed += "".join(map(_output_of, block.splitlines()))
        (FOLDER.parent / page).write_text(as_printed(text, printed), encoding="utf-8")
        if Path("blocks.html").exists():
            _pages_of_the_plan()
        if Path("choices.html").exists():
            with photograph(Path("choices.html").resolve().as_uri(), "report.png", 1366, 480):
                pass
        if Path("study.html").exists():
            with photograph(Path("study.html").resolve().as_uri(), "study.png", 1366, 740):
                pass
        for name in re.findall(r"figures/(\S+\.png)", text):
            keep(Path(name), name)


def three_policies(runs: list, years: tuple[int, ...] = (2, 5, 10, 15)) -> Figure:
    frames = [[run["egg_density_mean"].values[year] for year in years] for run in runs]
    scale = colour_scale(frames)
    figure = new_figure(11, 7, f"Mean egg density; the highest peak is {scale.vmax:,.0f} per 10 ft²")
    places = iter(panels(figure, len(runs) * len(years), len(years), projection="3d"))
    for run, row in zip(runs, frames, strict=True):
        for year, frame, axes in zip(years, row, places, strict=False):
            draw_relief(axes, run, frame, scale)
            axes.set_title(f"{run.attrs['title']}, year {year}", fontsize="small", y=0.92)
    return figure


def models(_: Path) -> None:
    runs = [gridsim.run(name) for name in ("no-spraying", "current-spraying", "high-dose-spraying")]
    keep(plots.relief(runs[0], years=[1967], member=0), "eggs-1967.png")
    keep(plots.curves(), "curves.png")
    keep(three_policies(runs), "three-policies.png")
    keep(plots.relief(runs[0], years=range(1997, 2027, 5), member=0), "new-outbreak.png")
    keep(plots.equilibria(gridsim.equilibria("ludwig")), "ludwig.png")
    keep(plots.front(gridsim.optimize("spray-tradeoff")), "front.png")


def quebec(data: Path) -> None:
    surveys, page = (data / "quebec" / "defoliation_25km.csv").resolve(), FOLDER.parent / "forecasting.md"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        printed = _output_of(shlex.join(["gridsim", "forecast", "quebec", str(surveys), "-o", "f.nc"]))
        keep(plots.forecast("f.nc"), "quebec-forecast.png")
    page.write_text(as_printed(page.read_text(encoding="utf-8"), printed), encoding="utf-8")


if __name__ == "__main__":
    tutorials = ("tutorial", "study-tutorial", "variant-tutorial", "forecast-tutorial", "plan-tutorial")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "name", nargs="*", help=f"models, live, quebec, {', '.join(tutorials)}; by default all"
    )
    parser.add_argument("--data", type=Path, help="The folder that holds quebec/")
    options = parser.parse_args()
    for name in options.name or ("models", "live", *tutorials, *["quebec"] * bool(options.data)):
        if name in tutorials:
            follow(f"{name}.md")
        else:
            {"models": models, "live": live_page, "quebec": quebec}[name](options.data)
