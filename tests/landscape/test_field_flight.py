"""Dispersal over coarser grids, against SciPy's convolution with the whole stencil."""

import numpy as np
import pytest
from scipy import ndimage, signal

from gridsim.landscape.field_flight import FieldFlight
from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import landing_shares
from gridsim.landscape.settings import Dispersal
from tests.support import cells, rectangle, run

FLIGHTS = [
    *({"kernel": kernel} for kernel in ("table", "exponential", "gaussian", "fat-tailed")),
    {"wind_east": 17.0, "wind_north": -8.0},
    {"mean_distance": 8.0, "wind_north": 40.0},
    {"table": [[0, 1], [40, 1], [42, 0]]},
    {"edges": "periodic", "wind_east": 9.0},
]


def dispersed(flight, km, field, mask):
    grid = Grid(mask, 0, 0, 1000 * km, 1000 * km, "EPSG:2953")
    dispersal = Dispersal(**flight).resolved(grid)
    ours, shares = FieldFlight(dispersal, grid), landing_shares(dispersal, grid)[0]
    emigrants, arrivals = field[mask].astype("f4"), np.zeros(grid.cells, "f4")
    ours.disperse(emigrants, arrivals)
    mode, margin = (
        "wrap" if dispersal.edges == "periodic" else "constant",
        np.array(shares.shape)[:, None] // 2,
    )
    padded = np.pad(field * mask, margin * [1, 1], mode)
    exact = signal.fftconvolve(padded, shares, "valid")[mask]
    reached = signal.fftconvolve(padded > 0, 1.0 * (shares > 0), "valid")[mask] > 0.5
    assert arrivals.min() >= 0
    assert arrivals.sum(dtype=float) + emigrants @ ours.leaving.astype(float) == pytest.approx(
        emigrants.sum(), rel=1e-5
    )
    return arrivals, exact, reached


@pytest.mark.parametrize("km", [1, 2, 3])
@pytest.mark.parametrize("flight", FLIGHTS, ids=str)
def test_a_patchy_field(flight, km):
    random = np.random.default_rng(km)
    field = np.exp(12 * ndimage.gaussian_filter(random.normal(size=(151, 170)), 2))
    mask = (ndimage.gaussian_filter(random.normal(size=field.shape), 9) > -0.02) | ("edges" in flight)
    arrivals, exact, _ = dispersed(flight, km, field, mask)
    assert abs(arrivals - exact).sum() < 0.01 * field[mask].sum()


@pytest.mark.parametrize("flight", FLIGHTS[:1] + FLIGHTS[4:], ids=str)
def test_land_beyond_the_longest_flight_stays_empty(flight):
    field = np.zeros((201, 190))
    field[100, 91], field[3, 185] = 1e6, 1
    arrivals, _, reached = dispersed(flight, 1, field, np.ones(field.shape, bool))
    assert not reached.all() and not arrivals[~reached].any()


@pytest.mark.parametrize("km", [2, 3])
def test_eight_years_with_wind_stay_near_the_exact_ones(km):
    landscape = {"grid": "new-brunswick-full", "cell_width": km}
    auto, exact = (
        cells(
            run(1, 8, landscape=landscape, dispersal={"wind_east": 10, "method": method})["egg_density_mean"][
                -1
            ]
        )
        for method in ("auto", "exact")
    )
    assert 0 < abs(auto - exact).sum() < 0.02 * exact.sum()


def test_flights_of_hundreds_of_cells_run():
    result = run(
        2, 2, landscape=rectangle(9, 12, cell_width=0.2, cell_height=0.2), dispersal={"edges": "reflecting"}
    )
    assert (result["egg_density"] > 100).all()
