"""The biology of one cell."""
