"""What every layer uses: declarations, settings, errors, limits, files and random streams."""
