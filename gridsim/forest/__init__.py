"""The forest that the annual models share."""
