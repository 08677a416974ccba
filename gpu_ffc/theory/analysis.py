"""All that linear theory says of a batch of members."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpu_ffc.arrays import Array, Columns, ragged
from gpu_ffc.gas.extension import FEEDS
from gpu_ffc.gas.grids import midpoint_grid
from gpu_ffc.gas.population import Gas, Population
from gpu_ffc.spectra.base import SPECIES
from gpu_ffc.theory.crossings import beam_crossings, continuum_crossings
from gpu_ffc.theory.dispersion import Dispersion
from gpu_ffc.theory.modes import Modes, find_modes
from gpu_ffc.theory.panels import Panels, make_panels
from gpu_ffc.theory.terms import continuum_terms, grid_terms


@dataclass(frozen=True)
class Analysis:
    """Each array has one row per member."""

    crossing_count: Array
    crossings: Array  # (members, KEPT) values of v, padded with NaN
    eln_strength: Array  # ∫ |ELN| dv, in 1/s
    sharpest_feature: Array  # (members, 2): its centre and half width; NaN if there is none
    dispersion: Dispersion
    panel_edges: Array  # (members,) of arrays; empty for beams
    is_isotropic: Array  # a continuum whose densities and rates do not depend on v, at k = 0
    densities: Array  # (members, 4): each species' ∫ ρ dv; with no Extension, zero
    feeds: Array  # the same in equilibrium, less those
    too_rough: Array  # a continuum that the panels do not fit
    decaying: bool  # whether to spend time on how fast a stable member's slowest mode decays

    @cached_property
    def modes(self) -> Modes:
        """The axisymmetric ones."""
        modes = find_modes(self.dispersion, self.decaying)
        return replace(modes, complete=modes.complete & ~self.too_rough)


def _sharpest_feature(panels: Panels) -> Array:
    """The narrowest panel of each member, if it is five times narrower than the mean."""
    counts = np.bincount(panels.member)
    narrowest = np.lexsort((panels.half_width, panels.member))[np.cumsum(counts) - counts]
    feature = np.column_stack([panels.centre[narrowest], panels.half_width[narrowest]])
    return np.where(feature[:, 1:] * counts[:, None] < 0.2, feature, np.nan)


def _totals(
    population: Population, gas: Gas, integral: Callable[[Array], Array]
) -> tuple[Array, Array]:
    def totals(columns: Columns, names: tuple[str, ...]) -> Array:
        if not population.extension:
            return np.zeros((len(population), 4))
        return np.column_stack([integral(columns[name].sum(axis=1)) for name in names])

    return totals(vars(gas), SPECIES), totals(gas.further, FEEDS)


def analyse(population: Population, bins: int | None = None, decaying: bool = True) -> Analysis:
    """Analyse the continuum, or its midpoint bins if a number is given."""
    equal, wavenumber = population.equal_rates, population.wavenumber
    grid = population.own_grid or (midpoint_grid(len(population), bins) if bins else None)
    if grid:
        gas = population.at(grid.velocity)
        dispersion = Dispersion.axisymmetric(grid_terms(grid, gas, equal), wavenumber)
        return Analysis(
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
            *_totals(population, gas, lambda values: (values * grid.width).sum(axis=1)),
            np.zeros(len(population), bool),
            decaying,
        )
    panels = make_panels(population)
    dispersion = Dispersion.axisymmetric(continuum_terms(panels, equal), wavenumber)
    return Analysis(
        *continuum_crossings(population, panels),
        panels.integral(np.abs(panels.gas.eln)),
        _sharpest_feature(panels),
        dispersion,
        panels.edges(),
        panels.are_level() & (wavenumber == 0),
        *_totals(population, panels.gas, panels.integral),
        panels.too_rough,
        decaying,
    )
