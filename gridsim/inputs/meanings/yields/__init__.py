"""Yield tables, as wood-supply models write them."""
