"""Where a member's nodes go: first by linear theory, then by what its last run left rough."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpu_ffc.arrays import Array
from gpu_ffc.gas.grids import midpoints
from gpu_ffc.resolution.focused_grid import NARROWEST_FOCUS, Focus
from gpu_ffc.resolution.task import Task
from gpu_ffc.theory.false_modes import needed_density

PROBES = midpoints(80)  # node densities are planned at these velocities, in nodes per unit of v

_RESONANCES = 3  # of the fastest modes get a focus; each costs nodes
_NOTABLE_D0_TILT = 3e-5  # a smaller tilt of D₀ is handled in closed form; see alignment.py
_PATCHES, _PATCH_WIDTH = 8, 0.08
_FEATURE_DENSITY = 5  # far from any focus, on the coarsest grid
_MARGIN = 1.1
_SMOOTH_GAIN, _ROUGH_GAIN = 1.2, 2.3
PLAINLY_ROUGH = 4e-3  # grid-scale ripple in Pz


def feature_focus(task: Task) -> Focus:
    """Draw nodes to each mode's resonance v* = −Re Ω / D₁ and to the sharpest feature."""
    analysis, population, modes = task.analysis, task.population, task.analysis.modes
    omega = np.pad(modes.omega, ((0, 0), (0, _RESONANCES)), constant_values=np.nan)[:, :_RESONANCES]
    # A decaying mode matters only if it is a fast one, which would grow without damping.
    omega = np.where((omega.imag > 0) | population.equal_rates[:, None], omega, np.nan)
    # Near D₀ = 0 the seed tilts D₀ far from z. That excites the mode Ω = −D₀, in which all
    # vectors turn together, so its resonance needs a focus too.
    slowest = np.maximum(np.abs(modes.lepton_number), modes.least_damping + 1 / task.settings.t_end)
    tilts_d0 = population.seed * analysis.eln_strength > _NOTABLE_D0_TILT * slowest
    omega = np.column_stack(
        [omega, np.where(tilts_d0, -modes.lepton_number + 0.5j * slowest, np.nan)]
    )

    flux = np.where(modes.has_flux, modes.lepton_flux, np.nan)[:, None]
    widths = (omega.imag + modes.least_damping[:, None]) / np.abs(flux)
    centre = np.hstack([-omega.real / flux, analysis.sharpest_feature[:, :1]])
    width = np.hstack([widths, analysis.sharpest_feature[:, 1:]])
    used = np.isfinite(centre)
    width = np.where(used, np.maximum(width, NARROWEST_FOCUS), 1)
    return Focus(np.where(used, centre, 0), width, 1.0 * used)


def initial_need(task: Task) -> Array:
    """The density that keeps false collisional modes harmless. Equal rates have none."""
    population, analysis = task.population, task.analysis
    needed = np.zeros((len(population), PROBES.size))
    members = np.flatnonzero(~population.equal_rates)
    if members.size:
        unequal = population[members]
        rate = task.harmless_growth[members]
        needed[members] = needed_density(
            analysis.dispersion, members, PROBES, unequal.at(PROBES), rate
        )
    return _MARGIN * needed


def covering(features: Focus, needed: Array) -> tuple[Focus, Array]:
    """Add foci until the density covers the need. Also returns the nodes that this takes."""
    # Half of the need everywhere is met by a uniform share, which wide foci could only mimic.
    level = np.maximum(np.percentile(needed, 20, axis=1, keepdims=True), _FEATURE_DENSITY)
    focus = Focus(
        features.centre, features.width, features.pull * np.sqrt(_FEATURE_DENSITY / level)
    )
    probes = np.broadcast_to(PROBES, needed.shape)
    for _ in range(_PATCHES):
        lack = needed / level - focus.density(probes)
        pull = 0.8 * np.maximum(lack.max(axis=1), 0) * _PATCH_WIDTH
        focus = focus.with_another(PROBES[lack.argmax(axis=1)], _PATCH_WIDTH, pull)
    return focus, level[:, 0] * focus.total()


def ripple(pz: Array) -> Array:
    """The part of Pz that alternates from node to node: (members, nodes)."""
    return np.pad(np.abs(np.diff(pz, 4)) / 16, ((0, 0), (2, 2)), "edge")


def refined_need(focus: Focus, velocity: Array, ripples: Array) -> Array:
    """The density for the next run: much higher where this one's Pz came out rough.

    False modes of the converted state, and fine structure that the grid missed, both show there.
    """
    members, nodes = velocity.shape
    rough = np.stack([np.interp(PROBES, *row) for row in zip(velocity, ripples, strict=True)])
    cell = np.minimum(((velocity + 1) / 2 * PROBES.size).astype(int), PROBES.size - 1)
    np.maximum.at(rough, (np.arange(members)[:, None], cell), ripples)
    widened = sliding_window_view(np.pad(rough, ((0, 0), (1, 1))), 3, axis=1).max(axis=2)
    rough = np.minimum(widened / PLAINLY_ROUGH, 1)
    density = focus.density(np.broadcast_to(PROBES, rough.shape)) * (nodes / focus.total())[:, None]
    return density * (_SMOOTH_GAIN + (_ROUGH_GAIN - _SMOOTH_GAIN) * rough)
