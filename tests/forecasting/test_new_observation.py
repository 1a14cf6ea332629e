"""A new kind of observation, in one file: moths in a trap, which depend on two variables and a parameter."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridsim
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey
from tests.support import cells, rectangle

SEEN = gridsim.Seen("log", 0.3, 0.5)
TRAP = Observation("moths", SEEN)


def catch(s, p):
    return 40 * s.l2_density * (1 - s.parasitism) * p.restless_share


@pytest.mark.thorough
def test_a_trap_informs_the_forecast_with_no_edit_to_the_filter():
    gridsim.define_model("trapped", base="natural-enemies", outputs={"moths": catch}, seen={"moths": SEEN})
    scenario = {
        "model": {"name": "trapped", "parameters": {"restless_share": 0.2}},
        "landscape": rectangle(4, 4, cell_width=50, cell_height=50),
        "timber": {},
    }
    start = {"initial.l2_density": 4, "output.member_maps": 1}
    truth = gridsim.run(scenario, members=1, years=6, seed=5, settings=start)
    rows, columns = np.divmod(np.arange(16), 4)
    catches = [
        pd.DataFrame(
            {"year": 1967 + n, "row": rows, "column": columns, "moths": cells(truth["moths_map"][n, 0])}
        )
        for n in range(1, 7)
    ]
    learned = gridsim.forecast(
        scenario, pd.concat(catches), members=64, ahead=1, settings={"forecast.learn": "none"}
    )["l2_density_mean"][0]
    free = gridsim.run(scenario, members=64, years=6)["l2_density_mean"][-1]
    errors = [
        np.abs(np.log(one.values / truth["l2_density_map"].values[-1, 0])).mean() for one in (learned, free)
    ]
    assert errors[0] < 0.4 < errors[1]


def test_the_likelihood_is_normal_on_the_scale_and_a_zero_is_a_bound():
    survey = Survey("moths", 2000, np.array([0, 1]), np.array([12.0, 0]), np.ones(2), False)
    found = TRAP.log_likelihood(np.array([[10.0], [0.4]]), TRAP.evidence(survey))
    expected = (
        stats.norm.logpdf(np.log(12), np.log(10), 0.3),
        stats.norm.logcdf(np.log(0.5), np.log(0.4), 0.3),
    )
    np.testing.assert_allclose(found[:, 0], expected)
