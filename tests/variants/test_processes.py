"""Every named process, replaced: by `usual`, and by a function that NumPy runs in the reference too."""

from types import SimpleNamespace

import numpy as np
import pytest

import gridsim
from gridsim import Parameter
from gridsim.engine.crew import Crew
from gridsim.engine.setup import Members
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.kernels import landing_shares
from gridsim.models.named import ADDED_STATES
from gridsim.models.registry import find_model
from tests import field_reference, reference
from tests.engine import test_against_reference as annual
from tests.models import test_field_model as field
from tests.support import assert_same_members, rectangle, run, weather_of

# Most read the process just before them, so the order of the year is tested too.
REPLACEMENTS = {
    "walters-peterman": {
        "larval_density": lambda s, p, usual: 0.4 * s.egg_density / (1 + s.egg_density / 900),
        "defoliation": lambda s, p, usual: -np.expm1(-s.larval_density / 120),
        "stress": lambda s, p, usual: 0.7 * s.stress + 2 * s.defoliation,
        "adult_density": lambda s, p, usual: usual * (1 - 0.5 * s.larval_kill) / (1 + 0.1 * s.stress),
        "fecundity": lambda s, p, usual: np.interp(s.adult_density, [0, 2, 9, 30], [200, 180, 60, 0]),
        "eggs_laid": lambda s, p, usual: usual * s.fecundity / 250,
        "home_share": lambda s, p, usual: np.where(s.eggs_laid > 1e6, 0.2, 0.8),
        "habitat": lambda s, p, usual: np.sqrt(usual) * s.home_share,
        "mortality": lambda s, p, usual: s.habitat * np.tanh(s.stress / 5),
        "natural_mortality": lambda s, p, usual: usual + 0.1 * s.mortality + 0.02 * s.mature_fir,
        "regrowth": lambda s, p, usual: usual * (0.9 - s.natural_mortality),
        "egg_density": lambda s, p, usual: usual * s.regrowth,
    },
    "natural-enemies": {
        "spring_density": lambda s, p, usual: usual / (1 + s.l2_density / 100),
        "parasitism": lambda s, p, usual: usual * s.l2_density / (1 + s.spring_density),
        "enemies": lambda s, p, usual: 0.5 * (s.enemies + s.parasitism),
        "defoliation": lambda s, p, usual: usual * (1 - s.enemies),
        "stress": lambda s, p, usual: np.maximum(usual, s.defoliation),
        "defoliated_share": lambda s, p, usual: np.minimum(s.stress, 1),
        "site_condition": lambda s, p, usual: usual - s.defoliated_share,
        "climate_effect": lambda s, p, usual: 2 * usual + 0.3 * s.site_condition,
        "log_growth": lambda s, p, usual: 0.8 * usual + s.climate_effect,
        "mating_success": lambda s, p, usual: usual / (1 + np.exp(-s.log_growth)),
        "offspring": lambda s, p, usual: usual * s.mating_success,
        "flying_share": lambda s, p, usual: s.offspring / (5 + s.offspring),
        "natural_mortality": lambda s, p, usual: 0.2 * s.flying_share,
        "tree_growth": lambda s, p, usual: 2 - s.natural_mortality,
        "l2_density": lambda s, p, usual: usual * s.tree_growth + 0.5,
    },
}
MEMBERS = 3


def processes_of(base):
    return [one.name for one in find_model(base).named if one.name != ADDED_STATES]


def switchable(name, function):
    return lambda s, p, usual: np.where(getattr(p, f"own_{name}") > 0, function(s, p, usual), usual)


def experiment_with(base, replaced, **sections):
    """One kernel serves every case, since a parameter switches each replacement on."""
    own = REPLACEMENTS[base]
    gridsim.define_model(
        "switchable",
        base=base,
        parameters={f"own_{name}": Parameter(0) for name in own},
        replace={name: switchable(name, function) for name, function in own.items()},
    )
    parameters = {f"own_{name}": 1 for name in replaced} | sections.pop("parameters", {})
    scenario = {"years": 1, "ensemble": {"members": MEMBERS}, "output": {"save_state": True}, "timber": {}}
    model = {"name": "switchable", "parameters": parameters}
    return Experiment(gridsim.Scenario(scenario | sections | {"model": model}))


def change_in(base, replaced):
    def change(name, usual, known):
        return REPLACEMENTS[base][name](SimpleNamespace(**known), None, usual) if name in replaced else usual

    return change


def after_a_year(experiment, state):
    blank = {name: np.zeros((experiment.grid.cells, MEMBERS)) for name in experiment.model.state}
    simulator = Simulator(experiment.layout, Members(0, np.arange(MEMBERS), {}, blank | state))
    simulator.advance(1, Crew())
    return simulator.state()


