"""From the analysis and a backend's sums to what users read, in the spectrum's density unit."""

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.backends.batch import Solution
from gpu_ffc.gas.population import Population
from gpu_ffc.resolution.convergence import Resolved
from gpu_ffc.resolution.integration import Integrator
from gpu_ffc.resolution.task import Task
from gpu_ffc.status import Status
from gpu_ffc.theory.analysis import Analysis
from gpu_ffc.theory.pendulum import pendulum_variables


def theory_columns(population: Population, analysis: Analysis) -> Columns:
    """Of the axisymmetric modes at the members' own k."""
    modes = analysis.modes
    return {
        "growth_rate": modes.growth_rate,
        "precession_frequency": modes.omega[:, 0].real,
        "unstable_modes": modes.unstable_count,
        "crossings": analysis.crossing_count,
        "crossing_cos_theta": analysis.crossings,
        "lepton_number": modes.lepton_number / population.coupling,
        "lepton_flux": np.where(modes.has_flux, modes.lepton_flux, 0) / population.coupling,
        **pendulum_variables(population, modes),
        "status": np.where(modes.complete, Status.OK, Status.MODES_UNCERTAIN),
    }


def _history_columns(task: Task, solution: Solution, samples: Array) -> Columns:
    defined = np.where(task.analysis.modes.has_flux & (solution.d1z[:, 0] != 0), 1, np.nan)
    flux = defined[:, None] * solution.flux_factor[:, samples]
    survival = solution.survival_probability[:, samples]
    strength = task.analysis.eln_strength
    return {
        "flux_factor": flux,
        "final_flux_factor": flux[:, -1],
        "min_flux_factor": defined * np.minimum(solution.min_flux_factor, flux.min(axis=1)),
        "mean_flux_factor": defined * solution.mean_flux_factor,
        "transverse_flux": np.abs(solution.d1_transverse[:, samples])
        / task.population.coupling[:, None],
        "survival_probability": survival,
        "final_survival_probability": survival[:, -1],
        "lepton_drift": solution.lepton_drift
        / np.where(strength > 0, strength, task.population.coupling),
    }


def _vector_columns(task: Task, solution: Solution, samples: Array) -> Columns:
    def vector(transverse: Array, z: Array) -> Array:
        parts = (transverse.real, transverse.imag, np.broadcast_to(z, transverse.shape))
        return np.stack(parts, axis=-1)[:, samples] / task.population.coupling[:, None, None]

    return {
        "lepton_number_vector": vector(
            solution.d0_transverse, task.analysis.modes.lepton_number[:, None]
        ),
        "lepton_flux_vector": vector(solution.d1_transverse, solution.d1z),
    }


def _angular_columns(task: Task, solution: Solution, samples: Array) -> Columns:
    """ρ_ee(t) = (ρ_ee + ρ_xx)/2 + Pᶻ(t) (ρ_ee − ρ_xx)/2, with Pᶻ(0) = 1."""
    gas, own_grid = task.population.at(task.output_angles), task.population.own_grid
    spare = np.where(own_grid.width > 0, 0, np.nan) if own_grid else 0
    split, split_bar = gas.nue - gas.nux, gas.nuebar - gas.nuxbar
    initial = {"nue": gas.nue, "nuebar": gas.nuebar, "eln": split - split_bar}
    columns = {
        f"initial_{name}_distribution": start.sum(axis=1) + spare for name, start in initial.items()
    }
    if task.settings.angular == "start":
        return columns
    # (members, samples, species, groups, angles)
    flipped = (solution.snapshots[:, samples] - 1).reshape(len(split), -1, 2, *split.shape[1:])
    change = (flipped[:, :, 0] * split[:, None]).sum(axis=2)
    change_bar = (flipped[:, :, 1] * split_bar[:, None]).sum(axis=2)
    for name, gain in (
        ("nue", change / 2),
        ("nuebar", change_bar / 2),
        ("eln", change - change_bar),
    ):
        history = columns[f"initial_{name}_distribution"][:, None] + gain
        columns[f"final_{name}_distribution"] = history[:, -1]
        if task.settings.angular == "all":
            columns[f"{name}_distribution"] = history
    return columns


def run_columns(task: Task, resolved: Resolved, integrate: Integrator) -> Columns:
    """All that a run gives but `settled`. Failed members get NaN."""
    solution, settings, samples = resolved.solution, task.settings, integrate.samples
    with np.errstate(all="ignore"):  # failed members hold anything until they are blanked
        measured = _history_columns(task, solution, samples)
        measured["error_estimate"] = resolved.error_estimate
        if settings.vectors:
            measured |= _vector_columns(task, solution, samples)
        if settings.angular:
            measured |= _angular_columns(task, solution, samples)
    for name, column in measured.items():
        if not name.startswith("initial_"):
            column[solution.status != Status.OK] = np.nan
    return measured | {
        "bins": resolved.bins,
        "steps": solution.steps,
        "rejected_steps": solution.rejected_steps,
        "under_resolved": resolved.under_resolved,
        "status": resolved.status,
    }


@np.errstate(all="ignore")  # failed members hold anything
def is_settled(task: Task, solution: Solution, checkpoints: Array, predicted: Array) -> Array:
    """Whether the values at t_end can be taken for those at infinity.

    They must have stopped moving, and no growing mode may still be on its way.
    """
    modes, accuracy = task.analysis.modes, task.settings.accuracy
    late = np.where(
        modes.has_flux[:, None],
        solution.flux_factor[:, checkpoints],
        solution.polarization[:, checkpoints] / 2,
    )
    steady = (np.ptp(late, axis=1) <= accuracy) & (solution.status == Status.OK)
    tilt = solution.tilt_squared[:, checkpoints]
    # After conversion the tilt falls from its peak. Before it, any dip in the tilt is a beat.
    converted = (
        np.ptp(solution.polarization, axis=1) > 1e3 * np.maximum(task.population.seed, 1e-6) ** 2
    )
    fading = (tilt[:, -1] < accuracy) & ((tilt[:, -1] < tilt[:, 0]) | (tilt[:, -1] < 1e-14))
    over = converted & fading & (modes.least_damping * task.settings.t_end > 1)
    over = np.where(np.isfinite(predicted), np.abs(late[:, -1] - predicted) <= accuracy, over)
    return steady & (over | (modes.unstable_count == 0) | (task.population.seed == 0))
