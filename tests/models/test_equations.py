"""The compiled equations against SciPy, on right-hand sides that are written again here from the papers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gridsim
from gridsim.landscape.kernels import landing_shares
from tests.support import ONE_CELL, cells, rectangle, run, setup_of, write


def ludwig(t, y, p):
    B, S, E = y
    vigour = E**2 / (p["energy_threshold"] ** 2 + E**2) if "energy_threshold" in p else 1
    eaten = p["predation_limit"] * B**2 / ((p["half_saturation"] * S) ** 2 + B**2)
    since = t - p["pesticide_start"]
    poisoned = (
        p["pesticide_strength"] * p["resistance_base"] ** (-p["resistance_rate"] * since) * B
        if since >= 0
        else 0
    )
    return [
        p["growth_rate"] * B * (1 - B / (p["branch_capacity"] * S * vigour)) - eaten - poisoned,
        p["branch_growth"] * S * (1 - S / p["max_branch_area"] * p["max_energy"] / E),
        p["energy_growth"] * E * (1 - E / p["max_energy"]) - p["consumption"] * vigour * B / S,
    ]


def budworm_alone(t, y, p):
    forest = {"branch_growth": 0, "max_branch_area": 1, "max_energy": 1, "energy_growth": 0, "consumption": 0}
    return ludwig(t, [y[0], p["branch_area"], 1], p | forest)[:1]


def fleming(t, state, p):
    x, y, z = state
    fertility = 1 / (1 / p["fertility"] + y * p["seedling_crowding"])
    return [
        fertility * y
        - (p["competition"] * (y - p["best_cover"]) ** 2 + p["least_mortality"]) * x
        - p["ageing"] * x,
        p["ageing"] * x - p["old_mortality"] * y - p["damage"] * y * z,
        -p["larval_mortality"] * z + p["larval_growth"] * y * z,
    ]


EQUATIONS = {"ludwig": ludwig, "ludwig-cohort": ludwig, "ludwig-budworm": budworm_alone, "fleming": fleming}
STARTS = {
    "ludwig": {"budworm": (1, 1e5), "branch_area": (1000, 25_000), "energy": (0.3, 1)},
    "ludwig-budworm": {"budworm": (1, 3e6)},
    "fleming": {"young_trees": (1, 10), "old_trees": (0.5, 3), "larvae": (0.001, 10)},
}
PUBLISHED = {
    "ludwig": {
        "growth_rate": (1.52, 1.6),
        "branch_capacity": (100, 335),
        "predation_limit": (20_000, 43_200),
        "half_saturation": (1, 2),
        "branch_growth": (0.095, 0.15),
        "energy_growth": (0.92, 1),
        "consumption": (0.0015, 0.00195),
    },
    "fleming": {
        "ageing": (0.014, 0.033),
        "old_mortality": (0.01, 0.04),
        "larval_mortality": (1, 1.5),
        "damage": (0.004, 0.008),
        "larval_growth": (0.8, 1.42),
    },
}


def exact(rates, start, p, years):
    """In logarithms, so that SciPy's error is relative however far a state falls."""

    def logarithmic(t, logs):
        with np.errstate(all="ignore"):
            return rates(t, np.exp(logs), p) / np.exp(logs)

    return np.exp(
        solve_ivp(
            logarithmic, (0, years), np.log(start), "LSODA", np.arange(years + 1), rtol=1e-10, atol=1e-10
        ).y
    )


def both_solutions(name, members, varied, years=100, **model):
    sample = {
        key: {"distribution": "log-uniform", "low": low, "high": high} for key, (low, high) in varied.items()
    }
    result = run(
        members, years, landscape=ONE_CELL, model={"name": name, **model}, ensemble={"sample": sample}
    )
    setup = setup_of(model={"name": name, **model})
    states, defaults = list(setup.model.initial), setup.sections.model.parameters
    for member in range(members):
        one = result.isel(realization=member)
        found = np.array([one[state] for state in states], float)
        yield (
            found,
            exact(
                EQUATIONS[name],
                found[:, 0],
                defaults | {key: one[key].item() for key in defaults if key in one.coords},
                years,
            ),
        )


def random_starts(name):
    return {f"initial.{state}": span for state, span in STARTS[name].items()}


@pytest.mark.parametrize("name", STARTS)
def test_every_yearly_value_from_random_starts(name):
    for found, expected in both_solutions(name, 20, random_starts(name)):
        np.testing.assert_allclose(found, expected, rtol=0.005)


@pytest.mark.parametrize("name", PUBLISHED)
def test_across_the_published_ranges(name):
    for found, expected in both_solutions(
        name, 20, {f"model.parameters.{key}": span for key, span in PUBLISHED[name].items()}
    ):
        assert (abs(found - expected).max(axis=1) <= 0.005 * expected.max(axis=1)).all()


@pytest.mark.parametrize(
    ("name", "years", "model"),
    [
        ("ludwig", 100, {"parameters": {"pesticide_start": 15.3}}),
        ("ludwig", 100, {"preset": "level-2"}),
        ("ludwig-cohort", 43, {}),
        ("ludwig-budworm", 30, {"preset": "lecture-notes"}),
        ("fleming", 100, {"parameters": {"seedling_crowding": 0.5}}),
    ],
    ids=str,
)
def test_variants(name, years, model):
    for found, expected in both_solutions(name, 1, {}, years, **model):
        np.testing.assert_allclose(found, expected, rtol=0.005)


