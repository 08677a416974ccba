"""Whether a grid reproduces what linear theory says of the continuum."""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.grids import Grid
from gpu_ffc.resolution.focusing import PROBES
from gpu_ffc.resolution.task import Task
from gpu_ffc.theory.dispersion import grid_dispersion
from gpu_ffc.theory.false_modes import needed_density
from gpu_ffc.theory.roots import count_roots, polish

# These two only screen out grids that are plainly too coarse; comparing runs gives the error.
_MOMENT_TOLERANCE = 2e-3  # error of D₀ and D₁, over ∫ |ELN| dv
_GROWTH_TOLERANCE = 0.2  # e-folds gained or lost by the time the mode saturates
_MOST_NODES_COUNTED = 200  # counting a grid's modes costs the square of its nodes


def _is_dense_enough(task: Task, members: Array, grid: Grid, line: Array) -> Array:
    gas = task.population[members].at(PROBES)
    needed = needed_density(task.analysis.dispersion, members, PROBES, gas, line)
    width = [np.interp(PROBES, *row) for row in zip(grid.velocity, grid.width, strict=True)]
    return (needed * width <= 1).all(axis=1)


def matches_continuum(task: Task, members: Array, grid: Grid) -> Array:
    """Whether each grid has the continuum's moments and growth rate, and no growing false mode.

    Two grids can agree with each other and both be wrong, so this comes before any comparison.
    """
    population, modes = task.population[members], task.analysis.modes[members]
    gas = population.at(grid.velocity)
    dispersion = grid_dispersion(grid, gas, population.equal_rates, population.wavenumber)
    slack = _MOMENT_TOLERANCE * task.analysis.eln_strength[members] + modes.resolution
    matches = np.abs(dispersion.lepton_number - modes.lepton_number) <= slack
    matches &= np.abs(dispersion.lepton_flux - modes.lepton_flux) <= slack

    harmless, growth = task.harmless_growth[members], modes.growth_rate
    growing = np.flatnonzero(matches & (growth > harmless))
    if growing.size:
        on_grid = polish(dispersion, growing, modes.omega[growing, 0], harmless / 2)
        e_folds = np.maximum(task.seed_e_folds[members[growing]], 1)
        linear_time = np.minimum(task.settings.t_end, e_folds / growth[growing])
        matches[growing] = np.abs(on_grid.imag - growth[growing]) * linear_time < _GROWTH_TOLERANCE

    line = np.maximum(harmless, growth / 2)
    # No mode can grow faster than twice the coupling.
    suspects = np.flatnonzero(matches & (line < 2 * dispersion.strength))
    if grid.velocity.shape[1] <= _MOST_NODES_COUNTED:
        true_modes = (modes.omega.imag > 0.8 * line[:, None]).sum(axis=1)
        matches[suspects] = count_roots(dispersion, suspects, line) <= true_modes[suspects]
    elif suspects.size:
        matches[suspects] = _is_dense_enough(
            task, members[suspects], grid[suspects], line[suspects]
        )
    return matches
