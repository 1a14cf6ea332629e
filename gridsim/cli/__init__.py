"""Thin commands over the library. Heavy imports wait inside them."""
