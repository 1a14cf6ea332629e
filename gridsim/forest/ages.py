"""Stands by age: 25 classes of three years, of which the last holds all older ones."""

from collections.abc import Callable, Mapping

import numpy as np

from gridsim.core.errors import InputError

AGE_CLASSES = 25
CLASS_YEARS = 3
OLDEST_CLASS_AGE = (AGE_CLASSES - 1) * CLASS_YEARS
CLASS_AGES = tuple((number + 0.5) * CLASS_YEARS for number in range(AGE_CLASSES))
MATURE_CLASS = 39 // CLASS_YEARS


def bell_of_ages(stand_age: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A logistic distribution of ages over the classes. The first and last take its tails."""
    boundaries = np.arange(1, AGE_CLASSES)[:, None, None] * CLASS_YEARS
    younger = (1 + np.tanh((boundaries - stand_age) / spread * np.pi / np.sqrt(12))) / 2
    return np.diff(younger, axis=0, prepend=0, append=1)


def starting_ages(
    initial: Mapping[str, np.ndarray], wooded: np.ndarray, describe: Callable[[int], str]
) -> np.ndarray:
    """Shares by (class, cell or 1, member or 1), from `age_composition` or else the mean and spread."""
    ages = initial.get("age_composition")
    if ages is None:
        ages = bell_of_ages(initial["stand_age"], initial["stand_age_spread"])
    totals = ages.sum(axis=0)
    ageless = (totals == 0) & (wooded > 0)
    if ageless.any():
        cell = int(ageless.any(axis=1).argmax())
        raise InputError(f"initial.age_composition: all zero in {describe(cell)}, which has trees.")
    return ages / np.where(totals > 0, totals, 1)


def check_host_shares(shares: Mapping[str, np.ndarray], describe: Callable[[int], str]) -> None:
    forest, (first, *others) = np.atleast_2d(sum(shares.values())), shares
    if forest.max() > 1 + 1e-6:
        raise InputError(
            f"initial.{first}: with {', '.join(others)} it is {forest.max():.4g} of the land in "
            f"{describe(int(forest.max(axis=1).argmax()))}. Together they cannot exceed 1."
        )
