"""The annual model in JAX on a large rectangle, with dispersal by FFT."""

from collections.abc import Callable

import jax
import numpy as np
from scipy.fft import next_fast_len

from benchmarks.peers.arrays import first_state, year_function
from benchmarks.peers.problem import problem_of
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.kernels import landing_shares


class _Convolution:
    """Padded by one reach only, which is enough to keep the far edge out."""

    def __init__(self, shares: np.ndarray, shape: tuple[int, ...]) -> None:
        reach = np.array(shares.shape) // 2
        self._shape, self._padded = shape, tuple(next_fast_len(int(n), real=True) for n in shape + reach)
        kernel = np.pad(shares, [(0, n - own) for n, own in zip(self._padded, shares.shape, strict=True)])
        self._spectrum = np.fft.rfft2(np.roll(kernel, -reach, (0, 1))).astype(np.complex64)

    def __matmul__(self, emigrants: jax.Array) -> jax.Array:
        fft, (rows, columns) = jax.numpy.fft, self._shape
        spectrum = fft.rfft2(emigrants.reshape(self._shape), self._padded) * self._spectrum
        return jax.numpy.maximum(fft.irfft2(spectrum, self._padded)[:rows, :columns], 0).reshape(-1, 1)


def fourier_peer(experiment: Experiment) -> Callable[[], np.ndarray]:
    """Gives sums over cells by (year, variable, member). One member at a time stays nearest the cache."""
    problem = problem_of(
        experiment,
        _Convolution(
            landing_shares(experiment.sections.dispersal, experiment.grid)[0], experiment.grid.mask.shape
        ),
    )
    year, start = year_function(jax.numpy, problem), jax.device_put(first_state(problem, 1))

    def step(state: tuple, weather: jax.Array) -> tuple:
        state, (series, _, _) = year(state, weather)
        return state, series

    run = jax.jit(lambda state, factors: jax.lax.scan(step, state, factors)[1])
    return lambda: np.concatenate(
        [run(start, factors[:, None]) for factors in problem.weather_factors.T], axis=-1
    )
