"""The work on one batch: from members to the columns of a result."""

from dataclasses import dataclass

import numpy as np

from gpu_ffc.arrays import Columns
from gpu_ffc.backends.batch import Backend, Batch, Heartbeat, Solution, Stepping
from gpu_ffc.members.alignment import AlignedBatch
from gpu_ffc.members.population import Population
from gpu_ffc.members.resolution import CHECKPOINTS, on_fixed_bins, to_accuracy
from gpu_ffc.members.task import Task
from gpu_ffc.results import variables
from gpu_ffc.status import Status
from gpu_ffc.sweep.observables import angular_columns, history_columns, is_settled, vector_columns
from gpu_ffc.sweep.settings import Settings
from gpu_ffc.theory.analysis import Analysis, analyse
from gpu_ffc.theory.pendulum import pendulum_variables


def _theory_columns(population: Population, analysis: Analysis) -> Columns:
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


@dataclass(frozen=True)
class StabilityWork:
    bins: int | None

    def __call__(self, population: Population, backend: Backend, heartbeat: Heartbeat) -> Columns:
        return _theory_columns(population, analyse(population, self.bins))


@dataclass(frozen=True)
class SimulationWork:
    settings: Settings

    def __call__(self, population: Population, backend: Backend, heartbeat: Heartbeat) -> Columns:
        settings = self.settings
        analysis = analyse(population)
        theory = _theory_columns(population, analysis)

        own_grid = population.own_grid
        angles = (
            own_grid.velocity if own_grid else np.tile(settings.common_grid, (len(population), 1))
        )
        watch = angles if settings.angular in ("end", "all") else None
        times = np.union1d(settings.times, settings.t_end * CHECKPOINTS)
        samples, checkpoints = (
            np.searchsorted(times, t) for t in (settings.times, settings.t_end * CHECKPOINTS)
        )
        watched = 0 if watch is None else 2 * watch.shape[1]
        stepping = Stepping(times, settings.method, settings.dt, settings.max_steps, watched)
        left = 1.0  # of the work; with automatic resolution each round is guessed to do half

        def solve(batch: Batch) -> Solution:
            nonlocal left
            share = left if settings.bins else left / 2
            aligned = AlignedBatch(batch)
            solution = backend.solve(
                aligned.batch, stepping, lambda done: heartbeat(1 - left + share * done)
            )
            left -= share
            return aligned.restored(solution, times)

        task = Task(
            population,
            analysis,
            settings.t_end,
            settings.accuracy,
            settings.working_tol,
            settings.loosest_tol,
            watch,
        )
        if settings.bins:
            resolved = on_fixed_bins(task, solve, settings.bins)
        else:
            resolved = to_accuracy(task, solve, checkpoints)

        solution = resolved.solution
        with np.errstate(all="ignore"):  # failed members hold anything until they are blanked
            measured = history_columns(task, solution, samples)
            measured["error_estimate"] = resolved.error_estimate
            if settings.vectors:
                measured |= vector_columns(task, solution, samples)
            if settings.angular:
                measured |= angular_columns(task, solution, samples, angles, settings.angular)
            settled = is_settled(task, solution, checkpoints, theory["predicted_flux_factor"])
        failed = solution.status != Status.OK
        for name, column in measured.items():
            if not name.startswith("initial_"):
                column[failed] = np.nan
        return {
            **{name: theory[name] for name in variables.THEORY},
            **measured,
            "bins": resolved.bins,
            "steps": solution.steps,
            "rejected_steps": solution.rejected_steps,
            "settled": settled & ~failed,
            "under_resolved": resolved.under_resolved,
            "computed_by": np.full(len(population), variables.BACKEND_CODES.index(backend.name)),
            "status": np.where(resolved.status == Status.OK, theory["status"], resolved.status),
        }


Work = StabilityWork | SimulationWork
