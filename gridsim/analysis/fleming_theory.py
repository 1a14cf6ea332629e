"""The scaled system of Fleming, Antonovsky & Kuznetsov (1987), without its extensions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Scaled:
    """The five numbers of their equation 2."""

    rho: float
    s: float
    h: float
    epsilon: float
    B: float

    @property
    def forest_line(self) -> float:
        """D1, as h over ρ: under it a forest can stand."""
        return 1 / self.s

    @property
    def bare_line(self) -> float:
        """D2: under it E1 is gone, and any seedlings grow into a forest."""
        return 1 / (self.s + 1)

    @property
    def pest_line(self) -> float:
        """S: under it E3 exists."""
        return self.B**2 / ((self.epsilon - self.B) ** 2 + self.s * self.B**2)

    def region(self) -> str:
        slope = self.h / self.rho
        if slope > self.forest_line:
            return "no forest can stand"
        forest = "a forest or bare land, by the start" if slope > self.bare_line else "a forest always grows"
        return f"{forest}; the pest {'persists' if slope < self.pest_line else 'dies out'}"


def scaled(p: Mapping[str, Any]) -> Scaled:
    rate = p["competition"] * p["best_cover"] ** 2
    return Scaled(
        rho=p["ageing"] * p["fertility"] / rate**2,
        s=(p["ageing"] + p["least_mortality"]) / rate,
        h=p["old_mortality"] / rate,
        epsilon=p["larval_mortality"] / rate,
        B=p["larval_growth"] * p["best_cover"] / rate,
    )


def named_equilibria(p: Mapping[str, Any]) -> dict[str, tuple[float, float, float]]:
    """E0 to E3 in closed form and in the model's own units, where they exist."""
    q = scaled(p)
    points = {"E0": (0.0, 0.0, 0.0)}
    if q.rho >= q.s * q.h:
        for name, sign in (("E1", -1), ("E2", 1)):
            old = 1 + sign * math.sqrt(q.rho / q.h - q.s)
            if old > 0:
                points[name] = (q.h * old, old, 0.0)
    if q.h < q.rho * q.pest_line:
        old = q.epsilon / q.B
        points["E3"] = (q.rho * q.pest_line * old, old, q.rho * q.pest_line - q.h)
    cover, rate = p["best_cover"], p["competition"] * p["best_cover"] ** 2
    return {
        name: (x * cover * rate / p["ageing"], y * cover, z * rate / p["damage"])
        for name, (x, y, z) in points.items()
    }
