"""A run that stops once its outcomes are known well enough."""

import os
import signal

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats

import gridsim
import gridsim.plots
from gridsim.ensemble import pieces
from gridsim.results.summaries import mean_with_margin
from tests.support import assert_same_members, assert_same_run, command, rectangle, write

BASE = {"years": 25, "landscape": rectangle(3, 4), "output": {"variables": ["egg_density", "killed_area"]}}
DOSES = {"spraying": [{}], "ensemble.sweep": {"spraying[0].dose": [0, 1, 3]}}


def run(precision, settings=None, **options):
    return gridsim.run(BASE, settings={"ensemble.precision": precision} | (settings or {}), **options)


def t_margin(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values.astype(float))


@pytest.mark.parametrize(("sampling", "share"), [("random", 0.004), ("even", 0.0005)])
def test_it_stops_at_the_same_member_on_any_workers(sampling, share, client, monkeypatch):
    monkeypatch.setattr("gridsim.engine.layout._MEMBER_BYTES", 100_000)
    asked, weather = {"egg_density": share}, {"weather.sampling": sampling}
    one = run(asked, weather, workers=1)
    assert (
        128 < one.sizes["realization"] < 10_000 and f"within the {100 * share:g}%" in one.attrs["precision"]
    )
    found = mean_with_margin(one, "egg_density")
    assert share / 4 < found.margin / found.mean <= share
    for where in ({"workers": 3}, {"scheduler": client}):
        assert_same_run(one, run(asked, weather, **where))
    plain = gridsim.run(BASE, members=one.sizes["realization"], settings=weather)
    assert_same_members(one, plain)
    for name in ("egg_density_mean", "egg_density_sd", "outbreak_probability"):
        np.testing.assert_allclose(one[name], plain[name], rtol=1e-4, atol=1e-3)


def test_a_sweep_runs_until_each_difference_from_its_first_point_is_known():
    result = run({"least_mature_fir": 0.02}, DOSES)
    base, *others = result.least_mature_fir.values.reshape(3, -1)
    shares = [t_margin(own - base) / abs(np.mean(own - base)) for own in others]
    assert len(base) > 128 and 0.01 < max(shares) <= 0.02
    assert "from spraying[0].dose = 0 to" in result.attrs["precision"]
    assert_same_members(result, gridsim.run(BASE, members=3 * len(base), settings=DOSES))


def test_an_interrupted_run_resumes_and_a_result_repeats(monkeypatch):
    asked = {"egg_density": 0.004}
    write("s.toml", gridsim.Scenario(BASE | {"ensemble": {"precision": asked}}).to_toml())
    with monkeypatch.context() as patch:
        patch.setattr(pieces, "join", lambda *_: signal.default_int_handler(2, None))
        command("run", "s.toml", status=1)
    said = command("run", "s.toml", "--resume")
    assert "Resuming after" in said and "stopped after" in said
    assert sorted(os.listdir()) == ["s.nc", "s.toml"]
    assert "already complete" in command("run", "s.toml", "--resume")
    for again in (run(asked), gridsim.run("s.nc")):
        assert_same_run(again, gridsim.open_result("s.nc"))


@pytest.mark.parametrize(
    ("asked", "members", "words"),
    [
        ({"egg_density": 1e-5}, 300, "The precision was not reached"),
        ({"total_sprayed_area": 0.01}, 200, "is zero in every member"),
        ({"return_year": 0.01}, 200, "is missing in every member"),
    ],
)
def test_what_cannot_be_reached_gives_the_result_and_a_warning(asked, members, words, caplog):
    result = run(asked, members=members, years=4)
    assert result.sizes["realization"] == members and words in caplog.text


def test_the_warning_names_the_key_that_held_the_run_back():
    settings = DOSES | {"ensemble.replicates": 8}
    assert "raise ensemble.replicates" in run({"egg_density": 1e-5}, settings).attrs["precision"]


def test_a_picture_counts_the_members_that_ran():
    result = run({"egg_density": 0.5})
    assert any("128 members" in text.get_text() for text in gridsim.plots.maps(result).findobj(Text))


@pytest.mark.parametrize(
    ("asked", "settings", "words"),
    [
        ({"least_mature_fur": 0.01}, {}, "least_mature_fir"),
        ({"stress": 0.01}, {}, "ensemble.precision.stress"),
        ({"peak_density": 0}, {}, "ensemble.precision"),
        (
            {"peak_density": 0.01},
            {
                "ensemble.sampling": "latin-hypercube",
                "ensemble.sample": {"model.parameters.regrowth": {"low": 0, "high": 1}},
            },
            "cannot grow",
        ),
    ],
)
def test_what_cannot_be_asked_is_refused(asked, settings, words):
    with pytest.raises(gridsim.InputError, match=words):
        run(asked, settings)


def test_every_run_prints_the_margin_of_its_headlines():
    said = command("run", "no-spraying", "--members", 40, "--years", 30)
    values = gridsim.open_result("no-spraying.nc").least_mature_fir.values
    mean, margin = map(float, said.split("least mature fir ")[1].split("\n")[0].rstrip(".").split(" ± "))
    assert margin == pytest.approx(t_margin(values), rel=0.05) and abs(mean - values.mean()) < margin / 10
