import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gridsim
from gridsim import Curve, Parameter, State
from tests.support import ONE_CELL, run

HUNGER = [[0, 0], [1, 0.5], [20, 1]]


def stages(s, p):
    young, adult = s.wasps
    return {"wasps": [p.births * p.hunger(s.larvae) - young, young - p.deaths * adult]}


@pytest.fixture(autouse=True)
def model():
    gridsim.define_model(
        "with-wasps",
        base="fleming",
        states={"wasps": State([0.1, 0.2], classes=2)},
        parameters={
            "births": Parameter(0.4),
            "deaths": Parameter(0.8),
            "hunger": Curve(HUNGER, against="larvae"),
            "culled": Parameter(0),
            "until": Parameter(1000),
        },
        rates=stages,
        replace={
            "larvae": lambda s, p, usual: usual - s.wasps[1] * s.larvae,
            "young_trees": lambda s, p, usual: usual - p.culled,
            "old_trees": lambda s, p, usual: usual + 0 * np.sqrt(p.until - p.time),
        },
        outputs={"stamp": lambda s, p: p.time},
    )


def by_hand(_, state):
    """Equation 1 of Fleming et al., with the paper's values."""
    x, y, z, young, adult = state
    return [
        0.134 * y - (0.00606 * (y - 0.247) ** 2 + 0.01 + 0.017) * x,
        0.017 * x - (0.04 + 0.004 * z) * y,
        (0.8 * y - 1.5 - adult) * z,
        0.4 * np.interp(z, *np.transpose(HUNGER)) - young,
        young - 0.8 * adult,
    ]


def alone(years, **parameters):
    model = {"name": "with-wasps", "parameters": parameters, "tolerance": 1e-6}
    return run(1, years, model=model, landscape=ONE_CELL, output={"samples_per_year": 2, "age_classes": True})


def test_a_variant_of_equations_follows_scipy():
    result, times = alone(60), np.arange(121) / 2
    expected = solve_ivp(
        by_hand, (0, 60), [5.81, 2.47, 0.005, 0.1, 0.2], t_eval=times, rtol=1e-10, atol=1e-12
    ).y
    found = [result[name][:, 0] for name in ("young_trees", "old_trees", "larvae")]
    np.testing.assert_allclose([*found, *result["wasps_map"][:, 0, :, 0, 0].T], expected, rtol=2e-3)
    np.testing.assert_array_equal(result["stamp"][1:, 0], times[1:])
    assert expected[4].max() > 0.25


@pytest.mark.thorough
def test_its_equilibria_are_those_of_the_changed_equations():
    found = gridsim.equilibria({"model": {"name": "with-wasps"}, "years": 5})
    points = np.transpose([found[name] for name in found.attrs["states"].split()])
    assert len(points) > 1 and points[-1, 4] > 0
    np.testing.assert_allclose([by_hand(0, point) for point in points], 0, atol=1e-7)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"culled": 2}, r'in year 197\d. .*variants.py, line \d+: the process "young_trees" went below 0'),
        ({"until": 4.2}, r'in year 1972. .*variants.py, line \d+: the process "old_trees" gave NaN'),
    ],
)
def test_the_process_that_breaks_an_integration_is_named(parameters, message):
    with pytest.raises(gridsim.RunError, match=message):
        alone(20, **parameters)
