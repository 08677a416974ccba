"""From members on a grid to the beams that a backend integrates."""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Batch
from gpu_ffc.gas.grids import Grid
from gpu_ffc.gas.population import Population


def make_batch(
    population: Population,
    grid: Grid,
    tol: Array,
    tracers: Array | None = None,
    largest_merged_tilt: float = 0,
) -> Batch:
    """One beam per node and species. Neutrinos start tilted by the seed, antineutrinos upright.

    With equal rates, one *merged* beam of D = P − P̄ stands for both species. D is exact, and
    the ν_e are read off it with an error below the beam's initial tilt. So nodes where that
    tilt would exceed `largest_merged_tilt`, near a crossing, keep two beams.

    `tracers` holds velocities, as (members, points), at which to add a weightless beam of each
    species at the end of every member. Tracers follow the field without changing it, and give
    the angular distributions.
    """
    gas = population.at(grid.velocity)
    seed = np.broadcast_to(population.seed[:, None], grid.velocity.shape)
    seeded = seed * gas.weight
    merged = population.equal_rates[:, None] & (
        np.abs(seeded) + seed * np.abs(gas.weight_bar) < 2 * largest_merged_tilt * np.abs(gas.eln)
    )
    nue = np.maximum(gas.nue, 0) * grid.width
    total = nue.sum(axis=1, keepdims=True)
    nothing = np.zeros(grid.velocity.shape)

    # Columns: present, velocity, weight, damping, tilt, share.
    kinds = [
        (
            grid.width > 0,
            grid.velocity,
            np.where(merged, gas.eln, gas.weight) * grid.width,
            gas.damping,
            np.divide(seeded, gas.eln, out=seed.copy(), where=merged),
            nue / np.where(total > 0, total, 1),
        ),
        (
            ~merged & (gas.weight_bar * grid.width != 0),
            grid.velocity,
            gas.weight_bar * grid.width,
            gas.damping_bar,
            nothing,
            nothing,
        ),
    ]
    if tracers is not None:
        traced = population.at(tracers)
        v, zero = np.broadcast_to(tracers, traced.nue.shape), np.zeros(traced.nue.shape)
        kinds.append((zero == 0, v, zero, traced.damping, zero + seed[:, :1], zero))
        kinds.append((zero == 0, v, zero, traced.damping_bar, zero, zero))
    present, *columns = (np.hstack(parts) for parts in zip(*kinds, strict=True))
    return Batch(
        present.sum(axis=1), tol, np.ones(len(tol)), *(column[present] for column in columns)
    )
