import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gridsim
from gridsim.analysis import fleming_theory, ludwig_theory
from tests.support import command, setup_of

LUDWIG = {"name": "ludwig"}


@pytest.mark.parametrize(("growth", "stability"), [(0.4, "us"), (0.52, "usus"), (0.7, "us")])
def test_the_lecture_notes_cubic(growth, stability):
    found = gridsim.equilibria(
        {
            "model": {
                "name": "ludwig-budworm",
                "preset": "lecture-notes",
                "parameters": {"branch_area": 2 * growth},
            }
        }
    )
    roots = np.roots([-growth / 8, growth, -growth / 8 - 1, growth])
    np.testing.assert_allclose(
        found["budworm"] / growth, [0, *np.sort(roots[roots.imag == 0].real)], rtol=1e-6
    )
    assert "".join("us"[int(stable)] for stable in found["stable"].values) == stability
    assert (float(found["R"]), float(found["Q"])) == pytest.approx((growth, 8))


def test_the_hysteresis_run_jumps_just_past_the_folds():
    found = gridsim.equilibria("ludwig-hysteresis")
    during = found["path_branch_area"].values[found["path_larval_density"].values > 30]
    assert 1 < during[0] / found["outbreak_branch_area"] < 1.1
    assert 0.6 < during[-1] / found["collapse_branch_area"] < 1.1


@pytest.mark.thorough
@pytest.mark.parametrize(("capacity", "perpetual"), [(335, False), (80, True)])
def test_an_outbreak_is_perpetual_if_m_is_under_a_quarter(capacity, perpetual):
    found = gridsim.equilibria("ludwig", settings={"model.parameters.branch_capacity": capacity})
    assert bool(found["perpetual_outbreak"]) == perpetual == bool(found["stable"].any())
    assert bool(found["path_larval_density"][-1000:].min() > 30) == perpetual


def test_the_separatrix_divides_forests_that_live_from_those_that_die():
    p = setup_of(model=LUDWIG).sections.model.parameters
    budworm = ludwig_theory.fatal_budworm(p) / 2
    plane = ludwig_theory.forest_plane(p, budworm)

    def rates(t, y):
        return [
            0.92 * y[0] * (1 - y[0]) - 0.00195 * budworm / y[1],
            0.095 * y[1] * (1 - y[1] / (25_440 * y[0])),
        ]

    def dead(t, y):
        return y[0] - 0.01

    dead.terminal = True
    for point in plane["separatrix"].T[[3, -4]]:
        lives, dies = (
            solve_ivp(rates, (0, 400), point * factor, events=dead, rtol=1e-9).y[:, -1]
            for factor in (1.01, 0.99)
        )
        np.testing.assert_allclose(lives, plane["saddle_and_node"][:, 1], rtol=1e-3)
        assert dies[0] < 0.02


@pytest.mark.parametrize(
    ("changes", "names", "region"),
    [
        ({}, ["E0", "E2", "E3"], "a forest always grows; the pest persists"),
        ({"larval_growth": 0.3}, ["E0", "E2"], "the pest dies out"),
        ({"fertility": 0.0638}, ["E0", "E1", "E2"], "a forest or bare land"),
        ({"fertility": 0.03}, ["E0"], "no forest can stand"),
    ],
)
def test_flemings_closed_forms_match_the_search(changes, names, region):
    model = {"name": "fleming", "parameters": changes}
    found = gridsim.equilibria({"model": model})
    closed = fleming_theory.named_equilibria(setup_of(model=model).sections.model.parameters)
    assert found["equilibrium"].values.tolist() == list(closed) == names and region in found["region"].item()
    np.testing.assert_allclose(
        found[["young_trees", "old_trees", "larvae"]].to_dataarray().T, list(closed.values()), rtol=1e-6
    )
    assert found["stable"][-1]


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["ludwig", "ludwig-cohort", "ludwig-hysteresis", "fleming-new-brunswick"])
def test_the_command(name, tmp_path):
    assert "unstable" in command("equilibria", name)
    assert (tmp_path / f"{name}-equilibria.png").stat().st_size > 10_000


def test_the_annual_model_is_refused():
    assert "not a set of equations" in command("equilibria", "no-spraying", status=2)
