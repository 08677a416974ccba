"""The work on one batch: from members to the columns of a result."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_ffc import variables
from gpu_ffc.arrays import Columns
from gpu_ffc.backends.batch import Backend, Batch, Heartbeat, Solution, Stepping
from gpu_ffc.gas.population import Population
from gpu_ffc.resolution.alignment import AlignedBatch
from gpu_ffc.resolution.convergence import CHECKPOINTS, on_fixed_bins, to_accuracy
from gpu_ffc.resolution.observables import (
    angular_columns,
    history_columns,
    is_settled,
    theory_columns,
    vector_columns,
)
from gpu_ffc.resolution.settings import Settings
from gpu_ffc.resolution.task import Task
from gpu_ffc.status import Status
from gpu_ffc.theory.analysis import analyse

# No Bloch vector can lengthen, and the largest seed starts one at √2.
_IMPOSSIBLE_LENGTH = 1.5


def _with_blow_ups_marked(solution: Solution) -> Solution:
    """Too loose a tolerance lets vectors grow, often long before they overflow."""
    blown_up = [not np.abs(pz).max() <= _IMPOSSIBLE_LENGTH for pz in solution.final_pz]
    return replace(solution, status=np.where(blown_up, Status.NON_FINITE, solution.status))


@dataclass(frozen=True)
class StabilityWork:
    bins: int | None

    def __call__(self, population: Population, backend: Backend, heartbeat: Heartbeat) -> Columns:
        return theory_columns(population, analyse(population, self.bins), self.bins)


@dataclass(frozen=True)
class SimulationWork:
    settings: Settings

    def __call__(self, population: Population, backend: Backend, heartbeat: Heartbeat) -> Columns:
        settings = self.settings
        analysis = analyse(population)
        theory = theory_columns(population, analysis)

        task = Task(population, analysis, settings)
        times = np.union1d(settings.times, settings.t_end * CHECKPOINTS)
        samples, checkpoints = (
            np.searchsorted(times, t) for t in (settings.times, settings.t_end * CHECKPOINTS)
        )
        tracers = (
            2 * population.groups * task.output_angles.shape[1] if settings.needs_tracers else 0
        )
        stepping = Stepping(times, settings.method, settings.dt, settings.max_steps, tracers)
        left = 1.0  # of the work; with automatic resolution each round is guessed to do half

        def solve(batch: Batch) -> Solution:
            nonlocal left
            share = left if settings.bins else left / 2
            aligned = AlignedBatch(batch)
            solution = backend.solve(
                aligned.batch, stepping, lambda done: heartbeat(1 - left + share * done)
            )
            left -= share
            return _with_blow_ups_marked(aligned.restored(solution, times))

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
                measured |= angular_columns(task, solution, samples)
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
            "under_resolved": resolved.under_resolved | theory["under_resolved"],
            "computed_by": np.full(len(population), variables.BACKEND_CODES.index(backend.name)),
            "status": np.where(resolved.status == Status.OK, theory["status"], resolved.status),
        }


Work = StabilityWork | SimulationWork
