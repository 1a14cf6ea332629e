"""The equilibria of any model of equations in one closed cell, and their stability."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.lanes.program import CELL, Leaf, interpret
from gridsim.models.equations.model import EquationModel
from gridsim.models.named import TIME, WEATHER, YEAR
from gridsim.scenario.schema import DEFAULT_START_YEAR

Field = Callable[[np.ndarray], np.ndarray]  # of states by (state, …)

_STARTS = 1500
_NEWTON_STEPS = 80
_MOST_FACES = 64


@dataclass(frozen=True)
class Equilibrium:
    state: np.ndarray
    eigenvalues: np.ndarray
    stable: bool


def change_of(model: EquationModel, parameters: Mapping[str, Any], first_summer: int) -> Field:
    """Rates, or a map's change in a year, at time 0 in average weather and without noise."""
    calm = {**dict.fromkeys([*model.engine_slots, TIME], 0.0), WEATHER: 1.0, YEAR: first_summer, **parameters}

    def change(states: np.ndarray) -> np.ndarray:
        cell = dict(zip(model.slots, states, strict=True))

        def read(leaf: Leaf) -> Any:
            if leaf.name in model.neighbourhoods:  # a closed cell is its own neighbourhood
                leaf = Leaf(CELL, model.neighbourhoods[leaf.name].variable)
            if leaf.owner == CELL and leaf.name in model.derived:
                return interpret(model.derive, read)[model.derived.index(leaf.name)]
            return cell[leaf] if leaf.owner == CELL else calm[leaf.name]

        outputs = np.array(np.broadcast_arrays(states[0], *interpret(model.change, read))[1:])
        return outputs if model.integration else outputs - states

    return change


def jacobian(change: Field, state: np.ndarray) -> np.ndarray:
    steps = np.where(state == 0, 1e-9, 1e-6 * state)
    below = np.where(state == 0, 0, steps)  # rates need not be defined below zero
    return (change(state[:, None] + np.diag(steps)) - change(state[:, None] - np.diag(below))) / (
        steps + below
    )


def _solve_on_face(change: Field, signed: np.ndarray, free: list[int]) -> np.ndarray:
    """Newton's method from many starts at once, on logarithms and per-capita rates. Other states are 0."""
    if not free:
        return np.zeros((len(signed), 1))
    random = np.random.default_rng(0)
    signs = np.where(signed[free, None], random.choice([-1, 1], (len(free), _STARTS)), 1)

    def states_at(logs: np.ndarray) -> np.ndarray:
        states = np.zeros((len(signed), _STARTS))
        states[free] = signs * np.exp(logs)
        return states

    def residual(logs: np.ndarray) -> np.ndarray:
        states = states_at(logs)
        return change(states)[free] / states[free]

    logs = random.uniform(-7, 17, signs.shape)
    for _ in range(_NEWTON_STEPS):
        here = residual(logs)
        slopes = np.stack(
            [(residual(logs + 1e-6 * unit[:, None]) - here).T / 1e-6 for unit in np.eye(len(free))], axis=-1
        )
        usable = np.isfinite(slopes).all(axis=(1, 2)) & (np.linalg.det(np.nan_to_num(slopes)) != 0)
        slopes[~usable] = np.eye(len(free))
        step = np.linalg.solve(slopes, -here.T[..., None])[..., 0].T
        logs = (logs + np.nan_to_num(step / np.maximum(1, abs(step).max(axis=0)))).clip(-40, 60)
    settled = usable & (abs(step).max(axis=0) < 1e-8) & (abs(residual(logs)).max(axis=0) < 1e-8)
    return states_at(logs)[:, settled]


def find_equilibria(
    model: EquationModel, parameters: Mapping[str, Any], first_summer: int = DEFAULT_START_YEAR + 1
) -> list[Equilibrium]:
    """Isolated equilibria, ordered by their insects. A search from many starts, which could miss one."""
    change = change_of(model, parameters, first_summer)
    lowest = np.array([model.initial[leaf.name].limits[0] for leaf in model.slots])
    faces = itertools.product(*([True, False] if low <= 0 else [True] for low in lowest))
    states: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for face in itertools.islice(faces, _MOST_FACES):
            for state in _solve_on_face(change, lowest < 0, list(np.flatnonzero(face))).T:
                is_new = not any(np.allclose(state, known, rtol=1e-5, atol=0) for known in states)
                if is_new and (abs(change(state)[state == 0]) < 1e-12).all():
                    states.append(state)
    insects = model.slots.index(Leaf(CELL, model.insects))
    found = []
    for state in sorted(states, key=lambda state: (state[insects], *state)):
        eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobian(change, state))).astype(complex) + (
            not model.integration
        )
        stable = (eigenvalues.real < 0).all() if model.integration else (abs(eigenvalues) < 1).all()
        found.append(Equilibrium(state, np.sort_complex(eigenvalues), bool(stable)))
    return found
