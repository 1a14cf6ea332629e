"""Random numbers as a pure function of seed, stream, replicate and year.

No generator is advanced, so adding members, years, workers or spraying changes no draw.
"""

import hashlib
from typing import Any

import numpy as np

GOLDEN = 0x9E3779B97F4A7C15
MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))  # shifts and multipliers


def stream_key(seed: int, stream: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{stream}".encode()).digest()[:8], "little")


def mixed(state: np.ndarray, counter: Any) -> np.ndarray:
    """The output of SplitMix64 (Steele, Lea & Flood 2014) after `counter` steps from `state`."""
    bits = state + np.atleast_1d(counter).astype(np.uint64) * np.uint64(GOLDEN)
    for shift, multiplier in MIXING:
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(multiplier)
    return bits


def random_bits(seed: int, stream: str, *counters: Any) -> np.ndarray:
    """64 for each element of the broadcast counters."""
    bits = np.array([stream_key(seed, stream)], np.uint64)
    for counter in counters:
        bits = mixed(bits, counter)
    return bits


def as_uniform(bits: np.ndarray) -> np.ndarray:
    """Strictly between 0 and 1."""
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52


def uniform(seed: int, stream: str, *counters: Any) -> np.ndarray:
    return as_uniform(random_bits(seed, stream, *counters))
