"""Sizes past which input is refused before anything large is allocated."""

MEMBERS = 100_000_000
YEARS = 10_000
CELLS = 4_000_000  # rows × columns
VARIANTS = 1000  # combinations of swept words
SWEEP_POINTS = 10_000_000
SAMPLED_VALUES = 100_000_000  # draws × sampled settings
EXACT_REACH = 100  # cells that a flight spans, in any direction
DISPERSAL_REACH = 1000
CURVE_POINTS = 32
SERIES_POINTS = 100_001  # one for every year that can be named
CLASSES = 100  # of a user's state
YEARLY_VALUES = 200_000_000  # years × cells, of one file's maps
SCENARIO_BYTES = 10 * 2**20
TABLE_BYTES = 100 * 2**20
WORKBOOK_BYTES = 500 * 2**20  # unpacked
GEOJSON_BYTES = 500 * 2**20
UNPACKED_BYTES = 2000 * 2**20  # of a zip, or of one input's compressed files
RASTER_PIXELS = 2_000_000_000  # over the landscape
FEATURES = 5_000_000
