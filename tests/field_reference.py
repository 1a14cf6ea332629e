"""The field model and its timber in plain NumPy, by (cell, member). It shares no code with the kernel."""

import numpy as np

SPECIES = ("fir", "white_spruce", "red_spruce", "black_spruce")
AGES = 1.5 + 3 * np.arange(25)
MEMORY = (0.28, 0.26, 0.22, 0.13, 0.08, 0.03)
HISTORY = ("defoliation", "defoliation_1", "defoliation_2", "defoliation_3", "defoliation_4")
FRAILTY = {
    "fir": (0.1182, -0.003634, 0.0001112, -0.0001563, 2.064e-6),
    "white_spruce": (0.1005, -0.002187, 0.00006505, -0.0001375, 1.891e-6),
    "red_spruce": (0.1509, -0.002707, 0.00007719, -0.0001869, 2.194e-6),
    "black_spruce": (0.1509, -0.002707, 0.00007719, -0.0001869, 2.194e-6),
}


def damage(p, species):
    return p.get(f"{species}_damage", 1)


def mature_hosts(state, p):
    return sum(damage(p, species) * state[f"{species}_area"][AGES > 39].sum(axis=0) for species in SPECIES)


def insects(state, p, noise, kill, transfer, process):
    larvae = process("spring_density", state["l2_density"]) * (1 - kill)
    escaping = 1 - process(
        "parasitism", 1 - np.exp(-p["enemy_strength"] * state["enemies"]), l2_density=larvae
    )
    lag = larvae / (larvae + p["enemy_density"]) - state["enemies"]
    moved = p["enemy_rise"] * np.maximum(lag, 0) + p["enemy_fall"] * np.minimum(lag, 0)
    enemies = process("enemies", state["enemies"] + moved)
    eaten = process("defoliation", 1 - np.exp(-larvae / p["feeding_density"]))
    history = [eaten, *(state[name] for name in HISTORY)]
    stress = process("stress", sum(weight * past for weight, past in zip(MEMORY, history, strict=True)))
    hosts = (state["mature_hosts"] + 0.03) / 0.28
    odds = (larvae / p["visible_density"]) ** p["visibility"] * hosts ** p["host_visibility"]
    mapped = process("defoliated_share", odds / (1 + odds))

    site = p["site_memory"] * state["site_condition"] + p["site_sd"] * noise["district"]
    site = process("site_condition", site + p["provincial_sd"] * noise["provincial"])
    weather = sum(p[f"{name}_sd"] * noise[name] for name in ("regional", "district", "local"))
    gap = (p["degree_days"] - p["best_degree_days"]) / 300
    climate = -(p["cold_penalty"] * np.minimum(gap, 0) ** 2 + p["heat_penalty"] * np.maximum(gap, 0) ** 2)
    growth = p["growth"] + site + weather + process("climate_effect", climate * (p["degree_days"] > 0))
    growth += p["host_effect"] * np.log(hosts) - p["crowding"] * np.log(1 + larvae / p["feeding_density"])
    growth = np.exp(np.minimum(process("log_growth", growth), 4.7))
    mated = process("mating_success", 1 - (1 - p["least_mating"]) * np.exp(-larvae / p["mating_density"]))
    young = larvae * growth * escaping * mated * (1 - p["starvation"] * eaten)
    young = process("offspring", young / (1 + young / p["most_density"]))

    flying = young * process("flying_share", np.minimum(p["restless_share"] + p["fleeing_share"] * eaten, 1))
    wooded = sum(state[f"{species}_share"] for species in SPECIES)
    return dict(zip(HISTORY, history, strict=False)) | {
        "l2_density": (young - flying + transfer @ (flying * wooded) + p["immigrants"]) * (wooded > 0),
        "enemies": enemies,
        "parasitism": 1 - escaping,
        "defoliated_share": mapped,
        "stress": stress,
        "site_condition": site,
    }


def trees(area, species, cumulative, natural_mortality, pace):
    """The new area by age, and the area that budworm killed."""
    c0, c1, c2, c3, c4 = FRAILTY[species]
    k, age = 0.952 * 100 * cumulative, AGES[:, None, None].astype(area.dtype)
    in_five_years = np.clip(
        (c0 + c3 * k**2 + c4 * k**3) * (k >= 35) + age * ((c1 + c2 * k) * (k >= 35)), 0, 0.99
    )
    killed = area * (1 - (1 - in_five_years) ** 0.2)
    killed[0] = 0
    area = area - killed
    area[0] += killed.sum(axis=0)
    fallen = natural_mortality * area.sum(axis=0)
    area *= 1 - natural_mortality
    rising = area[:-1] * (np.clip(1.0182 - 0.0099 * 100 * cumulative, 0, 1) * pace / 3)
    area[:-1] -= rising
    area[1:] += rising
    area[0] += fallen
    return area, killed


def year(state, p, noise, kill, transfer, cell_area, change=None):
    """`change` is a variant's. It gets a process's name, its usual value, and all values so far."""
    known = dict(state)

    def process(name, usual, **more):
        known.update(more)
        known[name] = change(name, usual, known) if change else usual
        return known[name]

    new = state | insects(state, p, noise, kill, transfer, process) | {"killed_area": 0}
    rates = process("natural_mortality", p["natural_mortality"]), process("tree_growth", 1)
    new["l2_density"] = process("l2_density", new["l2_density"])
    for species in SPECIES:
        cumulative = new["stress"] * damage(p, species)
        new[f"{species}_area"], killed = trees(state[f"{species}_area"], species, cumulative, *rates)
        new["killed_area"] += killed.sum(axis=0) * cell_area
        new[f"{species}_killed"] = killed
    return new | {"mature_hosts": mature_hosts(new, p), "mature_fir": new["fir_area"][AGES > 39].sum(axis=0)}


def volume(state, yields, site_quality, cell_area, part="area"):
    """m³ in each cell."""
    total = 0
    for species in SPECIES:
        poor, good = (np.interp(AGES, *np.transpose(yields[species][site])) for site in ("poor", "good"))
        total += np.tensordot(poor + site_quality * (good - poor), state[f"{species}_{part}"], 1)
    return total * 100 * cell_area
