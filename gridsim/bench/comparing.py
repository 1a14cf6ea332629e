"""Benchmark runs side by side."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel, ValidationError

from gridsim.bench.names import OTHERS, Key, speeds_by_threads
from gridsim.bench.timing import Measure
from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.formatting import figures
from gridsim.core.outputs import protect
from gridsim.inputs.formats.text import read_text
from gridsim.plots.style import COLOURS, GREY, literal, new_figure, panels

Run = dict[Key, Measure]


class _Saved(BaseModel):
    gridsim_bench: int
    measures: list[Measure]


def read_run(path: Path) -> Run:
    protect(path, "saved timings")
    try:
        saved = _Saved.model_validate(json.loads(read_text(path, limits.SCENARIO_BYTES)))
    except (json.JSONDecodeError, ValidationError):
        raise InputError(f"{path}: is not a run saved by gridsim bench --json.") from None
    return {
        (m.name, m.unit): m
        for m in saved.measures
        if m.samples and all(0 < sample < np.inf for sample in m.samples)
    }


def _gains(first: Run, second: Run) -> dict[Key, np.ndarray]:
    """How many times better the second is: at worst, by the medians, and at best."""
    gains = {}
    for key in (key for key in first if key in second and key != OTHERS):
        a, b = (first[key], second[key]) if first[key].higher_is_better else (second[key], first[key])
        gains[key] = np.array(
            [min(b.samples) / max(a.samples), b.median / a.median, max(b.samples) / min(a.samples)]
        )
    if not gains:
        raise InputError("the two runs have no measure in common.")
    return gains


def comparison_rows(first: Run, second: Run) -> list[list[str]]:
    return [
        [*key, figures(first[key].median), figures(second[key].median), f"{gain[1]:.2f}×"]
        for key, gain in _gains(first, second).items()
    ]


def comparison_chart(runs: list[Run], names: list[str]) -> Figure:
    gains = {name: gain for (name, _), gain in _gains(*runs).items()}
    worst, middle, best = np.array(list(gains.values())).T
    figure = new_figure(8, 1.4 + 0.3 * len(gains), f"{names[1]} against {names[0]}")
    (axes,) = panels(figure, 1, 1)
    axes.barh(
        [literal(name) for name in gains], middle, xerr=[middle - worst, best - middle], color=COLOURS[5]
    )
    axes.axvline(1, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("times better (medians; whiskers span all repeats)")
    return figure


def scaling_chart(runs: dict[str, Run]) -> Figure:
    """The first is this machine."""
    figure = new_figure(7, 4.5, "The province's speed, by the cores at work")
    (axes,), curves = panels(figure, 1, 1), {name: speeds_by_threads(run) for name, run in runs.items()}
    for place, (name, speeds) in enumerate(curves.items()):
        style = {"color": COLOURS[place % len(COLOURS)], "linewidth": 1 if place else 2.5}
        axes.plot(list(speeds), np.divide(list(speeds.values()), 100), "o-", label=literal(name), **style)
    own = next(iter(curves.values()))
    axes.plot(
        list(own), np.multiply(list(own), own[1] / 100), "--", color=GREY, label="if no core lost speed"
    )
    axes.set(xlabel="cores", ylabel="centuries a second", ylim=(0, None))
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(frameon=False)
    return figure
