import math

import numpy as np
import pytest

import gridsim
from gridsim import Parameter, State
from tests.support import ONE_CELL, assert_same_members, command, rectangle, run, write


def saturating(x):
    return math.log(1 + x)


def awkward_map(s, p):
    """Conditions, helpers and both spellings of the functions, on floats or on symbols."""
    if s.pests > p.limit and not s.food < 1:
        pests = s.pests**0.5 + saturating(s.food)
    elif 2 < s.pests < 4 or p.time == 3:
        pests = max(s.pests * math.exp(p.rate), 3.5)
    else:
        pests = np.where(s.food > 2, s.pests * 2**p.rate, np.sqrt(s.pests)) + (s.food > 1)
    return {"pests": pests, "food": np.clip(s.food + np.tanh(3 - s.pests) + abs(s.pests) ** -2, 0.1, 5)}


def define(name="mine", **changes):
    parts = {
        "states": {"pests": State(1.0), "food": State(2.0)},
        "parameters": {"rate": Parameter(0.4), "limit": Parameter(5.0)},
    }
    gridsim.define_model(name, **parts | {"insects": "pests", "yearly_map": awkward_map} | changes)


def test_a_yearly_map_runs_as_python_would_run_it(client):
    from types import SimpleNamespace

    define()
    sample = {f"initial.{name}": {"low": 0.2, "high": 8} for name in ("pests", "food")}
    scenario = {
        "model": {"name": "mine"},
        "landscape": ONE_CELL,
        "years": 8,
        "ensemble": {"sample": sample, "members": 50},
    }
    result = gridsim.run(scenario)
    for time, member in np.ndindex(8, 50):
        before = SimpleNamespace(
            **{name: float(result[name].values[time, member]) for name in ("pests", "food")}
        )
        for name, expected in awkward_map(before, SimpleNamespace(rate=0.4, limit=5, time=time)).items():
            assert result[name].values[time + 1, member] == pytest.approx(expected, rel=2e-5, abs=1e-6)
    assert_same_members(result, gridsim.run(scenario, scheduler=client))


def test_a_member_that_cannot_be_integrated_is_named():
    define("explosive", yearly_map=None, rates=lambda s, p: [p.rate * s.pests**2, 0])
    write("start.csv", "row,column,pests\n0,0,0.01\n0,1,1\n")
    sections = {
        "model": {"name": "explosive"},
        "landscape": rectangle(1, 2),
        "initial": {"pests": "start.csv"},
        "dispersal": {"kernel": "none"},
    }
    with pytest.raises(
        gridsim.RunError,
        match=r"member 1, .*rate = 0.4: could not be integrated .* row 0, column 1, in year 1970",
    ):
        run(2, 10, ensemble={"sweep": {"model.parameters.rate": [0.01, 0.4]}}, **sections)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"yearly_map": lambda s, p: {"pests": s.pest}},
            r'test_own_models.py, line \d+.*Did you mean "pests"',
        ),
        ({"yearly_map": lambda s, p: {"pets": 1}}, '"pets", which is no state'),
        ({"yearly_map": lambda s, p: [1]}, "1 values for 2 states"),
        ({"yearly_map": lambda s, p: [float(s.pests), 1]}, "plain float"),
        ({"yearly_map": lambda s, p: [np.arctan(s.pests), 1]}, "arctan is not available"),
        ({"rates": awkward_map}, "either rates or yearly_map"),
        ({"insects": "moths"}, '"moths" is no state'),
        ({"parameters": {"time": Parameter(1.0)}}, "name is taken"),
        ({"parameters": {"rate": 0.4}}, "must be declared as a Parameter"),
        ({"name": "ludwig"}, "built in"),
    ],
)
def test_faults_in_a_definition(changes, message):
    with pytest.raises(gridsim.InputError, match=message):
        define(**changes)


def test_a_scenario_never_executes_code():
    write("evil.py", "open('ran', 'w')")
    assert "unknown model" in command("run", write("s.toml", '[model]\nname = "evil.py"'), status=2)
    with pytest.raises(FileNotFoundError):
        open("ran")  # noqa: SIM115
    assert "broken.py, line 2: NameError" in command(
        "run", "ludwig", "--models", write("broken.py", "\nnope"), status=2
    )
