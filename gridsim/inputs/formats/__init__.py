"""From bytes to a table, a raster or polygons, whatever they hold."""
