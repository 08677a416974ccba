"""Whether a grid reproduces what linear theory says of the continuum."""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.members.grids import Grid
from gpu_ffc.members.population import Population
from gpu_ffc.theory.analysis import Analysis
from gpu_ffc.theory.dispersion import grid_dispersion
from gpu_ffc.theory.roots import count_roots, polish

_MOMENT_TOLERANCE = 2e-3  # of ∫ |ELN| dv
_GROWTH_TOLERANCE = 0.2  # e-folds gained or lost by the time the mode saturates
_HARMLESS_TILT = 1e-3


def harmless_growth(population: Population, t_end: float) -> Array:
    """The growth rate that takes the seed, by t_end, half way in e-folds to a tilt that shows."""
    seed = np.maximum(population.seed, 1e-100)
    return np.maximum(np.log(_HARMLESS_TILT / seed) / 2, 1) / t_end


def grid_is_faithful(
    population: Population, analysis: Analysis, members: Array, grid: Grid, t_end: float
) -> Array:
    """Whether the grid has the continuum's moments and growth rate, and no false mode that matters.

    Two grids can agree with each other and both be wrong, so this comes before any comparison.
    """
    population, modes = population[members], analysis.modes[members]
    gas = population.at(grid.velocity)
    dispersion = grid_dispersion(grid, gas, population.equal_rates, population.wavenumber)
    slack = _MOMENT_TOLERANCE * analysis.eln_strength[members] + modes.resolution
    faithful = (np.abs(dispersion.lepton_number - modes.lepton_number) <= slack) & (
        np.abs(dispersion.lepton_flux - modes.lepton_flux) <= slack
    )

    harmless = harmless_growth(population, t_end)
    growth = modes.growth_rate
    growing = np.flatnonzero(faithful & (growth > harmless))
    if growing.size:
        on_grid = polish(dispersion, growing, modes.omega[growing, 0], harmless / 2)
        e_folds = np.maximum(-np.log(np.maximum(population.seed[growing], 1e-100)), 1)
        linear_time = np.minimum(t_end, e_folds / growth[growing])
        faithful[growing] = np.abs(on_grid.imag - growth[growing]) * linear_time < _GROWTH_TOLERANCE

    line = np.maximum(harmless, growth / 2)
    # No mode can grow faster than twice the coupling.
    suspects = np.flatnonzero(faithful & (line < 2 * dispersion.strength))
    true_modes = (modes.omega.imag > 0.8 * line[:, None]).sum(axis=1)
    faithful[suspects] = count_roots(dispersion, suspects, line) <= true_modes[suspects]
    return faithful
