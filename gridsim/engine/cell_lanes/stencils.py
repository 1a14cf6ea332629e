"""All that one member of a large landscape sends between its cells."""

import numpy as np

from gridsim.engine.setup import Setup
from gridsim.landscape.field_flight import FieldFlight, Share
from gridsim.landscape.flight import EDGES
from gridsim.landscape.neighbourhoods import cells_within, disc_of
from gridsim.landscape.settings import Dispersal
from gridsim.scenario.schema import Sections


class FieldMean:
    def __init__(self, radius: float, setup: Setup) -> None:
        grid, wraps = setup.grid, setup.sections.dispersal.edges == "periodic"
        disc = disc_of(radius, grid, wraps)
        self._sums = FieldFlight(Dispersal(method="exact", edges="periodic" if wraps else None), grid, disc)
        self._counts = cells_within(disc, grid, wraps)

    def take(self, values: np.ndarray, means: np.ndarray, share: Share) -> None:
        self._sums.disperse(np.ascontiguousarray(values), means, share)
        means[: len(self._counts)] /= self._counts


class Stencils:
    """The insects' flight is the first."""

    def __init__(self, setup: Setup, sections: Sections) -> None:
        dispersals = setup.flights_in(sections)
        self.flights = [FieldFlight(one, setup.grid) for one in dispersals]
        self.edges = np.array([EDGES[one.edges or "absorbing"] for one in dispersals], np.intp)
        self.means = [
            (one.variable, FieldMean(one.radius, setup)) for one in setup.model.neighbourhoods.values()
        ]
