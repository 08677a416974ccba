"""How a run has changed the populations: what is compared where F does not tell all."""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Solution
from gpu_ffc.resolution.task import Task


def densities_but_for_a_constant(run: Solution) -> Array:
    """(members, samples, 4), of ν_e, ν̄_e, ν_x and ν̄_x."""
    polarization, excess = run.populations[..., [1, 3]], run.populations[..., [2, 4]]
    return np.concatenate([excess + polarization, excess - polarization], axis=2) / 2


def density_changes(run: Solution) -> Array:
    """Since t = 0."""
    densities = densities_but_for_a_constant(run)
    return densities - densities[:, :1]


@np.errstate(all="ignore")  # failed members hold anything
def watched(task: Task, members: Array, run: Solution) -> Array:
    """(members, samples, numbers): the survival probability but for a constant, and any densities.

    Those of neutrinos are relative to their largest at the start or in equilibrium, and those of
    antineutrinos to theirs.
    """
    survival = run.polarization[..., None] / 2
    if not task.population.extension:
        return survival
    start = task.analysis.densities[members]
    largest = np.maximum(start, start + task.analysis.feeds[members]).reshape(-1, 2, 2).max(axis=1)
    changes = density_changes(run) / np.tile(np.where(largest > 0, largest, 1), 2)[:, None]
    return np.dstack([np.where(task.population.absorbs[members, None, None], 0, survival), changes])


@np.errstate(all="ignore")
def movement(task: Task, members: Array, run: Solution, samples: Array | slice) -> Array:
    """The most that F or a watched number moves among these samples."""
    flux = np.where(task.analysis.modes.has_flux[members, None], run.flux_factor[:, samples], 0)
    return np.ptp(np.dstack([flux, watched(task, members, run)[:, samples]]), axis=1).max(axis=1)
