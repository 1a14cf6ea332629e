"""Compute Quebec's cells from the permanent plots: `python -m docs.scripts.quebec_cells DATA`.

The plots are those of the Ministère des Ressources naturelles et des Forêts du Québec, compiled by M. Fortin
(CC BY 4.0). Only visits and degree-days up to the last fitted year are used.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy.spatial import KDTree

from gridsim.models.natural_enemies.fitted import LAST_YEAR

SPECIES = ("fir", "white_spruce", "red_spruce", "black_spruce")
UNEVEN_AGES = {"JIN": 50, "JIR": 50, "VIN": 100, "VIR": 100}  # young and old uneven stands: assumed
NEIGHBOURS, NEIGHBOUR_WEIGHT = 12, 3  # a cell with few plots leans on the nearest, which count as three more


def age_of(label: object) -> float:
    """Of a stand with two storeys, the first."""
    found = re.match(r"120|\d0|[JV]I[NR]", str(label))
    return np.nan if found is None else float(UNEVEN_AGES.get(found[0]) or found[0])


def by_plot(data: Path) -> pd.DataFrame:
    visits = pd.read_csv(data / "basal_area_plots.csv").query(f"year <= {LAST_YEAR} and ba_total > 0")
    columns = {f"{name}_share": visits[f"ba_{name}"] / visits["ba_total"] for name in SPECIES}
    plots = (
        pd.DataFrame(columns | {"stand_age": visits["age_class"].map(age_of)})
        .groupby(visits["plot_id"])
        .mean()
    )
    days = pd.read_csv(data / "degree_days_plots.csv", index_col="plot_id").loc[:, "1971" : str(LAST_YEAR)]
    usual = days.mean(axis=1)
    for _ in range(20):  # plots have different years, so take out each year's own effect
        effects = days.sub(usual, axis=0).mean()
        usual = (days - (effects - effects.mean())).mean(axis=1)
    places = pd.read_csv(
        data / "defoliation_plots.csv", index_col="plot_id", usecols=["plot_id", "lon", "lat"]
    )
    x, y = Transformer.from_crs(4326, "ESRI:102001", always_xy=True).transform(places["lon"], places["lat"])
    return pd.DataFrame({"x": x, "y": y}, places.index).join(plots).assign(degree_days=usual)


def cells(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / "defoliation_25km.csv", usecols=["x", "y"]).drop_duplicates(ignore_index=True)
    centres, plots = table.to_numpy(), by_plot(data)

    def mean(values: pd.Series) -> np.ndarray:
        known = plots.loc[values.notna(), ["x", "y"]]
        numbers, own = values.dropna().to_numpy(), KDTree(centres).query(known)[1]
        near = numbers[KDTree(known).query(centres, NEIGHBOURS)[1]].mean(axis=1)
        sums, counts = (np.bincount(own, weights, len(centres)) for weights in (numbers, None))
        return (sums + NEIGHBOUR_WEIGHT * near) / (counts + NEIGHBOUR_WEIGHT)

    for name in SPECIES:
        table[f"{name}_share"] = np.floor(1000 * mean(plots[f"{name}_share"])) / 1000
    age = mean(plots["stand_age"])
    spread = np.sqrt(mean(plots["stand_age"] ** 2) - age**2).clip(10)
    whole = {"stand_age": age, "stand_age_spread": spread, "degree_days": mean(plots["degree_days"])}
    return table.assign(mask=1, **{name: values.round().astype(int) for name, values in whole.items()})


if __name__ == "__main__":
    head = (
        "# Computed from the permanent plots of the Ministère des Ressources naturelles et des "
        "Forêts du Québec\n"
        "# (compiled by M. Fortin; CC BY 4.0) and from BioSIM's degree-days at those plots.\n"
    )
    path = Path(__file__).parents[2] / "gridsim" / "landscape" / "quebec.csv"
    path.write_text(head + cells(Path(sys.argv[1])).to_csv(index=False), encoding="utf-8")
