"""From members on a grid to the beams that a backend integrates."""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Batch
from gpu_ffc.gas.grids import Grid
from gpu_ffc.gas.population import Gas, Population


def make_batch(
    population: Population,
    grid: Grid,
    gas: Gas,
    tol: Array,
    tracers: Array | None = None,
    largest_merged_tilt: float = 0,
    filtered: Array | bool = False,
) -> Batch:
    """One beam per node, group and species. Only the neutrinos start tilted, by the seed.

    With equal rates, one *merged* beam of D = P − P̄ stands for both species. D is exact, and
    the ν_e are read off it with an error below the beam's initial tilt. So nodes where that
    tilt would exceed `largest_merged_tilt`, near a crossing, keep two beams. So do all nodes of
    the `filtered` members, since the filter needs each species on the whole grid.

    `tracers` holds velocities, as (members, points), at which to add a weightless beam of each
    group and species at the end of every member. Tracers follow the field without changing it,
    and give the angular distributions.
    """
    shape, width = gas.nue.shape, grid.width[:, None]
    seed = population.seed[:, None, None]
    seeded = seed * gas.weight
    filtered = np.broadcast_to(filtered, len(tol))
    whole_lines = filtered[:, None, None]
    merged = (population.equal_rates[:, None, None] & ~whole_lines) & (
        np.abs(seeded) + seed * np.abs(gas.weight_bar)
        < 2 * largest_merged_tilt * np.abs(gas.group_eln)
    )
    nue = gas.nue * width
    total = nue.sum(axis=(1, 2), keepdims=True)

    # Columns: present, velocity, weight, damping, tilt, share.
    kinds = [
        np.broadcast_arrays(
            width > 0,
            grid.velocity[:, None],
            np.where(merged, gas.group_eln, gas.weight) * width,
            gas.damping,
            np.divide(seeded, gas.group_eln, out=seed + np.zeros(shape), where=merged),
            nue / np.where(total > 0, total, 1),
        ),
        np.broadcast_arrays(
            whole_lines | (~merged & (gas.weight_bar * width != 0)),
            grid.velocity[:, None],
            gas.weight_bar * width,
            gas.damping_bar,
            0.0,
            0.0,
        ),
    ]
    if tracers is not None:
        traced = population.at(tracers)
        for damping, tilt in ((traced.damping, seed), (traced.damping_bar, 0 * seed)):
            kinds.append(np.broadcast_arrays(True, tracers[:, None], 0.0, damping, tilt, 0.0))
    present, *columns = (
        np.hstack([part.reshape(len(tol), -1) for part in parts])
        for parts in zip(*kinds, strict=True)
    )
    filter_nodes = filtered * grid.velocity.shape[1]
    per_member = (present.sum(axis=1), tol, np.ones(len(tol)), filter_nodes)
    return Batch(*per_member, *(column[present] for column in columns))