def cases_of(base):
    return [*([name] for name in REPLACEMENTS[base]), list(REPLACEMENTS[base])]


def differs(first, second):
    return any(not np.allclose(first[name], second[name], rtol=0.01) for name in first)


@pytest.mark.thorough
@pytest.mark.parametrize("base", REPLACEMENTS)
def test_replacing_every_process_by_usual_changes_no_answer(base):
    assert processes_of(base) == list(REPLACEMENTS[base])
    gridsim.define_model(
        "same", base=base, replace=dict.fromkeys(processes_of(base), lambda s, p, usual: usual)
    )
    sections = {
        "spraying": [{"tactic": "hazard"}],
        "timber": {},
        "forestry": [{"above_age": 50, "share": 0.1}],
    }
    ours, theirs = (run(3, 40, model={"name": name}, **sections) for name in ("same", base))
    assert ours["total_sprayed_area"].min() > 0
    assert_same_members(theirs, ours)


@pytest.mark.parametrize(
    "replaced", cases_of("walters-peterman"), ids=lambda names: names[0] * (not names[1:])
)
def test_a_process_of_the_1974_model_is_replaced_as_in_numpy(replaced):
    spraying = [{"threshold": 150, "dose": 2}, {"threshold": 20, "stage": "adult"}]
    experiment = experiment_with("walters-peterman", replaced, spraying=spraying, landscape=rectangle(5, 7))
    plain, forest = annual.forest_of(experiment), annual.forest_of(experiment)
    forest.change = change_in("walters-peterman", replaced)
    states = [annual.random_state(np.random.default_rng(member), forest, 35) for member in range(MEMBERS)]
    stacked = {name: np.stack([one[name] for one in states], axis=-1) for name in states[0]}
    after, weather = (
        after_a_year(experiment, stacked),
        weather_of(experiment.setup, MEMBERS, np.array([1968])),
    )
    for member, state in enumerate(states):
        expected, usual = (one.year(state, 1968, weather[0, :, member]) for one in (forest, plain))
        assert differs(expected, usual)
        for name, values in expected.items():
            np.testing.assert_allclose(
                after[name][..., member], values, 2e-5, 2e-6 * values.max(), err_msg=name
            )
    assert np.array_equal(after["killed_volume"] > 0, after["killed_area"] > 0)


@pytest.mark.parametrize(
    "replaced", cases_of("natural-enemies"), ids=lambda names: names[0] * (not names[1:])
)
def test_a_process_of_the_field_model_is_replaced_as_in_numpy(replaced):
    experiment = experiment_with(
        "natural-enemies",
        replaced,
        landscape=field.FIELD["landscape"],
        spraying=[{"tactic": "early-intervention", "dose": 2}],
        parameters={"degree_days": 1250},
    )
    p, grid = experiment.settings["model"]["parameters"], experiment.grid
    state = field.random_state(np.random.default_rng(3), (grid.cells, MEMBERS), p)
    stencil = landing_shares(experiment.sections.dispersal, grid)[0]
    transfer, kill = (
        reference.transfer_matrix(grid.mask, stencil, "absorbing"),
        0.78 * (state["l2_density"] > 6.5),
    )
    arguments = (state, p, field.noise_of(experiment, 1968), kill, transfer, 625)
    expected = field_reference.year(*arguments, change_in("natural-enemies", replaced))
    assert differs(expected, field_reference.year(*arguments))
    after = after_a_year(experiment, state)
    for name in expected.keys() & after.keys() - {"dead_volume"}:
        # The yearly rate of death is an approximation, within 0.02%.
        rough = name.endswith("area") or name.startswith("mature")
        tolerances = (1e-3, 1e-5 * expected[name].max()) if rough else (1e-4, 2e-6)
        np.testing.assert_allclose(after[name], expected[name], *tolerances, err_msg=name)


def test_a_variant_of_a_variant_gets_its_bases_value_as_usual():
    gridsim.define_model(
        "first", base="walters-peterman", replace={"adult_density": lambda s, p, usual: usual / 2}
    )
    gridsim.define_model("second", base="first", replace={"adult_density": lambda s, p, usual: usual + 1})
    gridsim.define_model(
        "both", base="walters-peterman", replace={"adult_density": lambda s, p, x: x / 2 + 1}
    )
    second, both = (find_model(name).own for name in ("second", "both"))
    assert second.rules["adult_density"].program == both.rules["adult_density"].program
    assert "(usual / 2)" in second.arithmetic and "(usual + 1)" in second.arithmetic
