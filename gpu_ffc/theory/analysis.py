"""All that linear theory says of a batch of members."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_ffc.arrays import Array, ragged
from gpu_ffc.gas.grids import midpoint_grid
from gpu_ffc.gas.population import Population
from gpu_ffc.theory.crossings import beam_crossings, continuum_crossings
from gpu_ffc.theory.dispersion import Dispersion, continuum_dispersion, grid_dispersion
from gpu_ffc.theory.modes import Modes, find_modes
from gpu_ffc.theory.panels import Panels, make_panels


@dataclass(frozen=True)
class Analysis:
    """Each array has one row per member."""

    modes: Modes
    crossing_count: Array
    crossings: Array  # (members, KEPT) values of v, padded with NaN
    eln_strength: Array  # ∫ |ELN| dv, in 1/s
    sharpest_feature: Array  # (members, 2): its centre and half width; NaN if there is none
    dispersion: Dispersion
    panel_edges: Array  # (members,) of arrays; empty for beams
    is_isotropic: Array  # a continuum whose densities and rates do not depend on v


def _sharpest_feature(panels: Panels) -> Array:
    """The narrowest panel of each member, if it is five times narrower than the mean."""
    counts = np.bincount(panels.member)
    narrowest = np.lexsort((panels.half_width, panels.member))[np.cumsum(counts) - counts]
    feature = np.column_stack([panels.centre[narrowest], panels.half_width[narrowest]])
    return np.where(feature[:, 1:] * counts[:, None] < 0.2, feature, np.nan)


def analyse(population: Population, bins: int | None = None, decaying: bool = True) -> Analysis:
    """Analyse the continuum, or its midpoint bins if a number is given.

    Without `decaying`, no time is spent on how fast a stable member's slowest mode decays.
    """
    equal, wavenumber = population.equal_rates, population.wavenumber
    grid = population.own_grid or (midpoint_grid(len(population), bins) if bins else None)
    if grid:
        gas = population.at(grid.velocity)
        dispersion = grid_dispersion(grid, gas, equal, wavenumber)
        return Analysis(
            find_modes(dispersion),
            *beam_crossings(
                grid.velocity,
                gas.eln * grid.width,
                gas.magnitude * grid.width,
            ),
            (np.abs(gas.eln) * grid.width).sum(axis=1),
            np.full((len(population), 2), np.nan),
            dispersion,
            ragged([np.zeros(0)] * len(population)),
            np.zeros(len(population), bool),
        )
    panels = make_panels(population)
    dispersion = continuum_dispersion(panels, equal, wavenumber)
    modes = find_modes(dispersion, decaying)
    return Analysis(
        replace(modes, complete=modes.complete & ~panels.too_rough),
        *continuum_crossings(population, panels),
        panels.integral(np.abs(panels.gas.eln)),
        _sharpest_feature(panels),
        dispersion,
        panels.edges(),
        panels.are_level(),
    )
