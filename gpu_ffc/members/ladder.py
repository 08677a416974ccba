"""The sequence of grids and tolerances that each member climbs."""

import numpy as np

from gpu_ffc.arrays import Array, groups_of
from gpu_ffc.backends.batch import Batch, Solution, joined
from gpu_ffc.members import focusing
from gpu_ffc.members.faithfulness import grid_is_faithful
from gpu_ffc.members.task import Task

TIGHTEST_TOL = 1e-14

# Few distinct sizes, so that many members share each array operation.
_NODES = np.array([12, 16, *(step * 4 * 2**octave for octave in range(8) for step in (6, 8, 10))])
_NODES = _NODES[_NODES <= 4096]
_FEWEST_INTRICATE_NODES = 40
_LARGEST_SMALL_SEED = 2e-3
_FEWEST_NODES_TO_SHOW_RIPPLES = 64
_LEAST_GAIN = 1.3


def _rounded_up(nodes: Array) -> Array:
    return _NODES[np.minimum(np.searchsorted(_NODES, nodes), _NODES.size - 1)]


class Ladder:
    """Beams given by the user stay as they are; only their tolerance is refined."""

    def __init__(self, task: Task, first_tol: Array) -> None:
        self._task = task
        self._beams = task.population.own_grid
        count = len(task.population)
        self.tol = first_tol
        self.faithful = np.ones(count, bool)
        self._climbs = np.zeros(count, int)
        # One damping rate and a small seed make a pendulum, whose P(v) stays smooth.
        pendulum = np.isfinite(task.population.common_damping) & (
            task.population.seed <= _LARGEST_SMALL_SEED
        )
        self.intricate = ~pendulum & (self._beams is None)
        if self._beams:
            self.nodes = np.count_nonzero(self._beams.width, axis=1)
            return
        self._features = focusing.feature_focus(task)
        self._initial_need = focusing.initial_need(task)
        self._focus, nodes = focusing.covering(self._features, self._initial_need)
        fewest = np.where(self.intricate, np.maximum(nodes, _FEWEST_INTRICATE_NODES), 0)
        self.nodes = np.minimum(_rounded_up(fewest), self._ceiling(np.arange(count)))

    def _ceiling(self, members: Array) -> Array:
        """A first run stays below the top, so that there is a finer one to compare it with."""
        return np.where(self._climbs[members] == 0, _NODES[-1] // 2, _NODES[-1])

    def at_top(self, members: Array) -> Array:
        if self._beams:
            return self.tol[members] <= TIGHTEST_TOL
        return self.nodes[members] == _NODES[-1]

    def next_batch(self, members: Array) -> tuple[Array, Batch]:
        """The members, reordered, each on the first faithful grid from its present size on."""
        if self._beams:
            return members, self._task.batch(members, self._beams[members], self.tol[members])
        placed, batches = [], []
        while members.size:
            waiting = []
            for nodes, places in groups_of(self.nodes[members]):
                group = members[places]
                grid = self._focus[group].grid(nodes)
                self.faithful[group] = grid_is_faithful(self._task, group, grid)
                stays = self.faithful[group] | (nodes >= self._ceiling(group))
                if stays.any():
                    placed.append(group[stays])
                    batches.append(
                        self._task.batch(group[stays], grid[stays], self.tol[group[stays]])
                    )
                waiting.append(group[~stays])
            members = np.concatenate(waiting)
            self.nodes[members] = _rounded_up(self.nodes[members] + 1)
        return np.concatenate(placed), joined(batches)

    def climb(self, members: Array, last: Solution) -> None:
        """Move up from the runs in `last`, which holds every member."""
        if not self._beams:
            self._add_nodes(members, last)
        # The tolerance must fall severalfold, or the two runs share their time error.
        # A pendulum converges fast in angle, so a disagreement is likely the time step's fault.
        tighter = np.where(self._climbs[members] == 0, 10, np.where(self.intricate[members], 5, 30))
        self.tol[members] = np.maximum(self.tol[members] / tighter, TIGHTEST_TOL)
        self._climbs[members] += 1

    def _add_nodes(self, members: Array, last: Solution) -> None:
        wanted = _LEAST_GAIN * self.nodes
        for nodes, places in groups_of(self.nodes[members]):
            group = members[places]
            ripples = focusing.ripple(np.stack([pz[:nodes] for pz in last.final_pz[group]]))
            if nodes >= _FEWEST_NODES_TO_SHOW_RIPPLES:
                self.intricate[group] |= ripples.max(axis=1) > focusing.PLAINLY_ROUGH
            group, ripples = group[self.intricate[group]], ripples[self.intricate[group]]
            if group.size:
                focus = self._focus[group]
                need = focusing.refined_need(focus, focus.grid(nodes).velocity, ripples)
                need = np.maximum(need, self._initial_need[group])
                self._focus[group], covering_nodes = focusing.covering(self._features[group], need)
                wanted[group] = np.maximum(wanted[group], 0.9 * covering_nodes)
        self.nodes[members] = _rounded_up(wanted[members])
