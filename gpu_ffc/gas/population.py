"""Members before they have a grid: a spectrum, a coupling, damping rates and a seed each."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.grids import Grid
from gpu_ffc.spectra.base import SPECIES, Profiles


@dataclass(frozen=True)
class Gas:
    """The members at chosen velocities. Every array is (members, energy groups, points)."""

    nue: Array  # densities, in the spectrum's own unit
    nuebar: Array
    nux: Array
    nuxbar: Array
    weight: Array  # μ (ρ_ee − ρ_xx), in 1/s
    weight_bar: Array  # −μ (ρ̄_ee − ρ̄_xx)
    damping: Array
    damping_bar: Array

    def __getitem__(self, members: Array) -> "Gas":
        return Gas(*(getattr(self, field.name)[members] for field in fields(self)))

    @property
    def group_eln(self) -> Array:
        return self.weight + self.weight_bar

    @property
    def eln(self) -> Array:
        """Of all groups together: (members, points)."""
        return self.group_eln.sum(axis=1)

    @property
    def magnitude(self) -> Array:
        """The sum of the sizes of all that makes up the ELN: (members, points)."""
        return (np.abs(self.weight) + np.abs(self.weight_bar)).sum(axis=1)


@dataclass(frozen=True)
class Population:
    """Each array has one entry per member."""

    profiles: Profiles
    coupling: Array  # 1/s per unit of density
    damping: Array
    alpha: Array
    seed: Array
    wavenumber: Array
    rate_scale: Array  # multiplies all damping rates, the spectrum's own included

    def __len__(self) -> int:
        return self.seed.size

    def __getitem__(self, members: Array) -> "Population":
        return Population(*(getattr(self, field.name)[members] for field in fields(self)))

    def rescaled(self, coupling: Array, rates: Array) -> "Population":
        """With μ and the damping rates multiplied by these factors."""
        return replace(self, coupling=self.coupling * coupling, rate_scale=self.rate_scale * rates)

    @property
    def own_grid(self) -> Grid | None:
        """The beams of discrete spectra, which `at` must be given. Spare places have no width."""
        columns = self.profiles.columns
        return Grid(columns["velocity"], columns["width"]) if "velocity" in columns else None

    @property
    def spheres(self) -> Array:
        """For each member that is an average in azimuth its Sphere, and None for the others."""
        spheres = self.profiles.spheres
        return np.full(len(self), None) if spheres is None else spheres

    def at(self, v: Array) -> Gas:
        """The gas at velocities of shape (members, points), or (points,) for all alike."""
        v = np.broadcast_to(v, (len(self), v.shape[-1]))[:, None]
        given = self.profiles.evaluate(v, **self.profiles.columns)
        shape = np.broadcast_shapes(v.shape, given["nue"].shape)
        if shape[1] > 1 and "damping" not in given:
            # Groups with the same rates move alike, so they are one.
            given = {name: values.sum(axis=1, keepdims=True) for name, values in given.items()}
            shape = v.shape
        nue, nuebar, nux, nuxbar = (np.broadcast_to(given.get(s, 0.0), shape) for s in SPECIES)
        damping = np.broadcast_to(given.get("damping", self.damping[:, None, None]), shape)
        damping_bar = given.get("damping_bar", self.alpha[:, None, None] * damping)
        coupling, scale = self.coupling[:, None, None], self.rate_scale[:, None, None]
        return Gas(
            nue=nue,
            nuebar=nuebar,
            nux=nux,
            nuxbar=nuxbar,
            weight=coupling * (nue - nux),
            weight_bar=coupling * (nuxbar - nuebar),
            damping=scale * damping,
            damping_bar=np.broadcast_to(scale * damping_bar, shape),
        )

    @cached_property
    def _probe(self) -> Gas:
        """The gas at enough velocities to compare its damping rates."""
        beams = self.own_grid
        return self.at(np.linspace(-1, 1, 65) if beams is None else beams.velocity)

    @property
    def groups(self) -> int:
        """How many energy groups `at` gives."""
        return int(self._probe.nue.shape[1])

    @cached_property
    def equal_rates(self) -> Array:
        """Whether both species are damped alike, so that their difference evolves on its own."""
        return (self._probe.damping == self._probe.damping_bar).all(axis=(1, 2))

    @cached_property
    def common_damping(self) -> Array:
        """The one rate that damps every beam, or NaN where the rates differ."""
        damping = self._probe.damping.reshape(len(self), -1)
        uniform = np.ptp(damping, axis=1) <= 1e-12 * damping[:, 0]
        return np.where(self.equal_rates & uniform, damping[:, 0], np.nan)
