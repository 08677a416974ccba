"""The equations for the NumPy backend, with the state of the members that are still running.

The transverse part of each Bloch vector is one complex number, S = Pˣ + iPʸ.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import Batch, ExtendedBatch, Stepping


def squared(s: Array) -> Array:
    return s.real**2 + s.imag**2


@dataclass
class Members:
    """Of the paper's model. Beam arrays are (members, beams), padded with zeros."""

    index: Array
    velocity: Array
    weight: Array
    damping: Array
    share: Array
    s: Array
    z: Array
    d0_coupling: Array
    seed_squared: Array
    amplitude_squared: Array  # Σ |S|² at the end of the last step, before any filtering
    step: Array
    samples_done: Array
    samples_tried: Array
    # The rest start at zero.
    time: Array
    frame: Array  # stands in for D₀ᶻ, and follows the mean precession
    phase: Array
    slope: Array  # dD₁ᶻ/dt at the end of the last step
    unfiltered: Array  # ∫ |D₁| dt since the last filtering
    dip_span: Array  # > 0: a side step to a dip is due; < 0: it was made
    dip_curvature: Array

    @property
    def state(self) -> list[Array]:
        return [self.s, self.z]

    @property
    def may_turn(self) -> Array | bool:
        return True

    def only(self, keep: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[keep] for field in fields(self)))

    def moment(self, values: Array, power: int) -> Array:
        return (values * (self.weight * self.velocity if power else self.weight)).sum(axis=1)

    def shear(self, z: Array) -> Array:
        """The part of the precession about z that is proportional to −v."""
        return self.moment(z, 1)

    def error_scale_squared(self) -> Array:
        return np.maximum(self.amplitude_squared, np.maximum(1e-6 * self.seed_squared, 1e-250))

    def error_squared(self, error: list[Array]) -> Array:
        return (squared(error[0]) + error[1] ** 2).sum(axis=1)

    def derivative(self, state: list[Array]) -> list[Array]:
        """dS/dt = i (Bᶻ S − B⊥ Pᶻ) − Γ S and dPᶻ/dt = Im(B⊥* S), with B = D₀ − v D₁."""
        s, z = state
        d0 = self.d0_coupling * self.moment(s, 0)
        field = d0[:, None] - self.velocity * self.moment(s, 1)[:, None]
        field_z = self.frame[:, None] - self.velocity * self.shear(z)[:, None]
        ds = 1j * (field_z * s - field * z) - self.damping * s
        return [ds, field.real * s.imag - field.imag * s.real]

    def populations(self, state: list[Array]) -> Array:
        return np.zeros((self.index.size, 0))


@dataclass
class ExtendedMembers(Members):
    """See ExtendedBatch."""

    excess: Array
    vacuum: Array
    mean_absorption: Array
    split_absorption: Array
    target: Array
    density: Array
    density_bar: Array
    wavenumber: Array
    matter: Array
    sin_2theta: Array
    cos_2theta: Array
    beams: Array
    least_amplitude_squared: Array

    @property
    def state(self) -> list[Array]:
        return [self.s, self.z, self.excess]

    @property
    def may_turn(self) -> Array:
        return self.sin_2theta == 0

    def shear(self, z: Array) -> Array:
        return self.moment(z, 1) - self.wavenumber

    def error_scale_squared(self) -> Array:
        return np.maximum(super().error_scale_squared(), self.least_amplitude_squared)

    def error_squared(self, error: list[Array]) -> Array:
        """The errors of the populations count against 1 for each beam, not against |S|."""
        s, z, excess = (squared(each).sum(axis=1) for each in error)
        return s + (z + excess) * self.error_scale_squared() / self.beams

    def derivative(self, state: list[Array]) -> list[Array]:
        s, z, excess = state
        ds, dz = super().derivative([s, z])
        in_laboratory = np.where(self.may_turn, 0, self.matter + self.moment(z, 0))
        field_x = self.vacuum * self.sin_2theta[:, None]
        field_z = in_laboratory[:, None] - self.vacuum * self.cos_2theta[:, None]
        lack, mean, split = self.target - z, self.mean_absorption, self.split_absorption
        return [
            ds + 1j * (field_z * s - field_x * z),
            dz + field_x * s.imag + mean * lack - split * excess,
            split * lack - mean * excess,
        ]

    def populations(self, state: list[Array]) -> Array:
        densities = (self.density, self.density_bar)
        sums = [(density * part).sum(axis=1) for density in densities for part in state[1:]]
        return np.column_stack([self.moment(state[1], 0), *sums])


def members_at_start(batch: Batch, stepping: Stepping, index: Array, width: int) -> Members:
    """The chosen members, each with `width` places for its beams."""
    exists = np.arange(width) < batch.sizes[index, None]
    beam = np.where(exists, batch.starts[index, None] + np.arange(width), 0)
    x, y, z, *excess = (np.where(exists, part[beam], 0) for part in batch.initial_state)
    given = {
        field.name: values[index] if field.name in batch.per_member else exists * values[beam]
        for field in fields(batch)
        for values in [getattr(batch, field.name)]
    }
    given |= {"index": index, "s": x + 1j * y, "z": z, "step": batch.first_step(stepping)[index]}
    given |= {name: (x * x + y * y).sum(axis=1) for name in ("seed_squared", "amplitude_squared")}
    given |= {name: np.zeros(index.size, int) for name in ("samples_done", "samples_tried")}
    kind: type[Members] = Members
    if isinstance(batch, ExtendedBatch):
        kind = ExtendedMembers
        least = batch.least_amplitude_squared(stepping.times[-1])[index]
        given |= {"excess": excess[0], "beams": given["sizes"], "least_amplitude_squared": least}
    return kind(*(given.get(field.name, np.zeros(index.size)) for field in fields(kind)))
