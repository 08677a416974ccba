"""The beams of members with vacuum mixing, matter, a single wave or absorption.

Given the field, each node's density matrix obeys a linear equation. So it is a sum of parts that
are each smooth in v, however rough the densities are:

    ρ = ρ_xx(0) + [ρ_ee(0) − ρ_xx(0)] A + [ρ_ee^eq − ρ_ee(0)] B + [ρ_xx^eq − ρ_xx(0)] C.

The multiple of 1 never moves. A starts in the electron flavor and relaxes to it. B and C start
empty, and are fed with electron and the other flavor. Each is a line of beams, for each species.
"""

from dataclasses import dataclass

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.backends.batch import ExtendedBatch
from gpu_ffc.gas.extension import Extension
from gpu_ffc.gas.grids import Grid
from gpu_ffc.gas.population import Gas, Population


@dataclass(frozen=True)
class Line:
    sign: int  # −1 for antineutrinos
    density: Array  # (members, groups, points): the factor of A, B or C
    target: int
    is_full: bool


def lines_of(extension: Extension, gas: Gas) -> list[Line]:
    """Neutrinos and antineutrinos take turns."""
    lines = [Line(1, gas.nue - gas.nux, 1, True), Line(-1, gas.nuebar - gas.nuxbar, 1, True)]
    for flavor in extension.fed_flavors:
        target = 1 if flavor == "nue" else -1
        lines.append(Line(1, gas.further[f"{flavor}_feed"], target, False))
        lines.append(Line(-1, gas.further[f"{flavor}bar_feed"], target, False))
    return lines


def _beams(population: Population, grid: Grid, gas: Gas, line: Line) -> Columns:
    is_neutrino, width = line.sign > 0, grid.width[:, None]
    electron = gas.further["absorption" if is_neutrino else "absorption_bar"]
    heavy, density = gas.further["absorption_x"], line.density * width
    nue = gas.nue * width
    total = nue.sum(axis=(1, 2), keepdims=True)
    is_seeded = is_neutrino and line.is_full
    columns = {
        "velocity": grid.velocity[:, None],
        "weight": line.sign * population.coupling[:, None, None] * density,
        "damping": gas.damping if is_neutrino else gas.damping_bar,
        "tilt": population.seed[:, None, None] * is_seeded + 0j,
        "share": nue / np.where(total > 0, total, 1) * is_seeded,
        "vacuum": line.sign * gas.further["vacuum"],
        "mean_absorption": (electron + heavy) / 2,
        "split_absorption": (electron - heavy) / 2,
        "target": float(line.target),
        "is_full": line.is_full,
        "density": density * is_neutrino,
        "density_bar": density * (not is_neutrino),
    }
    return {n: np.broadcast_to(c, nue.shape).reshape(len(nue), -1) for n, c in columns.items()}


def make_extended_batch(
    population: Population,
    extension: Extension,
    grid: Grid,
    gas: Gas,
    tol: Array,
    tracers: Array | None,
    filtered: Array | bool,
) -> ExtendedBatch:
    """One beam per node, group and line. `tracers` holds velocities, as for `make_batch`."""
    lines = lines_of(extension, gas)
    parts = [_beams(population, grid, gas, line) for line in lines]
    present = np.tile(grid.width > 0, len(lines) * gas.nue.shape[1])
    if tracers is not None:
        weightless, traced = Grid(tracers, 0 * tracers), population.at(tracers)
        parts += [
            _beams(population, weightless, traced, line) for line in lines_of(extension, traced)
        ]
        present = np.pad(present, ((0, 0), (0, len(lines) * traced.nue[0].size)), constant_values=1)
    return ExtendedBatch(
        sizes=present.sum(axis=1),
        tol=tol,
        d0_coupling=np.ones(len(tol)),
        filter_nodes=np.broadcast_to(filtered, len(tol)) * grid.velocity.shape[1],
        wavenumber=population.wavenumber,
        matter=population.matter,
        sin_2theta=extension.sin_2theta,
        cos_2theta=np.cos(2 * extension.mixing_angle),
        **{name: np.hstack([part[name] for part in parts])[present] for name in parts[0]},
    )
