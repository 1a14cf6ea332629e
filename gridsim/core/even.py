"""Uniform numbers that are spread evenly over the replicates. Each is a pure function of its replicate.

Replicates are dealt in turn to independent groups. A group's numbers are the points of a lattice, shifted at
random along each dimension and then folded (Hickernell 2002). The shift leaves each member's numbers exactly
independent and uniform, so no mean is biased. Any first 2, 4, 8… members of a group are a lattice too.
"""

from typing import Any

import numpy as np

from gridsim.core.lattice import KEY_STEPS, POINT_BITS, YEAR_STEPS
from gridsim.core.streams import as_uniform, random_bits, stream_key

GROUPS = 8  # an interval comes from the spread between their means


def _even(seed: int, stream: str, replicates: np.ndarray, dimensions: Any, steps: Any) -> np.ndarray:
    place, group = np.divmod(replicates, GROUPS)
    lattice, point = np.divmod(place, 2**POINT_BITS)  # a full lattice is followed by one with new shifts
    mirrored = sum((point >> bit & 1) << POINT_BITS - 1 - bit for bit in range(POINT_BITS))
    bits = random_bits(seed, f"even {stream}", group, lattice, dimensions)
    bits += np.asarray(mirrored * steps).astype(np.uint64) << np.uint64(64 - POINT_BITS)
    return as_uniform(np.where(bits >> np.uint64(63), ~bits, bits) << np.uint64(1))


def even_by_year(seed: int, stream: str, replicates: np.ndarray, summers: Any) -> np.ndarray:
    """For the broadcast replicates and summers, which count from 0."""
    turn = 1 if stream == "weather" else stream_key(0, stream) % 2**POINT_BITS | 1  # or streams go in step
    return _even(seed, stream, replicates, summers, np.take(YEAR_STEPS, summers, mode="wrap") * turn)


def even_by_key(seed: int, key: str, number: int, replicates: np.ndarray) -> np.ndarray:
    """For the sampled setting of this number. It is a further dimension of the weather's lattice."""
    return _even(seed, f"sample {key}", replicates, 0, KEY_STEPS[number % len(KEY_STEPS)])
