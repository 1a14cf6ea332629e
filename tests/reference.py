"""The annual model for one member in plain float64 NumPy, written to be read.

It shares no code with the kernel. It takes a scenario's resolved settings as plain dicts, and the
stencil of landing shares, which tests/landscape checks on its own.
"""

import numpy as np

AGES = 1.5 + 3 * np.arange(25)


def curve(points, x):
    return np.interp(x, *np.transpose(points))


def transfer_matrix(mask, stencil, edges):
    """The share of each cell's flying eggs that arrives in each cell, by (target, source)."""
    places = [tuple(place) for place in np.argwhere(mask)]
    number = {place: index for index, place in enumerate(places)}
    matrix = np.zeros((len(places), len(places)))
    for source, place in enumerate(places):
        for offset, share in np.ndenumerate(stencil):
            target = np.add(place, offset) - np.array(stencil.shape) // 2
            target = tuple(target % mask.shape if edges == "periodic" else target)
            if target in number:
                matrix[number[target], source] += share
            elif edges == "reflecting":
                matrix[source, source] += share
    return matrix


def unchanged(process, usual, known):
    return usual


class Forest:
    def __init__(self, settings, mask, cell_km, stencil, change=unchanged):
        """`change` is a variant's. It gets a process's name, its usual value, and all values so far."""
        self.change = change
        self.settings, self.p = settings, settings["model"]["parameters"]
        self.rows, self.columns = np.nonzero(mask)
        self.cell_km, self.cell_area = cell_km, cell_km[0] * cell_km[1]
        self.transfer = transfer_matrix(mask, stencil, settings["dispersal"]["edges"])
        self.full_foliage = curve(self.p["max_foliage"], AGES)[:, None]

    def treats(self, treatment, year):
        first = treatment.get("year", treatment.get("first_year"))
        last = treatment.get("year", treatment.get("last_year", np.inf))
        due = first <= year <= last and (year - first) % treatment["every"] == 0
        top, bottom = treatment.get("cells", {}).get("rows", (0, np.inf))
        return due & (top <= self.rows) & (self.rows <= bottom)

    def within_budget(self, chosen, eggs, budget):
        if budget is None:
            return chosen
        worst_first = np.argsort(-eggs, kind="stable")
        before = np.empty(len(eggs))
        before[worst_first] = np.cumsum(chosen[worst_first]) - chosen[worst_first]
        return chosen * (before < budget // self.cell_area)

    def doses(self, state, year):
        eggs = state["egg_density"]
        doses = {"larval": np.zeros_like(eggs), "adult": np.zeros_like(eggs)}
        for tactic in self.settings["spraying"]:
            chosen = self.treats(tactic, year)
            if tactic["tactic"] == "hazard":
                chosen &= (eggs > tactic["threshold"]) & (state["stress"] >= tactic.get("min_stress", 0))
                chosen &= state["defoliation"] >= tactic.get("min_defoliation", 0)
            if tactic["tactic"] == "bands":
                runs_east = tactic["band_direction"] == "east-west"
                km = (
                    (self.rows + 0.5) * self.cell_km[1]
                    if runs_east
                    else (self.columns + 0.5) * self.cell_km[0]
                )
                edge = tactic["band_offset"] + tactic["band_shift"] * (year - tactic["first_year"])
                chosen &= (km - edge) % tactic["band_spacing"] < tactic["band_width"]
            chosen = self.within_budget(chosen, eggs, tactic.get("budget"))
            doses[tactic["stage"]] = np.maximum(doses[tactic["stage"]], chosen * tactic["dose"])
        allowed = self.within_budget(
            sum(doses.values()) > 0, eggs, self.settings["insecticide"].get("budget")
        )
        return doses["larval"] * allowed, doses["adult"] * allowed

    def host_foliage(self, foliage, spruce):
        return foliage.sum(axis=0) + spruce * self.p["spruce_foliage"]

    def year(self, state, year, weather):
        """`weather` is 0, 1 or 2 for poor, average or good."""
        p, insecticide = self.p, self.settings["insecticide"]
        eggs, area, foliage, spruce = (
            state[name] for name in ("egg_density", "fir_area", "fir_foliage", "spruce_share")
        )

        larval_dose, adult_dose = self.doses(state, year)
        susceptible = 1 - state["resistance"]
        larval_kill = curve(insecticide["larval_mortality"], larval_dose) * susceptible
        adult_kill = curve(insecticide["adult_mortality"], adult_dose) * susceptible
        resistance = state["resistance"] * (1 - insecticide["resistance_loss"])
        resistance += (
            insecticide["resistance_gain"] * susceptible * (1 - (1 - larval_kill) * (1 - adult_kill))
        )

        known = state | {"larval_kill": larval_kill}

        def process(name, usual, spared=1):
            known[name] = self.change(name, usual + np.zeros_like(eggs), known) * spared
            return known[name]

        larvae = process("larval_density", np.minimum(curve(p["larvae"], eggs), eggs), 1 - larval_kill)
        defoliation = process("defoliation", curve(p["defoliation"], larvae))
        heavy = defoliation > p["heavy_defoliation"]
        stress = process(
            "stress", np.where(heavy, state["stress"] + defoliation, state["stress"] * p["stress_retention"])
        )

        season = np.take([p["weather_poor"], 1, p["weather_good"]], weather)
        adults = process(
            "adult_density", np.minimum(curve(p["adults"], larvae) * season, larvae), 1 - adult_kill
        )
        fecundity = process("fecundity", curve(p["fecundity"], adults))
        laid = process(
            "eggs_laid", adults * p["female_share"] * fecundity * self.host_foliage(foliage, spruce)
        )
        at_home = laid * process("home_share", curve(p["home_share"], adults))
        landed = self.transfer @ (laid - at_home) * process("habitat", area[AGES > 12].sum(axis=0) + spruce)

        mortality = process("mortality", curve(p["mortality"], stress))
        natural_mortality = process("natural_mortality", p["natural_mortality"])
        foliage = foliage + process("regrowth", p["regrowth"]) * (self.full_foliage * area - foliage)
        foliage = foliage * (1 - defoliation * p["new_growth_share"])
        killed = (1 - natural_mortality) * np.outer(curve(p["susceptibility"], AGES), mortality)
        dying = killed + natural_mortality
        killed_area, cleared = (area * killed).sum(axis=0), (area * dying).sum(axis=0)
        area, foliage = self.planted(aged(area * (1 - dying)), aged(foliage * (1 - dying)), cleared)

        new = {
            "egg_density": process("egg_density", (at_home + landed) / self.host_foliage(foliage, spruce)),
            "larval_density": larvae,
            "adult_density": adults,
            "defoliation": defoliation,
            "stress": stress,
            "resistance": resistance,
            "sprayed_area": (larval_dose + adult_dose > 0) * self.cell_area,
            "insecticide": (larval_dose + adult_dose) * self.cell_area,
            "killed_area": killed_area * self.cell_area,
            "harvested_area": np.zeros_like(eggs),
            "fir_area": area,
            "fir_foliage": foliage,
            "spruce_share": spruce,
        }
        for action in self.settings["forestry"]:
            changed = self.tended(new, action)
            new |= {
                name: np.where(self.treats(action, year), values, new[name])
                for name, values in changed.items()
            }
        return with_sums(new)

    def planted(self, area, foliage, land):
        seedlings = np.outer(AGES < 3, land)
        return area + seedlings, foliage + seedlings * self.full_foliage

    def tended(self, state, action):
        area, foliage = state["fir_area"], state["fir_foliage"]
        if action["action"] == "harvest":
            cut = action["share"] * np.clip((AGES + 1.5 - action["above_age"]) / 3, 0, 1)[:, None]
            land = (area * cut).sum(axis=0)
            area, foliage = self.planted(area * (1 - cut), foliage * (1 - cut), land)
            other = {"harvested_area": state["harvested_area"] + land * self.cell_area}
        elif action["action"] == "set-fir-share":
            before, after = area.sum(axis=0), action["fir_share"]
            kept = np.minimum(after / before, 1)
            area, foliage = self.planted(area * kept, foliage * kept, np.maximum(after - before, 0))
            other = {"spruce_share": np.minimum(state["spruce_share"], 1 - after)}
        else:
            area = np.outer(action["age_composition"], area.sum(axis=0)) / sum(action["age_composition"])
            foliage, other = area * self.full_foliage, {"stress": 0}
        return {"fir_area": area, "fir_foliage": foliage, **other}


def aged(classes):
    """A third of each class moves up. The last keeps its own."""
    moving = classes[:-1] / 3
    after = classes.copy()
    after[:-1] -= moving
    after[1:] += moving
    return after


def with_sums(state):
    area = state["fir_area"]
    return state | {
        "foliage": state["fir_foliage"].sum(axis=0),
        "fir_share": area.sum(axis=0),
        "mature_fir": area[AGES > 39].sum(axis=0),
        "host_share": area[AGES > 12].sum(axis=0) + state["spruce_share"],
    }
