"""Grids, their place on the Earth, and dispersal between their cells."""
