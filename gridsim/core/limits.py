"""Sizes past which input is refused before anything large is allocated."""

MEMBERS = 100_000_000
YEARS = 10_000
CELLS = 4_000_000  # rows × columns
SWEEP_POINTS = 10_000_000
SAMPLED_VALUES = 100_000_000  # draws × sampled settings
DISPERSAL_REACH = 100  # cells, in any direction
CURVE_POINTS = 32
SCENARIO_BYTES = 10 * 2**20
TABLE_BYTES = 100 * 2**20
RASTER_PIXELS = 100_000_000
