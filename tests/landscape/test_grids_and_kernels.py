import json

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from gridsim.landscape.kernels import landing_shares
from tests.support import setup_of


def test_the_province_has_its_true_size_and_place():
    grid = setup_of().grid
    longitude, latitude = grid.longitude_latitude()
    assert grid.cells == 265
    assert grid.cells * grid.cell_area == pytest.approx(37_063, abs=1)
    assert (latitude[grid.mask].mean(), longitude[grid.mask].mean()) == pytest.approx((46.6, -66.4), abs=0.2)
    assert latitude[0, 0] > latitude[-1, 0]
    full = setup_of(landscape={"grid": "new-brunswick-full"}).grid
    assert full.cells * full.cell_area == pytest.approx(72_600, rel=0.02)


def test_the_full_province_is_the_cells_inside_the_outline(shared_data):
    shape = json.loads((shared_data / "new_brunswick_ne50m.geojson").read_text())
    geometry = shape["features"][0]["geometry"] if "features" in shape else shape.get("geometry", shape)
    grid = setup_of(landscape={"grid": "new-brunswick-full"}).grid
    centres = np.stack(grid.longitude_latitude(), axis=-1).reshape(-1, 2)
    inside = np.any(
        [Outline(polygon[0]).contains_points(centres) for polygon in geometry["coordinates"]], axis=0
    )
    assert (inside != grid.mask.ravel()).sum() <= 2  # edges are straight in degrees here, and in metres there


FLIGHTS = {
    "exponential": lambda random, n: random.gamma(2, 10, n),
    "gaussian": lambda random, n: random.rayleigh(20 / np.sqrt(np.pi / 2), n),
    "fat-tailed": lambda random, n: 40 / np.pi * np.sqrt(random.pareto(1, n)),
    "table": lambda random, n: random.uniform(0, 40, n),
}


@pytest.mark.parametrize("kernel", FLIGHTS)
def test_landing_shares_match_simulated_moths(kernel):
    """Moths start anywhere in their cell, and land wherever they land."""
    dispersal = {"kernel": kernel, "mean_distance": 20, "max_distance": 70, "wind_east": 9, "wind_north": 4}
    setup = setup_of(dispersal=dispersal | ({"table": [[0, 1], [10, 0]]} if kernel == "table" else {}))
    shares, random = landing_shares(setup.sections.dispersal, setup.grid)[0], np.random.default_rng(0)
    km = FLIGHTS[kernel](random, 2_000_000)
    km = km[km < 70]
    flight = km * np.exp(2j * np.pi * random.random(len(km))) + (9 + 4j)
    rows = np.floor(random.random(len(km)) - flight.imag / 14.484096).astype(int) + shares.shape[0] // 2
    columns = np.floor(random.random(len(km)) + flight.real / 9.656064).astype(int) + shares.shape[1] // 2
    landed = np.bincount(rows * shares.shape[1] + columns, minlength=shares.size).reshape(shares.shape) / len(
        km
    )
    assert shares.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(shares, landed, atol=8e-4)


def test_short_flights_cross_a_border_as_buffon_says():
    setup = setup_of(dispersal={"kernel": "gaussian", "mean_distance": 0.1, "max_distance": 0.5})
    shares = landing_shares(setup.sections.dispersal, setup.grid)[0]
    assert 1 - shares[1, 1] == pytest.approx(2 / np.pi * 0.1 * (1 / 9.656064 + 1 / 14.484096), rel=0.01)
