"""What spraying saves, measured by ordinary runs that know nothing of the search."""

import gridsim


def sprayed(cells, year):
    return [{"tactic": "cells", "cells": cells, "dose": 2, "year": year}]


def coming(forecast, spraying, seed=99, **more):
    """Twelve years from the forecast's members, under fresh weather."""
    output = {"variables": ["wood_volume", "harvested_volume", "spraying_cost"], "member_maps": 0}
    settings = {"spraying": spraying, "output": output} | more
    return gridsim.run(forecast, years=12, seed=seed, settings=settings)


def saved_by(treated, untreated):
    """m³ by member: standing at the end, and harvested on the way."""
    first, second = (
        run["wood_volume"].values[-1].astype(float) + run["total_harvested_volume"].values
        for run in (treated, untreated)
    )
    return first - second
