import math
import random

import numpy as np
import pytest
from scipy import stats

import gridsim
from gridsim import Noise, Parameter, State
from tests.support import ONE_CELL, assert_same_members, rectangle, run

GENERATOR = np.random.default_rng(0)


def define(**changes):
    parts = {"states": {"n": State(100)}, "parameters": {}, "insects": "n"}
    gridsim.define_model(
        "own", **parts | ({} if "rates" in changes else {"yearly_map": lambda s, p: s.n}) | changes
    )
    return {"name": "own"}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("start", "length", "setting"),
    [(0.42, 0.16, {}), (0.7, 0.021, {}), (0.311, 0.004, {"shortest_season": 0.003})],
)
def test_a_short_season_is_followed(start, length, setting):
    model = define(
        parameters={"start": Parameter(start), "length": Parameter(length)},
        rates=lambda s, p: -0.48 / p.length * s.n if 0 < p.time % 1 - p.start < p.length else 0,
    )
    left = run(1, 10, model=model | setting, landscape=ONE_CELL)["n"][-1, 0]
    assert float(left) == pytest.approx(100 * math.exp(-4.8), rel=0.01)


def helper():
    return GENERATOR.random() < 1e-9


@pytest.mark.parametrize(
    "function",
    [
        lambda s, p: s.n * np.exp(np.random.normal(0, 0.3)),
        lambda s, p: s.n + np.random.poisson(s.n),
        lambda s, p: s.n * (2 if random.random() < 1e-9 else 1),
        lambda s, p: s.n * (2 if helper() else 1),
        lambda s, p: s.n + np.random.default_rng(1).normal(),
        lambda s, p: s.n + stats.norm.rvs(),
        lambda s, p, draw=random.gauss: s.n + draw(0, 1),
    ],
)
def test_a_random_draw_is_refused_by_name(function):
    with pytest.raises(gridsim.InputError, match="random.*Declare noise"):
        define(yearly_map=function)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"states": {"n": State(1, limits=(5, 0))}}, "limits must be"),
        ({"parameters": {"r": Parameter(1, bounds=(2, 1))}}, "bounds must be"),
        ({"parameters": {"r": Parameter(1, bounds=(-1, 2))}}, "the bound -1 is below 0"),
        ({"parameters": {"r": Parameter(1, source="guessed")}}, "source"),
        ({"parameters": {"r": Parameter(1, 5)}}, "units must be text"),
        ({"parameters": {"dispersing_share": Parameter(1.5)}}, "outside 0 to 1"),
        ({"states": {"n": State(1), "n_mean": State(1)}}, "name is taken"),
        ({"outbreak_level": math.nan}, "outbreak_level"),
        ({"insects_per": "n"}, "insects themselves"),
        ({"noise": {"shock": Noise(correlation_distance=-1)}}, "correlation_distance"),
    ],
)
def test_a_declaration_that_cannot_be_kept_is_refused(changes, message):
    with pytest.raises(gridsim.InputError, match=message):
        define(**changes)


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "limits"), [("rates", (0, 150)), ("yearly_map", (40, 200))])
def test_limits_hold_throughout_a_run(kind, limits):
    model = define(states={"n": State(100, limits=limits)}, **{kind: lambda s, p: s.n / 2})
    with pytest.raises(gridsim.RunError, match=f'the process "n" .* outside {limits[0]} to {limits[1]}'):
        run(1, 3, model=model, landscape=ONE_CELL)


@pytest.mark.thorough
def test_declared_noise_is_normal_has_its_correlation_and_its_own_streams(monkeypatch):
    signed = State(0, limits=(-10, 10))
    model = define(
        states={"n": State(0), "alone": signed, "smooth": signed},
        noise={"local": Noise(), "regional": Noise(correlation_distance=30)},
        yearly_map=lambda s, p: {"alone": p.local, "smooth": p.regional},
    )
    sections = {"model": model, "landscape": rectangle(20, 24, cell_width=10, cell_height=5)}
    result = run(20, 30, **sections)
    alone, smooth = (result[f"{name}_map"].values[1:].astype(float) for name in ("alone", "smooth"))
    assert stats.kstest(alone.ravel(), "norm").pvalue > 0.01 and (abs(alone) > 3.5).mean() == pytest.approx(
        4.65e-4, rel=0.25
    )
    for axis in range(4):
        assert abs((alone * np.roll(alone, 1, axis)).mean()) < 0.008
    for first, second, km in (
        (smooth, smooth, 0),
        (smooth[..., 3:], smooth[..., :-3], 30),
        (smooth[:, :, 3:], smooth[:, :, :-3], 15),
    ):
        assert (first * second).mean() == pytest.approx(math.exp(-((km / 30) ** 2)), abs=0.04)
    assert abs((smooth[1:] * smooth[:-1]).mean()) < 0.04 and abs((smooth * alone).mean()) < 0.01
    assert_same_members(
        run(3, 30, **sections), result.isel(realization=slice(3), mapped_realization=slice(3))
    )
    monkeypatch.setattr("gridsim.engine.layout._LARGE_CELLS", 1)
    np.testing.assert_allclose(run(2, 30, **sections)["smooth_map"], result["smooth_map"][:, :2], atol=1e-6)
