"""Integrate members on given bins, or on finer and finer grids until two of them agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Batch, Solution
from gpu_ffc.gas.grids import midpoint_grid
from gpu_ffc.resolution.grid_check import matches_continuum
from gpu_ffc.resolution.refinement import TIGHTEST_TOL, Refinement
from gpu_ffc.resolution.task import Task
from gpu_ffc.status import Status

# Shares of t_end at which runs are compared. An oscillating F can agree once by chance, and at
# evenly spaced times again, so the last gap is the others' times the golden ratio.
CHECKPOINTS = np.array([0.9, 0.9382, 0.9764, 1])

# The estimate is this many times the difference between two runs. Fine structure in angle
# converges less regularly. Both are empirical; scripts/check_error_bars.py tests them.
_SAFETY_SMOOTH, _SAFETY_FINE_STRUCTURE = 2, 3
_MOST_STALLS = 3  # runs at the tightest tolerance that do not halve the error
_NEGLIGIBLE_DEPARTURE = 1e-2  # of the accuracy: such a run could be wrong a hundredfold and pass

Solver = Callable[[Batch], Solution]


@dataclass(frozen=True)
class Resolved:
    """The run that stands for each member."""

    solution: Solution
    status: Array
    bins: Array
    error_estimate: Array  # NaN where the user chose the bins
    under_resolved: Array  # the grid visibly misses the continuum's linear growth


def on_fixed_bins(task: Task, solve: Solver, bins: int) -> Resolved:
    """One run on midpoint bins, with no error estimate."""
    count = len(task.population)
    members, grid = np.arange(count), midpoint_grid(count, bins)
    matches = matches_continuum(task, members, grid)
    settings = task.settings
    tol = np.where(task.population.equal_rates, settings.working_tol, settings.unequal_rate_tol)
    solution = solve(task.batch(members, grid, np.where(matches, task.loosened(tol), tol)))
    unknown = np.full(count, np.nan)
    return Resolved(solution, solution.status, np.full(count, bins), unknown, ~matches)


def _compared_values(solution: Solution, checkpoints: Array, has_flux: Array) -> Array:
    """The numbers on which two runs must agree: (members, numbers)."""
    # The time average shows whether conversion set in at the same time, as a false mode's does not.
    flux = np.column_stack(
        [
            solution.flux_factor[:, checkpoints],
            solution.min_flux_factor,
            solution.mean_flux_factor / 4,
        ]
    )
    survival = solution.polarization[:, checkpoints] / 2
    survival = survival / np.where(has_flux, 4, 1)[:, None]
    # False modes of the converted state keep the vectors tilted, differently on every grid.
    tilt = 2 * solution.tilt_squared[:, checkpoints]
    return np.hstack([np.where(has_flux[:, None], flux, 0), survival, tilt])


def _departure(solution: Solution, has_flux: Array) -> Array:
    """How far F or the survival probability ever moved from 1."""
    flux = np.maximum(np.abs(solution.flux_factor - 1).max(axis=1), 1 - solution.min_flux_factor)
    return np.maximum(np.where(has_flux, flux, 0), np.ptp(solution.polarization, axis=1) / 2)


def to_accuracy(task: Task, solve: Solver, checkpoints: Array) -> Resolved:
    """Refine grid and tolerance together; the difference of the last two runs is the error bar.

    One run is enough where neither the continuum nor the grid lets the seed grow and the run
    confirms it. The error is then bounded by how little F has moved.
    """
    modes = task.analysis.modes
    stays_linear, accuracy = task.stays_linear, task.settings.accuracy
    members = np.arange(stays_linear.size)
    refinement = Refinement(
        task, task.loosened(np.where(stays_linear, 1, 10) * task.settings.working_tol)
    )

    order, batch = refinement.next_batch(members)
    best = solve(batch)[np.argsort(order)]
    departure = _departure(best, modes.has_flux)
    trusted = (
        stays_linear & refinement.grid_matches & (departure <= _NEGLIGIBLE_DEPARTURE * accuracy)
    )
    estimate = np.where(trusted, departure / _NEGLIGIBLE_DEPARTURE + TIGHTEST_TOL, np.inf)
    stalls = np.zeros(stays_linear.size, int)

    while True:
        going = (estimate[members] > accuracy) & (best.status[members] == Status.OK)
        members = members[going & ~refinement.is_finest(members) & (stalls[members] < _MOST_STALLS)]
        if not members.size:
            break
        refinement.refine(members, best)
        members, batch = refinement.next_batch(members)
        finer = solve(batch)
        new, old = (
            _compared_values(run, checkpoints, modes.has_flux[members])
            for run in (finer, best[members])
        )
        safety = np.where(
            refinement.has_fine_structure[members], _SAFETY_FINE_STRUCTURE, _SAFETY_SMOOTH
        )
        with np.errstate(invalid="ignore"):
            error = safety * np.abs(new - old).max(axis=1) + TIGHTEST_TOL
        # Chaotic motion never converges: give up when the tightest tolerance no longer helps.
        stalls[members] += (refinement.tol[members] <= TIGHTEST_TOL) & (
            error > estimate[members] / 2
        )
        best[members], estimate[members] = finer, error

    converged = (estimate <= accuracy) & refinement.grid_matches
    status = np.where((best.status == Status.OK) & ~converged, Status.NOT_CONVERGED, best.status)
    return Resolved(best, status, refinement.nodes, estimate, ~refinement.grid_matches)
