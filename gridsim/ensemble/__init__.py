"""Member designs, tasks for dask, and resuming."""
