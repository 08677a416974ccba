"""Whether the state that a run ends in is itself unstable."""

from dataclasses import replace

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.grids import Grid
from gpu_ffc.gas.population import Gas, Population
from gpu_ffc.resolution.extended_beams import lines_of
from gpu_ffc.resolution.focused_grid import Focus
from gpu_ffc.resolution.task import Task
from gpu_ffc.theory.dispersion import Dispersion
from gpu_ffc.theory.modes import find_modes
from gpu_ffc.theory.panels import NODES, Panels
from gpu_ffc.theory.terms import Terms, continuum_terms, grid_terms

_NODES_PER_PANEL = 6  # a panel's polynomial of degree 15 follows Pz over this many nodes


def _converted(members: Population, gas: Gas, pz: Array) -> Gas:
    """`pz` has one array like the gas's for each line; the paper's species may share one."""
    if not members.extension:
        return replace(gas, weight=gas.weight * pz[0], weight_bar=gas.weight_bar * pz[-1])
    lines = lines_of(members.extension, gas)
    weights = np.array([line.sign * line.density for line in lines]) * pz * members.coupling[0]
    return replace(gas, weight=weights[::2].sum(axis=0), weight_bar=weights[1::2].sum(axis=0))


def _growth(member: Population, terms: Terms) -> float:
    """Infinite if a growing mode was counted but not found."""
    modes = find_modes(Dispersion.axisymmetric(terms, member.wavenumber), decaying=False)
    return float(modes.growth_rate[0]) if modes.complete[0] else np.inf


def growth_of_beams(member: Population, grid: Grid, final_pz: Array) -> float:
    """The growth rate of one member's end state, as the beams that it ran on."""
    gas = member.at(grid.velocity)
    present = np.broadcast_to(grid.width[:, None] > 0, gas.weight.shape)
    pz, size = np.ones((2 * member.parts_per_species, *present.shape)), present.sum()
    if member.extension:
        pz[:, present] = final_pz[: len(pz) * size].reshape(len(pz), size)
    else:
        pz[:, present] = final_pz[:size]  # with equal rates the species move alike
        if not member.equal_rates[0]:
            has_beam = gas.weight_bar * grid.width[:, None] != 0
            pz[1, has_beam] = final_pz[size:][: has_beam.sum()]
    return _growth(member, grid_terms(grid, _converted(member, gas, pz), member.equal_rates))


def growth_of_continuum(task: Task, index: int, focus: Focus, nodes: int, final_pz: Array) -> float:
    """The growth rate of one member's end state, with Pz interpolated between its nodes."""
    member = task.population[np.array([index])]
    cuts = focus.grid(nodes).velocity[0, _NODES_PER_PANEL // 2 :: _NODES_PER_PANEL]
    edges = np.union1d(task.analysis.panel_edges[index], cuts)
    centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    v = centre[:, None] + half[:, None] * NODES
    owner = np.zeros(centre.size, int)

    count = 1 if member.equal_rates[0] and not member.extension else 2 * member.parts_per_species
    lines = final_pz[: count * member.groups * nodes].reshape(count, member.groups, nodes)
    to_panels = focus.interpolation(nodes, v.ravel()).reshape(*v.shape, nodes)
    pz = np.einsum("pvn,sgn->spgv", to_panels, lines)
    gas = _converted(member, member[owner].at(v), pz)
    panels = Panels(owner, centre, half, gas, too_rough=np.zeros(1, bool))
    return _growth(member, continuum_terms(panels, member.equal_rates))
