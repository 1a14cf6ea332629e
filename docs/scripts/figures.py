"""Draw the manual's figures: `python -m docs.scripts.figures [DATA_FOLDER]`."""

import contextlib
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import gridsim
from gridsim import plots
from gridsim.plots.map_views import colour_scale
from gridsim.plots.raised_maps import draw_relief
from gridsim.plots.style import new_figure, panels

FOLDER = Path(__file__).parents[1] / "figures"
BLOCK = re.compile(r"^```(\w+)(?: name=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def keep(figure: Figure | Path, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    if isinstance(figure, Figure):
        figure.savefig(FOLDER / name, dpi=90)
    picture = Image.open(FOLDER / name if isinstance(figure, Figure) else figure).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(FOLDER / name, optimize=True)


def follow(page: str) -> None:
    """Do as a tutorial says, and keep the pictures that it shows."""
    text = (FOLDER.parent / page).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, name, block in BLOCK.findall(text):
            if name:
                Path(name).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(block, {})
            else:
                for line in block.splitlines():
                    subprocess.run([sys.executable, "-m", *shlex.split(line, comments=True)], check=True)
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


if __name__ == "__main__":
    runs = [gridsim.run(name) for name in ("no-spraying", "current-spraying", "high-dose-spraying")]
    keep(plots.relief(runs[0], years=[1967], member=0), "eggs-1967.png")
    keep(plots.curves(), "curves.png")
    keep(three_policies(runs), "three-policies.png")
    keep(plots.relief(runs[0], years=range(1997, 2027, 5), member=0), "new-outbreak.png")
    keep(plots.equilibria(gridsim.equilibria("ludwig")), "ludwig.png")
    keep(plots.front(gridsim.optimize("spray-tradeoff")), "front.png")
    follow("tutorial.md")
    follow("forecast-tutorial.md")
    for data in sys.argv[1:]:
        surveys = Path(data, "quebec", "defoliation_25km.csv")
        keep(plots.forecast(gridsim.forecast("quebec", surveys)), "quebec-forecast.png")
        keep(plots.hindcast(gridsim.hindcast("quebec", surveys)), "quebec-hindcast.png")
