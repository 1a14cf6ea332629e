"""A variant does all that its base does, and its results know its code."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim import Flight, Neighbourhood, Noise, Parameter, State
from gridsim.experiments.experiment import Experiment
from gridsim.explore.choices import Start
from gridsim.explore.controls import controls_of
from gridsim.models.registry import find_model
from tests.support import assert_same_members, cells, command, rectangle, run, write

BIRDS = """
import gridsim

gridsim.define_model(
    "birds",
    base="walters-peterman",
    parameters={"appetite": gridsim.Parameter(0.4, "adults per 10 ft²", bounds=(0, 1))},
    replace={"adult_density": lambda s, p, usual: usual - p.appetite * usual**2 / (1 + usual**2)},
)
"""
SMALL = {"model": {"name": "birds"}, "years": 12, "ensemble": {"members": 4}}


@pytest.fixture(autouse=True)
def birds():
    exec(BIRDS)


def test_a_sweep_holds_a_variant_beside_its_base_and_may_set_what_only_the_variant_has():
    sweep = {"model.name": ["walters-peterman", "birds"], "model.parameters.appetite": [0.1, 0.9]}
    scenario = {"years": 12, "spraying": [{"threshold": 100}], "ensemble": {"sweep": sweep, "replicates": 2}}
    with gridsim.run(scenario, output="sweep.nc") as result:
        assert result.attrs["insects"] == "egg_density" and "own units" not in result.attrs["assumptions"]
        for name, appetite in (("walters-peterman", 0.1), ("walters-peterman", 0.9), ("birds", 0.9)):
            own = {"model.name": name} | ({"model.parameters.appetite": appetite} if name == "birds" else {})
            alone = gridsim.run(scenario | {"ensemble": {"members": 2}}, settings=own)
            chosen = (result["model_name"] == name) & (result["appetite"] == appetite)
            np.testing.assert_array_equal(result["egg_density"].sel(realization=chosen), alone["egg_density"])
        assert "bit for bit" in gridsim.rerun(result.isel(realization=[0, 7])).attrs["rerun"]
    with pytest.raises(gridsim.InputError, match="unknown parameter for the walters-peterman model"):
        gridsim.run({"model": {"parameters": {"appetite": 0.2}}})


@pytest.mark.thorough
def test_changed_code_never_runs_stale_and_never_passes_for_the_old():
    models, scenario = write("birds.py", BIRDS), write("s.toml", 'years = 12\n[model]\nname = "birds"')
    command(
        "run", scenario, "--models", models, "--members", 4, "--set", "output.save_state=true", "-o", "old.nc"
    )
    write("birds.py", "# Only a remark has changed.\n" + BIRDS.replace("usual", "moths"))
    command("run", "old.nc", "--models", models, "-o", "same.nc")
    simulation = gridsim.Simulation(SMALL)
    write("birds.py", BIRDS.replace("(1 + ", "(2 + "))
    for arguments in (("run", "old.nc"), ("rerun", "old.nc"), ("run", "old.nc", "--extend", "--members", 8)):
        said = command(*arguments, "--models", models, "-o", "new.nc", status=2)
        assert 'the code of "birds" has changed' in said and "(2 + " in said
    with pytest.raises(gridsim.InputError, match="has changed since this simulation began"):
        simulation.fork(settings={"years": 20})
    simulation.advance(2)
    assert "(1 + " in simulation.result().attrs["model_arithmetic"]
    later = gridsim.run(SMALL | {"initial": {"from": "old.nc"}})
    assert 'the code of "birds" has changed since old.nc' in later.attrs["assumptions"]
    command("run", "old.nc", "--models", models, "--set", "model.name=birds", "-o", "new.nc")
    old, same, new = (gridsim.open_result(f"{name}.nc") for name in ("old", "same", "new"))
    assert_same_members(old, same)
    assert (new["egg_density"][1] > old["egg_density"][1]).all()


def test_a_resume_with_changed_code_is_refused():
    before = Experiment(gridsim.Scenario(SMALL)).identity()
    exec(BIRDS.replace("(1 + ", "(2 + "))
    with pytest.raises(gridsim.InputError, match="cannot resume, because the checksum of the equations"):
        Experiment(gridsim.Scenario(SMALL)).identity().refuse_other(before, "out.nc")


def test_a_process_that_leaves_its_limits_stops_the_run():
    sweep = {"sweep": {"model.parameters.appetite": [0.1, 3]}}
    with pytest.raises(
        gridsim.RunError,
        match=r"member 1, .*appetite = 3: .* row \d+, column \d+, in year 1968. "
        r'.*line 8: the process "adult_density" gave -',
    ):
        gridsim.run(SMALL | {"ensemble": sweep})


def test_a_search_a_cluster_and_the_live_page_find_its_parameters(client):
    pytest.importorskip("SALib")
    assert_same_members(gridsim.run(SMALL), gridsim.run(SMALL, scheduler=client))
    asked = {"sensitivity": {"vary": {"appetite": [], "spruce_foliage": [25_000, 25_001]}, "samples": 16}}
    indices = gridsim.sensitivity(SMALL | asked, metric="egg_density")
    assert indices["total"].sel(parameter="model.parameters.appetite") > 0.5
    assert "p.appetite" in indices.attrs["model_arithmetic"]
    boxes = controls_of(Start(gridsim.Scenario(SMALL)))["Model"]
    assert "model.parameters.appetite" in [one.key for one in boxes]


def escaping(s, p):
    return np.exp(-p.search * s.wasps)


def define_wasps(**more):
    gridsim.define_model(
        "wasps",
        base="natural-enemies",
        states={"wasps": State(0.5)},
        parameters={"search": Parameter(0.05, bounds=(0.01, 0.1))},
        noise={"luck": Noise()},
        flights={"wasps": Flight(0.3, 20)},
        neighbourhoods={"damage": Neighbourhood("defoliation", 30)},
        yearly_map=lambda s, p: 0.1 + 0.5 * s.l2_density * (1 - escaping(s, p)) * np.exp(0.1 * p.luck),
        replace={"offspring": lambda s, p, usual: usual * escaping(s, p) * (1 - 0.2 * s.damage)} | more,
    )


FIELD = {
    "model": {"name": "wasps"},
    "landscape": rectangle(3, 4, cell_width=25, cell_height=25),
    "timber": {},
    "forecast": {"filters": 16},
    "ensemble": {"members": 32},
}


@pytest.mark.thorough
def test_a_forecast_learns_its_parameter_continues_exactly_and_gives_a_plan(few_weathers):
    define_wasps()
    rows = [(2020 + n, *divmod(cell, 4), (1 + n) * 12 / (1 + cell)) for n in range(4) for cell in range(12)]
    surveys = pd.DataFrame(rows, columns=["year", "row", "column", "l2_density"])
    gridsim.forecast(FIELD, surveys[:36], output="early.nc").close()
    with gridsim.forecast(FIELD, surveys, output="whole.nc") as whole:
        assert "model.parameters.search" in whole.attrs["learned_parameters"]
        assert whole["learned_wasps"].std() > 0.01
        np.testing.assert_array_equal(gridsim.forecast("early.nc", surveys[36:])["wasps"], whole["wasps"])
    plan = gridsim.prescribe("whole.nc", dollars=2e6, years=4, output="plan.nc")
    assert 0 < plan.attrs["plan_cost"] <= 2e6 and "wasps" in plan.attrs["model_arithmetic"]
    define_wasps(parasitism=lambda s, p, usual: usual / 2)
    with pytest.raises(gridsim.InputError, match='the code of "wasps" has changed'):
        gridsim.prescribe("whole.nc", dollars=2e6, output="other.nc")


def test_a_forecast_learns_with_the_trees_only_if_the_insects_read_them():
    for reads, is_light in (("enemies", True), ("mature_fir", False), ("stress", False)):
        define_wasps(mating_success=lambda s, p, usual, name=reads: usual * getattr(s, name))
        assert (find_model("wasps").observable.insects_alone is not None) == is_light


@pytest.mark.thorough
def test_a_cell_that_is_treated_in_part_is_the_mean_of_a_sprayed_and_an_unsprayed_one():
    define_wasps()
    scenario = FIELD | {"landscape": {"grid": "single-cell", "cell_width": 10, "cell_height": 10}}
    scenario |= {"initial": {"l2_density": 30, "wasps": 8}}
    none, part, whole = (
        run(32, 1, spraying=[{"tactic": "everywhere", "dose": 2, "budget": budget}], **scenario)
        for budget in (0, 25, 100)
    )
    none, part, whole = (cells(one["wasps_map"][1]) for one in (none, part, whole))
    assert (whole < 0.5 * none).all()
    np.testing.assert_allclose(part, 0.75 * none + 0.25 * whole, rtol=1e-5)


@pytest.mark.thorough
def test_both_layouts_give_every_function_the_same_year(monkeypatch):
    """Where lanes are cells, a year's last processes wait until the next year has begun."""

    def year_of(s, p):
        return {"wasps": s.pupae[1] + s.damage, "pupae": [s.adult_density, s.pupae[0]], "drawn": p.luck}

    gridsim.define_model(
        "whole",
        base="walters-peterman",
        states={"wasps": State(1), "pupae": State(0, classes=2), "drawn": State(0, limits=(-9, 9))},
        noise={"luck": Noise(correlation_distance=30)},
        flights={"wasps": Flight(0.5, 15)},
        neighbourhoods={"damage": Neighbourhood("defoliation", 30)},
        yearly_map=year_of,
        replace={
            "larval_density": lambda s, p, usual: usual * np.exp(0.1 * p.luck - 0.01 * s.wasps),
            "egg_density": lambda s, p, usual: usual * np.exp(0.1 * p.luck - 0.1 * s.damage),
        },
        outputs={"gap": lambda s, p: p.luck - s.drawn},
    )
    sections = {"model": {"name": "whole"}, "dispersal": {"method": "exact"}}
    by_member = run(2, 6, **sections)
    monkeypatch.setattr("gridsim.engine.layout._LARGE_CELLS", 1)
    by_cell = run(2, 6, **sections)
    for name in ("egg_density_map", "wasps_map", "pupae_total_map", "drawn_map"):
        np.testing.assert_allclose(by_cell[name], by_member[name], rtol=2e-4, atol=1e-6, err_msg=name)
    assert cells(by_cell["drawn_map"][1:]).std() > 0.8
    assert not cells(by_cell["gap_map"][1:]).any() and not cells(by_member["gap_map"][1:]).any()


def test_what_a_user_would_not_expect_is_said():
    gridsim.define_model(
        "near",
        base="walters-peterman",
        neighbourhoods={"around": Neighbourhood("stress", 5)},
        replace={"defoliation": lambda s, p, usual: usual / (1 + s.around)},
    )
    scenario = {"model": {"name": "near"}, "spraying": [{"tactic": "foliage-protection"}]}
    said = "\n".join(Experiment(gridsim.Scenario(scenario)).notices)
    assert "no other cell lies within 5 km" in said and "predicts damage with the base's defoliation" in said
