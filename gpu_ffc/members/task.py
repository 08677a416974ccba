"""A batch of members with what is asked of them, and what linear theory expects of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Batch
from gpu_ffc.members.beams import make_batch
from gpu_ffc.members.grids import Grid
from gpu_ffc.members.population import Population
from gpu_ffc.theory.analysis import Analysis

_HARMLESS_TILT = 1e-3
_SEED_GAIN = 300  # a mode's tilt starts at no more than about this many times the seed


@dataclass(frozen=True)
class Task:
    population: Population
    analysis: Analysis
    t_end: float
    accuracy: float
    tol: float
    loosest_tol: float  # for members that never leave the linear regime
    watch: Array | None = None  # (members, points): see make_batch

    @cached_property
    def seed_e_folds(self) -> Array:
        """How many e-folds take the seed to a tilt of 1."""
        return -np.log(np.maximum(self.population.seed, 1e-100))

    @cached_property
    def harmless_growth(self) -> Array:
        """The rate that takes the seed, by t_end, half way in e-folds to a tilt that shows."""
        return np.maximum((self.seed_e_folds + np.log(_HARMLESS_TILT)) / 2, 1) / self.t_end

    @cached_property
    def quiet(self) -> Array:
        """Members whose seed stays far too small to move F."""
        modes = self.analysis.modes
        return modes.complete & (modes.growth_rate <= self.harmless_growth)

    def loosened(self, tol: Array | float) -> Array:
        """Looser where F will hardly move, as a relative error then hardly shows in it.

        A seed that only precesses and decays would otherwise take the most steps, for nothing.
        """
        modes = self.analysis.modes
        gained = np.maximum(modes.growth_rate, 0) * self.t_end + np.log(_SEED_GAIN)
        departure = np.exp(2 * np.minimum(gained - self.seed_e_folds, 0))
        loose = np.minimum(tol / np.where(modes.complete, departure, 1), self.loosest_tol)
        return np.maximum(loose, tol)

    def batch(self, members: Array, grid: Grid, tol: Array) -> Batch:
        watch = None if self.watch is None else self.watch[members]
        return make_batch(self.population[members], grid, tol, watch, min(self.accuracy, 1e-3) / 10)