def test_the_error_falls_with_the_tolerance():
    errors = [
        np.median(
            [
                abs(found / expected - 1).max()
                for found, expected in both_solutions(
                    "ludwig", 5, random_starts("ludwig"), tolerance=tolerance
                )
            ]
        )
        for tolerance in (1e-2, 1e-4, 1e-6)
    ]
    assert errors[0] > 5 * errors[1] > 25 * errors[2]


def test_a_cohort_restarts_and_repeats():
    energy = gridsim.run("ludwig-cohort", settings={"output.samples_per_year": 20})["energy"][:, 0]
    assert energy["elapsed"].values[1:][np.diff(energy) > 0.5] == pytest.approx([43.6, 87.2], abs=0.11)
    assert energy.min() > 0


@pytest.mark.parametrize("name", ["ludwig", "fleming"])
def test_without_dispersal_a_grid_is_its_cells_run_alone(name):
    state, values = (
        ("branch_area", [3000, 9000, 20_000]) if name == "ludwig" else ("old_trees", [1.0, 2.0, 3.0])
    )
    write(
        "start.csv",
        "row,column,value\n" + "".join(f"0,{column},{value}\n" for column, value in enumerate(values)),
    )
    common = {"years": 60, "model": {"name": name}, "dispersal": {"kernel": "none"}}
    together = cells(run(landscape=rectangle(1, 3), initial={state: "start.csv"}, **common)[f"{state}_map"])
    for cell, value in enumerate(values):
        np.testing.assert_array_equal(
            together[..., cell], run(landscape=ONE_CELL, initial={state: value}, **common)[state]
        )


def test_dispersal_conserves_flemings_larvae_not_larvae_per_tree():
    still = dict.fromkeys(
        ["fertility", "ageing", "old_mortality", "damage", "larval_mortality", "larval_growth"], 0
    )
    start = {
        "old_trees": {"peak": 0.5, "background": 3, "radius": 30},
        "larvae": {"peak": 9, "background": 0, "radius": 20},
    }
    result = run(
        1,
        10,
        model={"name": "fleming", "parameters": still},
        initial=start,
        dispersal={"edges": "reflecting"},
    )
    totals = (result["larvae_map"] * result["old_trees_map"]).sum(["y", "x"])
    np.testing.assert_allclose(totals, totals[0].item(), rtol=1e-5)
    assert result["larvae"][-1] < 0.9 * result["larvae"][0]


def test_an_invasion_front_moves_at_the_linear_spreading_speed():
    parameters = {"predation_limit": 0, "growth_rate": 0.7, "dispersing_share": 0.3}
    sections = {
        "landscape": rectangle(1, 301),
        "dispersal": {"edges": "periodic"},
        "model": {"name": "ludwig-budworm", "parameters": parameters},
        "initial": {"budworm": {"peak": 2e6, "background": 0, "radius": 1}},
    }
    setup = setup_of(**sections)
    along = landing_shares(setup.sections.dispersal, setup.grid)[0].sum(axis=0)
    steepness, cells_moved = np.linspace(0.01, 3, 3000)[:, None], np.arange(len(along)) - len(along) // 2
    speed = (
        (0.7 + np.log(0.7 + 0.3 * (along * np.exp(steepness * cells_moved)).sum(axis=1))) / steepness[:, 0]
    ).min()
    occupied = run(1, 80, **sections)["larval_density_map"].sum(["y", "x"]).values[:, 0]
    assert (occupied[80] - occupied[45]) / 335 / 2 / 35 == pytest.approx(speed, rel=0.05)


def test_a_sudden_drop_in_larvae_at_e3_starts_an_outbreak():
    at_rest = {"young_trees": 5.8347, "old_trees": 1.875}
    sweep = {"sweep": {"initial.larvae": [3.2253, 0.032]}}
    steady, dropped = run(
        2, 80, landscape=ONE_CELL, model={"name": "fleming"}, initial=at_rest, ensemble=sweep
    )["peak_density"].values
    assert steady == pytest.approx(3.2253, rel=1e-3)
    assert dropped > 3 * steady


def test_weather_and_spraying_act_on_the_growth_of_a_sparse_population():
    model = {
        "name": "ludwig-budworm",
        "parameters": {"predation_limit": 0, "weather_poor": 0.5, "weather_good": 1.5},
    }
    sections = {
        "weather": {"sequence": ["poor", "good", "average"]},
        "spraying": [{"tactic": "everywhere", "year": 1970}],
        "insecticide": {"larval_mortality": [[0, 0], [1, 0.75]]},
    }
    for samples in (1, 4):
        budworm = run(
            1,
            3,
            landscape=ONE_CELL,
            model=model,
            initial={"budworm": 0.01},
            output={"samples_per_year": samples},
            **sections,
        )["budworm"].values[::samples, 0]
        np.testing.assert_allclose(
            budworm[1:] / budworm[:-1], np.exp(1.52 * np.array([0.5, 1.5, 1])) * [1, 1, 0.25], rtol=1e-4
        )


def test_yearly_random_parameters():
    still = dict.fromkeys(["larval_growth", "damage"], 0)
    model = {
        "name": "fleming",
        "parameters": still,
        "yearly": {"larval_mortality": {"low": 0.1, "high": 0.3}},
    }
    rates = -np.diff(np.log(run(40, 25, landscape=ONE_CELL, model=model)["larvae"].values), axis=0)
    assert (rates.mean(), rates.std(axis=0).mean(), rates.std(axis=1).mean()) == pytest.approx(
        (0.2, 0.0577, 0.0577), abs=0.005
    )
