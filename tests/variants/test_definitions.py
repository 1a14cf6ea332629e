"""What a user's function may do, and what it is told when it may not. Nothing here compiles."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import gridsim
from gridsim import Curve, Flight, Neighbourhood, Noise, Output, Parameter, State
from gridsim.lanes.program import CELL, interpret
from gridsim.models.registry import BUILT_IN, find_model
from gridsim.scenario.stored import arithmetic_in, as_attribute
from tests.support import command, write

HERE = r"test_definitions.py, line \d+: "
WASPS = {"states": {"wasps": State(1)}}


def adults(function):
    return {"replace": {"adult_density": function}}


def sets_a_state(s, p, usual):
    s.stress = 0
    return usual


def forgets_to_return(s, p, usual):
    usual * 2


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ({"replace": {"adult_densty": abs}}, 'has no process "adult_densty". Did you mean "adult_density"'),
        ({"base": "ludwig", "replace": {"budworms": abs}}, 'Did you mean "budworm"'),
        ({"base": "walters"}, 'base: "walters" is no model. Did you mean "walters-peterman"'),
        (adults(lambda s, p, usual: s.fecundity), 's.fecundity is not known yet: the process "fecundity"'),
        (adults(lambda s, p, usual: s.killed_area), 'is not known yet: the process "regrowth"'),
        (adults(lambda s, p, usual: s.adult_density), "is what this process gives"),
        (adults(lambda s, p, usual: s.stres), 'Did you mean "stress"'),
        (adults(lambda s, p, usual: s.female_share), r"Did you mean p.female_share\?$"),
        (adults(lambda s, p, usual: p.stress), r"Did you mean s.stress\?"),
        (adults(lambda s, p: 1), r"must take \(s, p, usual\)"),
        (adults(0.5), r"must be a function of \(s, p, usual\)"),
        (adults(forgets_to_return), 'it returns None for "adult_density", which takes one number'),
        (adults(lambda s, p, usual: (usual, usual)), "it returns 2 values"),
        (adults(lambda s, p, usual: {"adult_density": usual}), "it returns a dict"),
        (adults(lambda s, p, usual: s.fir_area), "it returns 25 values"),
        (adults(lambda s, p, usual: "many"), "expected a number, not 'many'"),
        (adults(lambda s, p, usual: p.adults), "must be called"),
        (adults(lambda s, p, usual: p.regrowth(usual)), "gridsim.Curve"),
        (adults(sets_a_state), "s.stress cannot be set"),
        (adults(lambda s, p, usual: math.gamma(usual)), "plain float"),
        (adults(lambda s, p, usual: np.median(usual)), "median is not available"),
        (adults(lambda s, p, usual: round(usual)), "cannot be rounded"),
        (adults(lambda s, p, usual: [1, 2][usual]), "a count or an index"),
        (adults(lambda s, p, usual: usual * np.random.rand()), "random"),
        (adults(lambda s, p, usual: np.interp(usual, [2, 1], [0, 1])), "must rise"),
        (adults(lambda s, p, usual: usual + missing), "NameError"),  # noqa: F821
        ({"replace": {"egg_density": lambda s, p, usual: s.larval_kill}}, "only during the summer"),
        (
            {"base": "natural-enemies", "replace": {"tree_growth": lambda s, p, usual: s.l2_density}},
            "while the moths are flying",
        ),
        ({"outputs": {"a": lambda s, p: 1, "b": lambda s, p: s.a}}, "is an output"),
        (WASPS | {"yearly_map": lambda s, p: {"stress": 0}}, "which is the base's. Change that with replace"),
        (WASPS | {"rates": lambda s, p: 0}, "need yearly_map"),
        ({"yearly_map": lambda s, p: {}}, "adds no states"),
        ({"parameters": {"regrowth": Parameter(0.2)}}, "walters-peterman has it already"),
        ({"states": {"price": State(1)}}, "name is taken"),
        ({"states": {"wasps": State([1, 2], classes=3)}}, "its default has 2 values"),
        ({"states": {"wasps": State(1, classes=1)}}, "classes must be a whole number from 2"),
        ({"parameters": {"hunger": Parameter([[0, 0], [1, 1]])}}, "use gridsim.Curve"),
        ({"parameters": {"hunger": Curve([[1, 0], [0, 1]])}}, "Sort the points"),
        (WASPS | {"flights": {"wasp": Flight(0.5, 5)}}, 'flights: wasp: .*Did you mean "wasps"'),
        (WASPS | {"flights": {"wasps": Flight(1.5, 5)}}, "the share 1.5 is outside 0 to 1"),
        (WASPS | {"flights": {"wasps": Flight(1, 5, "gausian")}}, 'Did you mean "gaussian"'),
        ({"flights": {"egg_density": Flight(0.5, 5)}}, "no state that could begin to fly"),
        ({"neighbourhoods": {"near": Neighbourhood("stres", 20)}}, 'Did you mean "stress"'),
        ({"neighbourhoods": {"near": Neighbourhood("stress", -1)}}, "radius"),
        ({"seen": {"moths": gridsim.Seen()}}, "seen: moths: is no state or output"),
        ({"insects": "egg_density"}, "a variant keeps its base's"),
        ({"replace": ["stress"]}, "replace must be a dict"),
        ({"base": None, "replace": {"stress": abs}}, "replace needs a base"),
    ],
)
def test_a_fault_is_told_with_the_users_file_and_line(definition, message):
    with pytest.raises(gridsim.InputError, match=f"{HERE}.*{message}"):
        gridsim.define_model("faulty", **{"base": "walters-peterman"} | definition)


def test_the_command_names_the_line_within_a_helper_and_shows_no_traceback():
    lines = ["import gridsim", "def eaten(s):", "    return s.eggs_laid"]
    lines += [
        'gridsim.define_model("m", base="walters-peterman", replace={"stress": lambda s, p, x: eaten(s)})'
    ]
    said = command("run", "no-spraying", "--models", write("mine.py", "\n".join(lines)), status=2)
    assert said.startswith('mine.py, line 3: model "m": stress: s.eggs_laid is not known yet')
    assert said.count("\n") == 1


def by_class(s, p):
    older = np.roll(s.trees, 1) * np.array([0, 0.5, 0.5, 1])
    older[0] += np.dot(s.trees, [0, 0, 0.1, 0.2]) + np.sum(np.maximum(s.trees - s.x1, 0))
    kept = np.where(s.trees > s.x1, np.exp(-s.trees), 0.5) * np.clip(s.trees, 0.2, None)
    return (
        older
        + kept
        + np.concatenate([[s.x1], s.trees[:-1]]) / s.trees.max()
        + np.cumsum(s.trees) * p.gain(s.x1)
    )


FORMULAS = [
    lambda s, p: np.interp(s.x1, [-1, 0.2, 0.5, 0.6, 2], [3, 0, 1, 1, 0]),
    lambda s, p: np.interp(s.x1, np.linspace(0.1, 0.9, 300), np.linspace(0, 9, 300) ** 2, left=-1, right=-2),
    lambda s, p: np.interp(s.x1, [0, s.trees[0] + 0.1, 2], [s.trees[1], 2, p.gain(0.3)]),
    lambda s, p: np.interp(s.trees, [0, 1], [2, 5]).sum(),
    lambda s, p: math.expm1(-s.x1 / 20) + math.log1p(s.x1 / 20) * 3 + math.ceil(4 * s.x1) + s.x1 // 0.3,
    lambda s, p: max(s.trees) - np.mean(s.trees),
    *(lambda s, p, n=n: by_class(s, p)[n] for n in range(4)),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_traced_formula_gives_what_numpy_gives(formula):
    points = [[0, 1], [0.5, 2], [1, 0]]
    gridsim.define_model(
        "formula",
        states={"x1": State(1), "trees": State(1, classes=4)},
        parameters={"gain": Curve(points)},
        yearly_map=lambda s, p: {"x1": formula(s, p)},
        insects="x1",
    )
    program, p = (
        find_model("formula").change,
        SimpleNamespace(gain=lambda x: np.interp(x, *np.transpose(points))),
    )
    for x1, *trees in np.random.default_rng(2).random((40, 5)):
        s = SimpleNamespace(x1=x1, trees=np.array(trees))

        def read(leaf, s=s):
            return points if leaf.owner != CELL else s.x1 if leaf.part is None else s.trees[leaf.part]

        assert interpret(program, read)[0] == pytest.approx(formula(s, p), rel=1e-6)


def whole_variant(**changes):
    definition = {
        "base": "walters-peterman",
        "parameters": {"appetite": Parameter(0.4)},
        "noise": {"luck": Noise()},
        **WASPS,
        "yearly_map": lambda s, p: s.wasps * np.exp(p.luck) + s.near,
        **adults(lambda s, p, usual: usual / (1 + p.appetite * s.wasps) if s.stress > 2 else usual),
        "flights": {"wasps": Flight(0.5, 8)},
        "neighbourhoods": {"near": Neighbourhood("defoliation", 30)},
        "outputs": {"load": Output(lambda s, p: s.wasps**2)},
    }
    gridsim.define_model("whole", **definition | changes)
    return find_model("whole")


def test_the_recorded_arithmetic_keeps_its_form():
    """A stored result repeats only if a later release writes the same text for the same code."""
    stored = """whole
