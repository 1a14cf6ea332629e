"""The scenario `quebec` in JAX: insects, four hosts by age, timber, harvest, noise, and the same outputs."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers.problem import transfer_of
from gridsim.planning.plan import Plan
from tests.field_reference import AGES, FRAILTY, MEMORY, SPECIES, damage

NAMES = (
    *("l2_density", "parasitism", "defoliation", "defoliated_share", "mature_fir"),
    *("killed_area", "harvested_area", "wood_volume", "killed_volume", "harvested_volume"),
)


def _smoothers(plan: Plan) -> dict[str, np.ndarray | None]:
    """For each noise, the few leading modes that hold 99% of its variance."""
    grid, found = plan.grid, {}
    x, y = grid.x[grid.columns] / 1000, grid.y[grid.rows] / 1000
    for name, noise in plan.model.noise.items():
        found[name] = None
        if km := noise.correlation_distance:
            values, modes = np.linalg.eigh(np.exp(-((np.hypot(x - x[:, None], y - y[:, None]) / km) ** 2)))
            kept = np.cumsum(values) > 0.01 * values.sum()
            found[name] = (modes[:, kept] * np.sqrt(values[kept])).astype(np.float32)
    return found


def field_peer(plan: Plan, batch: int) -> Callable[[], np.ndarray]:
    """Its function gives the ensemble's mean series, by (year, name)."""
    p, timber, (cut,) = plan.setup.parameters_of({}), plan.settings["timber"], plan.sections.forestry
    start, cells, smoothers = (
        plan.setup.starting_state(plan.setup.sections),
        plan.grid.cells,
        _smoothers(plan),
    )

    def by_species(values: Any) -> np.ndarray:
        return np.array(values, np.float32).reshape(4, -1, 1, 1)

    curves = [
        [np.interp(AGES, *np.transpose(own)) for own in timber["yields"][one].values()] for one in SPECIES
    ]
    yields = by_species([poor + timber["site_quality"] * (good - poor) for poor, good in curves])
    yields, harm = (
        yields * np.float32(100 * plan.grid.cell_area),
        by_species([damage(p, one) for one in SPECIES]),
    )
    c0, c1, c2, c3, c4 = map(by_species, zip(*(FRAILTY[one] for one in SPECIES), strict=True))
    ages = AGES.astype(np.float32)[:, None, None]
    is_first, is_last, is_mature, is_old = ages < 3, ages > 72, ages > 39, ages > cut.above_age
    wooded = sum(start[f"{one}_share"] for one in SPECIES).astype(np.float32)
    transfer, gap = transfer_of(plan) * wooded.T, (p["degree_days"] - p["best_degree_days"]) / 300
    climate = -np.where(gap < 0, p["cold_penalty"], p["heat_penalty"]) * gap**2 * (p["degree_days"] > 0)

    def draw(key: Any, modes: np.ndarray | None) -> Any:
        plain = jax.random.normal(key, (cells if modes is None else modes.shape[1], batch))
        return plain if modes is None else modes @ plain

    def year(state: Any, given: Any) -> Any:
        (larvae, enemies, site, past, area, mature), (key, share_cut) = state, given
        noise = {
            name: draw(jax.random.fold_in(key, n), own) for n, (name, own) in enumerate(smoothers.items())
        }
        eaten, hosts = 1 - jnp.exp(-larvae / p["feeding_density"]), jnp.log((mature + 0.03) / 0.28)
        seen = jax.nn.sigmoid(
            p["visibility"] * jnp.log(larvae / p["visible_density"]) + p["host_visibility"] * hosts
        )
        site = (
            p["site_memory"] * site
            + p["site_sd"] * noise["district"]
            + p["provincial_sd"] * noise["provincial"]
        )
        rate = p["growth"] + site + climate.astype(np.float32) + p["host_effect"] * hosts
        rate += sum(p[f"{name}_sd"] * noise[name] for name in ("regional", "district", "local"))
        rate = jnp.minimum(rate - p["crowding"] * jnp.log1p(larvae / p["feeding_density"]), 4.7)
        escaping = jnp.exp(-p["enemy_strength"] * enemies)
        mated = 1 - (1 - p["least_mating"]) * jnp.exp(-larvae / p["mating_density"])
        young = larvae * jnp.exp(rate) * escaping * mated * (1 - p["starvation"] * eaten)
        young /= 1 + young / p["most_density"]
        flying = young * jnp.minimum(p["restless_share"] + p["fleeing_share"] * eaten, 1)
        lag = larvae / (larvae + p["enemy_density"]) - enemies
        enemies += lag * jnp.where(lag > 0, p["enemy_rise"], p["enemy_fall"])
        larvae = (young - flying + transfer @ flying + p["immigrants"]) * (wooded > 0)

        past = (eaten, *past[:5])
        stress = 100 * harm * sum(weight * one for weight, one in zip(MEMORY, past, strict=True))
        k = 0.952 * stress
        dying = jnp.clip(
            (c0 + k * k * (c3 + c4 * k)) * (k >= 35) + ages * ((c1 + c2 * k) * (k >= 35)), 0, 0.99
        )
        killed = area * ~is_first * (1 - jnp.exp(0.2 * jnp.log(1 - dying)))
        dead = killed.sum(axis=1, keepdims=True)
        area = area - killed + is_first * dead
        fallen, area = (
            p["natural_mortality"] * area.sum(axis=1, keepdims=True),
            area * (1 - p["natural_mortality"]),
        )
        rising = area * ~is_last * jnp.clip(1.0182 - 0.0099 * stress, 0, 1) / 3
        area = area - rising + jnp.concatenate([fallen, rising[:, :-1]], axis=1)
        felled = area * is_old * share_cut
        area = area - felled + is_first * felled.sum(axis=1, keepdims=True)
        by_host = (area * is_mature).sum(axis=1)
        lands = (plan.grid.cell_area * part.sum(axis=(0, 1)) for part in (dead, felled))
        woods = ((part * yields).sum(axis=(0, 1)) for part in (area, killed, felled))
        maps = jnp.stack([larvae, 1 - escaping, eaten, seen, by_host[0], *lands, *woods])
        state = larvae, enemies, site, past, area, (by_host * harm[:, 0]).sum(axis=0)
        return state, (maps.sum(axis=1), maps.sum(axis=2), (maps * maps).sum(axis=2))

    ones = np.ones((cells, batch), np.float32)
    area = np.array([start[f"{one}_area"] * ones for one in SPECIES], np.float32)
    insects = ((start[name] * ones).astype(np.float32) for name in ("l2_density", "enemies"))
    first = jax.device_put(
        (*insects, 0 * ones, (0 * ones,) * 6, area, (area * is_mature * harm).sum(axis=(0, 1)))
    )
    cuts = np.float32(cut.share) * (np.arange(plan.sections.years) % cut.every == 0)
    compiled = jax.jit(lambda key: jax.lax.scan(year, first, (jax.random.split(key, len(cuts)), cuts))[1])

    def run() -> np.ndarray:
        parts = [
            jax.device_get(compiled(jax.random.key(n, impl="rbg"))) for n in range(plan.members // batch)
        ]
        return np.mean([series for series, _, _ in parts], axis=(0, 3)) / np.repeat([cells, 1], 5)

    return run
