"""One member as the peers take it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

MU, DAMPING, SEED = 3e10, 2.5e6, 1e-6


@dataclass(frozen=True)
class Problem:
    """The vectors carry their bins' weights, so that the moments are plain sums."""

    velocity: np.ndarray  # (beams,)
    damping: np.ndarray
    start: np.ndarray  # (3, beams)
    t_end: float
    bin_width: float

    def flux_factor(self, final_z: np.ndarray) -> float:
        return float(self.velocity @ final_z / (self.velocity @ self.start[2]))


def make_problem(a: float, b: float, alpha: float, bins: int, t_end: float) -> Problem:
    v, width = (np.arange(bins) + 0.5) * 2 / bins - 1, 2 / bins
    nue = np.full(bins, 0.5)
    nuebar = 0.45 - a + 0.1 / b * np.exp(-((1 - v) ** 2) / (2 * b**2))
    if alpha == 1:
        x, z, rates = SEED * nue, nue - nuebar, np.ones(bins)
    else:
        x, z = np.concatenate([SEED * nue, 0 * nue]), np.concatenate([nue, -nuebar])
        v, rates = np.tile(v, 2), np.repeat([1, alpha], bins)
    return Problem(v, rates * DAMPING / MU, width * np.array([x, 0 * x, z]), t_end * MU, width)


# Yields the final F of each problem, at a relative and an absolute tolerance on unit vectors.
Solver = Callable[[Sequence[Problem], float, float], Iterator[float]]
