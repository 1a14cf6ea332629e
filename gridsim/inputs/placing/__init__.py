"""From a table, a raster or polygons to the cells of a grid."""
