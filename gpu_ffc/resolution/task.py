"""A batch of members with what is asked of them, and what linear theory expects of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Batch
from gpu_ffc.gas.grids import Grid
from gpu_ffc.gas.population import Gas, Population
from gpu_ffc.resolution.beams import make_batch
from gpu_ffc.resolution.dense_matter import equivalent_seed_error, with_equivalent_seed
from gpu_ffc.resolution.extended_beams import make_extended_batch
from gpu_ffc.resolution.settings import Settings
from gpu_ffc.theory.analysis import Analysis

_VISIBLE_TILT = 1e-3  # F moves by the square of the tilt, so a smaller one moves it by under 1e-6
# A mode's tilt starts at no more than about this many times the seed. An empirical margin.
_SEED_GAIN = 300


def initial_tilt(population: Population, analysis: Analysis) -> Array:
    """The seed, or roughly the tilt that mixing gives."""
    rate = np.abs(population.matter) + population.largest_vacuum + analysis.eln_strength
    rate += analysis.dispersion.terms.mean_damping + 1e-300
    return np.maximum(population.seed, population.mixing_rate / rate)


@dataclass(frozen=True)
class Task:
    population: Population
    analysis: Analysis
    settings: Settings

    @cached_property
    def output_angles(self) -> Array:
        """Where angular distributions are given: (members, points)."""
        if beams := self.population.own_grid:
            return beams.velocity
        return np.tile(self.settings.common_grid, (len(self.population), 1))

    @cached_property
    def tilt(self) -> Array:
        return initial_tilt(self.population, self.analysis)

    @cached_property
    def is_driven(self) -> Array:
        """Whether mixing or emission moves a member, so that its first modes do not say how far."""
        return (self.population.mixing_rate > 0) | (self.population.parts_per_species > 1)

    @cached_property
    def equivalent_seed_error(self) -> Array:
        settings = self.settings
        return equivalent_seed_error(self.population, self.analysis, settings, settings.t_end)

    @cached_property
    def seed_e_folds(self) -> Array:
        """How many e-folds take the seed to a tilt of 1."""
        return -np.log(np.maximum(self.tilt, 1e-100))

    @cached_property
    def harmless_growth(self) -> Array:
        """The growth rate that, by t_end, gains half the e-folds from seed to visible tilt."""
        return np.maximum((self.seed_e_folds + np.log(_VISIBLE_TILT)) / 2, 1) / self.settings.t_end

    @cached_property
    def stays_linear(self) -> Array:
        """Members whose seed stays far too small to move F."""
        modes = self.analysis.modes
        return modes.complete & (modes.growth_rate <= self.harmless_growth) & ~self.is_driven

    def loosened(self, tol: Array | float) -> Array:
        """`tol` divided by the most that F can move, and at most `loosest_tol`.

        The step error is relative to the tilt, so it hardly shows in F while the tilt is small.
        A seed that only precesses and decays would otherwise take the most steps of all.
        """
        modes, settings = self.analysis.modes, self.settings
        gained = np.maximum(modes.growth_rate, 0) * settings.t_end + np.log(_SEED_GAIN)
        departure = np.exp(2 * np.minimum(gained - self.seed_e_folds, 0))
        loose = np.minimum(tol / np.where(modes.complete, departure, 1), settings.loosest_tol)
        return np.where(self.is_driven | self.population.absorbs, tol, np.maximum(loose, tol))

    def batch(
        self, members: Array, grid: Grid, gas: Gas, tol: Array, filtered: Array | bool = False
    ) -> Batch:
        """The beams of the chosen members on their grids."""
        tracers = self.output_angles[members] if self.settings.needs_tracers else None
        population = self.population[members]
        if extension := population.extension:
            batch = make_extended_batch(population, extension, grid, gas, tol, tracers, filtered)
            return with_equivalent_seed(batch, np.isfinite(self.equivalent_seed_error[members]))
        merging_error = min(self.settings.accuracy, 1e-3) / 10
        return make_batch(population, grid, gas, tol, tracers, merging_error, filtered)
