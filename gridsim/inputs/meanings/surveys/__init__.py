"""Surveys of many years, from tables, points, polygons or rasters, as values in the cells that they saw."""
