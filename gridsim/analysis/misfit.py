"""How far candidates' runs lie from the observations."""

import numpy as np

from gridsim.analysis.space import Space
from gridsim.ensemble.candidates import Candidates
from gridsim.ensemble.job import Job
from gridsim.experiments.experiment import Experiment
from gridsim.inputs.meanings.calibration_series import Observations
from gridsim.scenario.search_sections import Calibration


class Misfit:
    """Errors are independent and normal on the chosen scale, with one unknown size."""

    def __init__(
        self,
        experiment: Experiment,
        asked: Calibration,
        variable: str,
        space: Space,
        observed: Observations,
        job: Job,
    ) -> None:
        self.asked, self.space, self.observed = asked, space, observed
        surveyed = np.zeros(len(observed.years), int) if observed.cells is None else observed.cells
        cells, self.places = np.unique(surveyed, return_inverse=True)
        if observed.cells is None:
            self._name, self.runs = variable, Candidates(experiment, [variable], job)
        else:
            by_cell = experiment.with_(regions={str(cell): np.array([cell]) for cell in cells})
            self._name, self.runs = f"{variable}_by_region", Candidates(by_cell, [], job, [variable])
        self.steps = observed.years - experiment.start_year
        years = np.unique(observed.years)
        self.fitted = observed.years <= years[len(years) - asked.hold_out - 1]
        training = observed.values[self.fitted]
        # A zero has no logarithm, so half the least count is added to both sides.
        self._floor = training[training > 0].min(initial=2.0) / 2 if (observed.values == 0).any() else 0.0

    def on_error_scale(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values + self._floor, 1e-30)) if self.asked.errors == "log" else values

    def from_error_scale(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(10**values - self._floor if self.asked.errors == "log" else values, 0)

    def simulate(self, unit: np.ndarray, replicates: range) -> np.ndarray:
        """In the model's units, by (year, place, candidate, replicate)."""
        values = self.runs.run(self.space.settings(self.space.values(unit)), replicates)[self._name].astype(
            float
        )
        return values if values.ndim == 4 else values[:, None]

    def scale_for(self, predicted: np.ndarray) -> np.ndarray:
        """Observed units per model unit, for each candidate. A fitted one has a closed form."""
        if self.asked.scale != "fit":
            return np.full(predicted.shape[1], self.asked.scale)
        observed, predicted = self.observed.values[self.fitted, None], predicted[self.fitted]
        if self.asked.errors == "linear":
            return (observed * predicted).sum(axis=0) / np.maximum((predicted**2).sum(axis=0), 1e-300)
        counted = observed[:, 0] > 0
        return np.exp(np.log(observed[counted] / np.maximum(predicted[counted], 1e-30)).mean(axis=0))

    def typical(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The median over weathers in observed units, by (year, place, candidate), and the scale used."""
        median = np.median(self.simulate(unit, range(self.asked.replicates)), axis=-1)
        scale = self.scale_for(median[self.steps, self.places])
        return median * scale, scale

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """By (observation, candidate)."""
        return self.on_error_scale(predicted) - self.on_error_scale(self.observed.values)[:, None]

    def cost(self, unit: np.ndarray) -> np.ndarray:
        """Minus the log posterior, with flat priors and the size of the errors integrated out."""
        costs = np.full(len(unit), np.inf)
        inside = ((unit >= 0) & (unit <= 1)).all(axis=1)
        if inside.any():
            errors = self.errors(self.typical(unit[inside])[0][self.steps, self.places])[self.fitted]
            freedom = len(errors) - (self.asked.scale == "fit")
            costs[inside] = freedom / 2 * np.log((errors**2).sum(axis=0) + 1e-300)
        return np.where(np.isnan(costs), np.inf, costs)
