"""Whether a grid reproduces what linear theory says of the continuum.

Two grids can agree with each other and both be wrong, so this comes before any comparison.
"""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.grids import Grid, midpoints
from gpu_ffc.gas.population import Gas
from gpu_ffc.resolution.task import Task
from gpu_ffc.theory.dispersion import Dispersion, grid_dispersion
from gpu_ffc.theory.false_modes import has_false_modes_at
from gpu_ffc.theory.roots import count_roots, polish

# These two only screen out grids that are plainly too coarse; comparing runs gives the error.
_MOMENT_TOLERANCE = 2e-3  # error of D₀ and D₁, over ∫ |ELN| dv
_GROWTH_TOLERANCE = 0.2  # e-folds gained or lost by the time the mode saturates
_MOST_NODES_COUNTED = 256  # counting a grid's modes costs the square of its nodes
_PROBES = midpoints(80)  # where finer bins are examined instead


def _dispersion(task: Task, members: Array, grid: Grid, gas: Gas) -> Dispersion:
    population = task.population
    return grid_dispersion(
        grid, gas, population.equal_rates[members], population.wavenumber[members]
    )


def matches_continuum(task: Task, members: Array, grid: Grid, gas: Gas) -> Array:
    """Whether each grid has the continuum's moments and growth rate."""
    modes, dispersion = task.analysis.modes[members], _dispersion(task, members, grid, gas)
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
    return matches


def has_false_modes(task: Task, members: Array, grid: Grid, gas: Gas) -> Array:
    """Whether each grid, with no filter, has a mode that matters and that the continuum lacks."""
    false = np.zeros(members.size, bool)
    if not members.size:
        return false
    modes, dispersion = task.analysis.modes[members], _dispersion(task, members, grid, gas)
    line = np.maximum(task.harmless_growth[members], modes.growth_rate / 2)
    suspects = np.flatnonzero(line < 2 * dispersion.strength)  # no mode can grow faster
    nodes = grid.velocity.shape[1]
    if nodes <= _MOST_NODES_COUNTED:
        true_modes = (modes.omega.imag > 0.8 * line[:, None]).sum(axis=1)
        false[suspects] = count_roots(dispersion, suspects, line) > true_modes[suspects]
    elif suspects.size:  # only midpoint bins are this many with no filter
        chosen = members[suspects]
        probed = task.population[chosen].at(_PROBES)
        false[suspects] = has_false_modes_at(
            task.analysis.dispersion, chosen, _PROBES, probed, line[suspects], 2 / nodes
        ).any(axis=1)
    return false
