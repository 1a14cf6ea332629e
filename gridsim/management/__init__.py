"""Spraying and forestry: what is done, where and when."""
