"""Turn a forecast into one spray plan for the next summer."""