a variant of walters-peterman:
  p.appetite = 0.4
  p.wasps_dispersing_share = 0.5
  s.wasps starts at 1.0
  p.luck is noise, correlated over 0.0 km
  s.wasps flies 8.0 km, exponential
  s.near is the mean of s.defoliation within 30.0 km
  _1 = where((s.stress > 2), (usual / (1 + (p.appetite * s.wasps))), usual)
  adult_density = _1
  wasps = ((s.wasps * exp(p.luck)) + s.near)
  load = (s.wasps * s.wasps)"""
    arithmetic = {"whole": whole_variant().own.arithmetic}
    assert as_attribute(arithmetic) == {"model_arithmetic": stored}
    assert arithmetic_in(as_attribute(arithmetic | {"other": "a:\n  b"})) == arithmetic | {"other": "a:\n  b"}


def test_the_key_of_compiled_code_follows_all_that_is_compiled_and_nothing_else():
    changes = [
        {},
        adults(lambda s, p, usual: usual / (1 + p.appetite * s.wasps) if s.stress > 3 else usual),
        {"states": {"wasps": State(1, limits=(0, 9))}},
        {"flights": {}},
        {"neighbourhoods": {"near": Neighbourhood("stress", 30)}},
        {"outputs": {"load": lambda s, p: s.wasps**3}},
        {"base": "natural-enemies", "replace": {}},
        {"replace": {}},
    ]
    keys = [whole_variant(**one).code_key for one in changes] + [
        find_model(name).code_key for name in BUILT_IN
    ]
    assert len(set(keys)) == len(keys)
    values = {"parameters": {"appetite": Parameter(0.9)}, "flights": {"wasps": Flight(0.1, 2)}}
    assert whole_variant(**values).code_key == keys[0]


def test_every_command_that_runs_a_model_takes_models():
    from tests.released.surface import commands

    without = {name for name, flags in commands().items() if "--models" not in flags}
    assert without == {"scenarios", "example", "export", "bench", "failures"}
