"""Users' tables and rasters, turned into arrays."""
