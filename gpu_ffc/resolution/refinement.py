"""The grids and tolerances of each member's successive runs."""

import numpy as np

from gpu_ffc.arrays import Array, groups_of, ragged
from gpu_ffc.backends.batch import Batch, Solution, joined
from gpu_ffc.resolution import focusing
from gpu_ffc.resolution.grid_check import matches_continuum
from gpu_ffc.resolution.task import Task

TIGHTEST_TOL = 1e-14  # below this, rounding outweighs the step error

# Few distinct sizes, so that many members share each array operation.
_NODES = np.array([12, 16, *(step * 4 * 2**octave for octave in range(8) for step in (6, 8, 10))])
_NODES = _NODES[_NODES <= 4096]
_FEWEST_NODES_FOR_FINE_STRUCTURE = 40
_LARGEST_SMALL_SEED = 2e-3  # the pendulum neglects the seed's square, here 4e-6
_FEWEST_NODES_TO_SHOW_RIPPLES = 64
_LEAST_GAIN = 1.3  # in nodes per run; closer grids would share their error


def _rounded_up(nodes: Array) -> Array:
    return _NODES[np.minimum(np.searchsorted(_NODES, nodes), _NODES.size - 1)]


class Refinement:
    """Beams given by the user stay as they are; only their tolerance is refined."""

    def __init__(self, task: Task, first_tol: Array) -> None:
        self._task = task
        self._beams = task.population.own_grid
        count = len(task.population)
        self.tol = first_tol
        self.grid_matches = np.ones(count, bool)
        self._refinements = np.zeros(count, int)
        # One damping rate and a small seed make a pendulum, whose P(v) stays smooth. Any other
        # member may develop fine structure in angle.
        pendulum = np.isfinite(task.population.common_damping) & (
            task.population.seed <= _LARGEST_SMALL_SEED
        )
        self.has_fine_structure = ~pendulum & (self._beams is None)
        if self._beams:
            self.nodes = np.count_nonzero(self._beams.width, axis=1)
            return
        self._velocity = ragged([None] * count)  # the nodes of each member's latest run
        self._features = focusing.feature_focus(task)
        self._initial_need = focusing.initial_need(task)
        self._focus, nodes = focusing.covering(self._features, self._initial_need)
        fewest = np.where(
            self.has_fine_structure, np.maximum(nodes, _FEWEST_NODES_FOR_FINE_STRUCTURE), 0
        )
        self.nodes = np.minimum(_rounded_up(fewest), self._ceiling(np.arange(count)))

    def _ceiling(self, members: Array) -> Array:
        """A first run stays below the most nodes, so that a finer one can check it."""
        return np.where(self._refinements[members] == 0, _NODES[-1] // 2, _NODES[-1])

    def is_finest(self, members: Array) -> Array:
        if self._beams:
            return self.tol[members] <= TIGHTEST_TOL
        return self.nodes[members] == _NODES[-1]

    def next_batch(self, members: Array) -> tuple[Array, Batch]:
        """The members, reordered, each on its next grid that matches the continuum."""
        if self._beams:
            return members, self._task.batch(members, self._beams[members], self.tol[members])
        placed, batches = [], []
        while members.size:
            waiting = []
            for nodes, places in groups_of(self.nodes[members]):
                group = members[places]
                grid = self._focus[group].grid(nodes)
                self.grid_matches[group] = matches_continuum(self._task, group, grid)
                stays = self.grid_matches[group] | (nodes >= self._ceiling(group))
                if stays.any():
                    placed.append(group[stays])
                    self._velocity[group[stays]] = ragged(list(grid.velocity[stays]))
                    batches.append(
                        self._task.batch(group[stays], grid[stays], self.tol[group[stays]])
                    )
                waiting.append(group[~stays])
            members = np.concatenate(waiting)
            self.nodes[members] = _rounded_up(self.nodes[members] + 1)
        return np.concatenate(placed), joined(batches)

    def refine(self, members: Array, last: Solution) -> None:
        """Choose more nodes and a tighter tolerance. `last` holds every member's latest run."""
        if not self._beams:
            self._add_nodes(members, last)
        # The tolerance must fall severalfold, or the two runs share their time error.
        # A pendulum converges fast in angle, so a disagreement is likely the time step's fault.
        tighter = np.where(
            self._refinements[members] == 0, 10, np.where(self.has_fine_structure[members], 5, 30)
        )
        self.tol[members] = np.maximum(self.tol[members] / tighter, TIGHTEST_TOL)
        self._refinements[members] += 1

    def _add_nodes(self, members: Array, last: Solution) -> None:
        wanted = _LEAST_GAIN * self.nodes
        for nodes, places in groups_of(self.nodes[members]):
            group = members[places]
            ripples = focusing.ripple(np.stack([pz[:nodes] for pz in last.final_pz[group]]))
            if nodes >= _FEWEST_NODES_TO_SHOW_RIPPLES:
                self.has_fine_structure[group] |= ripples.max(axis=1) > focusing.PLAINLY_ROUGH
            group, ripples = (
                group[self.has_fine_structure[group]],
                ripples[self.has_fine_structure[group]],
            )
            if group.size:
                velocity = np.stack(list(self._velocity[group]))
                need = focusing.refined_need(self._focus[group], velocity, ripples)
                need = np.maximum(need, self._initial_need[group])
                self._focus[group], covering_nodes = focusing.covering(self._features[group], need)
                wanted[group] = np.maximum(wanted[group], 0.9 * covering_nodes)
        self.nodes[members] = _rounded_up(wanted[members])
