"""Users' files, in three layers: `formats`, then `placing` on the grid, then `meanings`."""
