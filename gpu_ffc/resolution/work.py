"""The work on one batch: from members to the columns of a result."""

from dataclasses import dataclass

import numpy as np

from gpu_ffc import variables
from gpu_ffc.arrays import Columns
from gpu_ffc.backends.batch import Backend, Heartbeat
from gpu_ffc.gas.population import Population
from gpu_ffc.resolution.attenuation import end_states
from gpu_ffc.resolution.convergence import resolve
from gpu_ffc.resolution.integration import Integrator
from gpu_ffc.resolution.observables import is_settled, run_columns, theory_columns
from gpu_ffc.resolution.settings import Settings
from gpu_ffc.resolution.task import Task
from gpu_ffc.status import Status
from gpu_ffc.theory.analysis import analyse


@dataclass(frozen=True)
class StabilityWork:
    bins: int | None

    def __call__(self, population: Population, backend: Backend, heartbeat: Heartbeat) -> Columns:
        return theory_columns(population, analyse(population, self.bins), self.bins)


@dataclass(frozen=True)
class SimulationWork:
    settings: Settings

    def __call__(self, population: Population, backend: Backend, heartbeat: Heartbeat) -> Columns:
        settings, count = self.settings, len(population)
        task = Task(population, analyse(population), settings)
        theory = theory_columns(population, task.analysis)
        tracers = 2 * population.groups * task.output_angles.shape[1] * settings.needs_tracers
        integrate = Integrator(settings, tracers, backend, heartbeat)
        if settings.until_settled:
            run = end_states(population, task.analysis, settings, integrate)
        else:
            resolved = resolve(task, integrate)
            run = run_columns(task, resolved, integrate)
            predicted = theory["predicted_flux_factor"]
            run["settled"] = is_settled(task, resolved.solution, integrate.checkpoints, predicted)
            run |= {"end_time": np.full(count, settings.t_end), "attenuation": np.ones(count)}
        return {
            **{name: theory[name] for name in variables.THEORY},
            **run,
            "under_resolved": run["under_resolved"] | theory["under_resolved"],
            "computed_by": np.full(count, variables.BACKEND_CODES.index(backend.name)),
            "status": np.where(run["status"] == Status.OK, theory["status"], run["status"]),
        }


Work = StabilityWork | SimulationWork
