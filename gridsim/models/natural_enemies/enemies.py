"""Parasitoids and diseases as one pressure, which follows the budworm by years."""

from gridsim.lanes import Lanes, process, quick_exp, where
from gridsim.models.natural_enemies.declarations import Parameters


@process
def parasitism_by(enemies: Lanes, p: Parameters) -> Lanes:
    return 1 - quick_exp(-p.enemy_strength * enemies)


@process
def enemies_after(enemies: Lanes, larvae: Lanes, p: Parameters) -> Lanes:
    gap = larvae / (larvae + p.enemy_density) - enemies
    return enemies + gap * where(gap > 0, p.enemy_rise, p.enemy_fall)
