"""Tactics that decide by plots, and products with their own cost and kill."""

import numpy as np
import pytest
from scipy import stats

from tests.support import rectangle, run

FIELD = {
    "model": {"name": "natural-enemies"},
    "landscape": rectangle(10, 10, cell_width=10, cell_height=10),
    "timber": {},
}


def first_summer(tactic, density, members=64):
    return run(members, spraying=[tactic], initial={"l2_density": density}, **FIELD).isel(time=1)


@pytest.mark.parametrize("density", [4, 6.5, 9])
def test_a_plot_passes_the_threshold_as_often_as_a_poisson_count_does(density):
    plots = {"plots": 100, "branches": 3, "plot_error": 0}
    result = first_summer({"tactic": "early-intervention", "survey": plots}, density)
    assert float(result["sprayed_area"].mean()) / 1e4 == pytest.approx(
        stats.poisson.sf(19.5, 3 * density), abs=0.04
    )


def test_plots_are_paid_for_though_nothing_is_sprayed():
    result = first_summer(
        {"tactic": "early-intervention", "survey": {"plots": 40, "plot_cost": 200}}, 1e-3, 2
    )
    assert result["sprayed_area"].max() == 0
    np.testing.assert_allclose(result["spraying_cost"], 8000, rtol=1e-5)


def test_a_product_brings_its_own_cost_and_kill():
    btk, other = (
        first_summer({"tactic": "everywhere", "product": name}, 5, 2) for name in ("btk", "tebufenozide")
    )
    np.testing.assert_allclose(other["spraying_cost"], 134 * 0.6 * 1e6, rtol=1e-4)
    np.testing.assert_allclose(btk["spraying_cost"], 38.5 * 0.6 * 1e6, rtol=1e-4)
    assert (other["l2_density"] < 0.6 * btk["l2_density"]).all()
