"""The scenario `quebec` in JAX: insects, four hosts by age, timber, harvest, noise, and the same outputs.

Its flight is a dense matrix, and it skips deaths only when no cell of a whole batch has any.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers.problem import FieldProblem
from tests.field_reference import AGES, FRAILTY, MEMORY, SPECIES


def _smoothers(problem: FieldProblem) -> dict[str, np.ndarray | None]:
    """For each noise, the few leading modes that hold 99% of its variance."""
    grid, found = problem.grid, {"local": None}
    x, y = grid.x[grid.columns] / 1000, grid.y[grid.rows] / 1000
    for name, km in zip(("provincial", "regional", "district"), problem.distances, strict=True):
        values, modes = np.linalg.eigh(np.exp(-((np.hypot(x - x[:, None], y - y[:, None]) / km) ** 2)))
        kept = np.cumsum(values) > 0.01 * values.sum()
        found[name] = (modes[:, kept] * np.sqrt(values[kept])).astype(np.float32)
    return found


def field_peer(problem: FieldProblem, batch: int) -> Callable[[], np.ndarray]:
    """Its function gives the ensemble's mean series, by (year, output)."""
    p, cells, smoothers = problem.numbers, problem.grid.cells, _smoothers(problem)
    yields, harm, transfer, climate = problem.yields, problem.harm, problem.transfer, problem.climate[:, None]
    ages, wooded = AGES.astype(np.float32)[:, None, None], problem.areas.sum(axis=(0, 1))[:, None]
    is_first, is_last, is_mature, is_old = ages < 3, ages > 72, ages > 39, ages > p["above_age"]

    def draw(key: Any, modes: np.ndarray | None) -> Any:
        plain = jax.random.normal(key, (cells if modes is None else modes.shape[1], batch))
        return plain if modes is None else modes @ plain

    def trees(n: int, area: Any, stress: Any, share_cut: Any) -> Any:
        """XLA does sums best as matrix products. Deaths and cuts are skipped when they can be."""
        c0, c1, c2, c3, c4 = FRAILTY[SPECIES[n]]
        k, nothing = 0.952 * stress, jnp.zeros((2, cells, batch))

        def summed(values: Any, counted: Any) -> Any:
            return jnp.tensordot(np.float32([counted * np.ones(len(AGES)), yields[n]]), values, 1)

        def lose(area: Any, lost: Any) -> Any:
            sums = summed(lost, 1)
            return area - lost + is_first * sums[0], sums

        def kill(area: Any) -> Any:
            dying = (c0 + k * k * (c3 + c4 * k)) * (k >= 35) + ages * ((c1 + c2 * k) * (k >= 35))
            gap = 1 - jnp.sqrt(jnp.sqrt(1 - jnp.clip(dying, 0, 0.99)))
            rate = gap * (0.79985 + gap * (0.08412 + gap * (0.00845 + gap * 0.05852)))
            return lose(area, area * ~is_first * rate)

        area, dead = jax.lax.cond((k >= 35).any(), kill, lambda area: (area, nothing), area)
        surviving, fallen = 1 - p["natural_mortality"], p["natural_mortality"] * shares[n]
        rising = surviving * jnp.clip(1.0182 - 0.0099 * stress, 0, 1) / 3
        arriving = jnp.concatenate([fallen[None], area[:-1] * rising])
        area = area * (surviving - ~is_last * rising) + arriving
        area, felled = jax.lax.cond(
            share_cut > 0,
            lambda area: lose(area, area * is_old * share_cut),
            lambda area: (area, nothing),
            area,
        )
        return area, (*dead, *felled, *summed(area, is_mature.ravel()))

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
        rate = p["growth"] + site + climate + p["host_effect"] * hosts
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
        stress = 100 * sum(weight * one for weight, one in zip(MEMORY, past, strict=True))
        grown = [trees(n, area[n], harm[n] * stress, share_cut) for n in range(4)]
        area, sums = zip(*grown, strict=True)
        dead, killed_wood, felled, felled_wood, _, wood = (sum(parts) for parts in zip(*sums, strict=True))
        lands = p["cell_area"] * dead, p["cell_area"] * felled
        maps = jnp.stack(
            [larvae, 1 - escaping, eaten, seen, sums[0][4], *lands, wood, killed_wood, felled_wood]
        )
        state = larvae, enemies, site, past, area, sum(harm[n] * sums[n][4] for n in range(4))
        return state, (maps.sum(axis=1), maps.sum(axis=2), (maps * maps).sum(axis=2))

    ones = np.ones((cells, batch), np.float32)
    area = tuple(problem.areas[..., None] * ones)
    shares, mature = (
        [one.sum(axis=0) for one in area],
        np.einsum("s,sacm->cm", harm, np.array(area) * is_mature),
    )
    insects = (one[:, None] * ones for one in (problem.larvae, problem.enemies))
    first = jax.device_put((*insects, 0 * ones, (0 * ones,) * 6, area, mature))
    cuts = p["share_cut"] * problem.is_cut
    compiled = jax.jit(lambda key: jax.lax.scan(year, first, (jax.random.split(key, len(cuts)), cuts))[1])

    def run() -> np.ndarray:
        parts = [
            jax.device_get(compiled(jax.random.key(n, impl="rbg"))) for n in range(problem.members // batch)
        ]
        return np.mean([series for series, _, _ in parts], axis=(0, 3)) / np.repeat([cells, 1], 5)

    return run
