"""Short ways to run things."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import gridsim
from gridsim.cli.main import app
from gridsim.experiments.experiment import Experiment
from gridsim.weather.draws import draw_weather

ROOT = Path(__file__).parent.parent
NASTY = '</script><img src=x onerror="window.hacked=1"> $\\frac$'
ONE_CELL = {"grid": "single-cell"}


def rectangle(rows, columns, **more):
    return {"grid": "rectangle", "rows": rows, "columns": columns, **more}


def run(members=1, years=1, variables=None, **sections):
    """Every member's maps are kept."""
    output = {"member_maps": members, "variables": variables} | sections.pop("output", {})
    return gridsim.run(sections | {"output": output}, members=members, years=years)


def setup_of(**sections):
    return Experiment(gridsim.Scenario(sections)).setup


def weather_of(setup, members, years):
    """By (year, cell or 1, member)."""
    weather, replicates = setup.sections.weather, np.arange(members)
    classes = draw_weather(weather, setup.record, setup.grid, setup.seed, replicates, setup.origin, years)
    return np.moveaxis(classes, 0, -2).reshape(*classes.shape[1:3], -1)[..., :members]


def cells(maps):
    """Drop what is off the landscape, leaving a last axis of cells."""
    values = np.asarray(maps)
    return values[..., np.isfinite(values.reshape(-1, *values.shape[-2:])[-1])]


def assert_same_members(first, second):
    for name, values in first.data_vars.items():
        if {"realization", "mapped_realization"} & set(values.dims):
            np.testing.assert_array_equal(values, second[name], err_msg=name)


def assert_same_run(first, second):
    assert_same_members(first, second)
    for name, values in first.data_vars.items():
        np.testing.assert_allclose(values, second[name], rtol=1e-6, err_msg=name)


def command(*arguments, status=0):
    """In this process. Returns all that it printed."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def python(*arguments, status=0, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=400,
    )
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return str(name)


def assert_fits_the_screen(tab):
    """At a laptop's width and a phone's, neither the page nor any table in it scrolls sideways."""
    for width in (1366, 390):
        tab.set_viewport_size({"width": width, "height": 660})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        edges = "[...document.querySelectorAll('td')].map(cell => cell.getBoundingClientRect().right)"
        assert max(tab.evaluate(edges), default=0) <= width
