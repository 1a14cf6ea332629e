"""Write a scenario's landscape out as a table to edit, with a scenario that reads it back."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridsim.core.errors import InputError, naming
from gridsim.core.files import write_text
from gridsim.core.outputs import Outputs
from gridsim.experiments.experiment import Experiment
from gridsim.inputs.meanings.inventories import class_columns
from gridsim.landscape.grid import KM
from gridsim.results.export import write_csv
from gridsim.scenario.scenario import Scenario, as_toml

CELLS, SCENARIO = "cells.csv", "scenario.toml"


def write_landscape(scenario: Scenario, outputs: Outputs, scenario_file: Path) -> None:
    """The table is the first of the `outputs`."""
    experiment = Experiment(scenario.with_settings({"ensemble": None}))
    with naming(scenario.name):
        if experiment.saved is not None:
            raise InputError("initial.from: a saved state differs by member, so it is not one landscape.")
        start, grid = experiment.setup.starting_state(experiment.setup.sections), experiment.grid
    state = {name: values[..., 0] for name, values in start.items()}
    longitude, latitude = grid.longitude_latitude()
    columns: dict[str, Any] = {"row": grid.rows, "column": grid.columns}
    columns |= {"x": grid.x[grid.columns], "y": grid.y[grid.rows]}
    columns |= {
        "latitude": latitude[grid.mask].round(5),
        "longitude": longitude[grid.mask].round(5),
        "mask": 1,
    }
    initial: dict[str, Any] = {}
    for name in (name for name in experiment.model.initial if name in state):
        parts = {f"{name}_{n}": one for n, one in enumerate(state[name])} if state[name].ndim > 1 else {}
        initial[name] = [{"file": CELLS, "column": column} for column in parts] or CELLS
        columns |= {
            column: np.broadcast_to(one, grid.cells) for column, one in (parts or {name: state[name]}).items()
        }
    if "fir_area" in state:
        shares = state["fir_area"] / np.where(state["fir_share"] > 0, state["fir_share"], 1)
        columns |= zip(
            class_columns(len(shares)), np.broadcast_to(shares, (len(shares), grid.cells)), strict=True
        )
        initial["age_composition"] = CELLS
    sizes = {"cell_width": grid.cell_width / KM, "cell_height": grid.cell_height / KM}
    landscape = {"grid": CELLS, "crs": grid.crs, **sizes}
    settings = scenario.to_dict() | {"landscape": landscape, "initial": initial}
    outputs.write(lambda path: write_csv([pd.DataFrame(columns)], path))
    outputs.write(lambda path: write_text(path, as_toml(settings)), scenario_file)
