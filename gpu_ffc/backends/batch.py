"""What every backend takes and returns. Times are in s, weights and rates in 1/s."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypeVar

import numpy as np

from gpu_ffc.arrays import Array, groups_of
from gpu_ffc.backends import angular_filter

METHODS = ("rk45", "dop853")

# Called between slices of work with the share of the batch that is done. May raise to stop.
Heartbeat = Callable[[float], None]


@dataclass(frozen=True)
class Batch:
    """Members of any sizes, their beams laid end to end.

    dPᵢ/dt = (D₀ − vᵢ D₁) × Pᵢ − Γᵢ Pᵢ⊥ with D₀ = Σ wᵢ Pᵢ, D₁ = Σ wᵢ vᵢ Pᵢ,
    from Pᵢ(0) = (tiltᵢ, 0, 1).

    In a member with the angular filter, all beams but the tracers come in lines. A line has one
    beam on each of `filter_nodes` nodes, a multiple of 8, in ascending order.
    """

    sizes: Array  # (members,)
    tol: Array  # (members,)
    d0_coupling: Array  # (members,) 1, or 0 where D₀⊥ is known to stay zero
    filter_nodes: Array  # (members,) 0 for no filter
    velocity: Array  # (beams,)
    weight: Array
    damping: Array
    tilt: Array
    share: Array  # of the member's ν_e, for the survival probability

    def __len__(self) -> int:
        return self.sizes.size

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def member_sums(self, per_beam: Array) -> Array:
        return np.add.reduceat(per_beam, self.starts) if len(self) else np.zeros(0)

    @cached_property
    def flux_scale(self) -> Array:
        """1 / D₁ᶻ(0), or 0 where that flux vanishes."""
        flux = self.member_sums(self.weight * self.velocity)
        return np.divide(1, flux, out=np.zeros_like(flux), where=np.abs(flux) > 1e-200)

    @cached_property
    def filter_period(self) -> Array:
        """∫ |D₁| dt from one filtering to the next."""
        period = np.full(len(self), np.inf)
        for nodes, members in groups_of(self.filter_nodes):
            if nodes:
                line = self.velocity[self.starts[members, None] + np.arange(nodes)]
                period[members] = angular_filter.PHASE_PER_FILTER / np.diff(line).max(axis=1)
        return period

    def first_step(self, stepping: "Stepping") -> Array:
        """The fixed step, or a cautious start for the controller."""
        if stepping.dt:
            return np.full(len(self), stepping.dt)
        rate = self.member_sums(np.abs(self.weight)) + self.member_sums(self.damping) / self.sizes
        return 0.1 / (rate + 1 / stepping.times[-1])

    def part(self, first: int, end: int) -> "Batch":
        beams = slice(self.starts[first], self.starts[end - 1] + self.sizes[end - 1])
        per_member = ("sizes", "tol", "d0_coupling", "filter_nodes")
        return Batch(
            **{
                field.name: getattr(self, field.name)[
                    slice(first, end) if field.name in per_member else beams
                ]
                for field in fields(self)
            }
        )


@dataclass(frozen=True)
class Stepping:
    """How to integrate a batch."""

    times: Array  # ascending sample times; the last is t_end
    method: str = "rk45"
    dt: float | None = None
    max_steps: int = 10**8
    tracers: int = 0  # Pz of this many beams, the last of each member, is kept at every sample


@dataclass(frozen=True)
class Solution:
    """The histories of a batch, in the frame that turns with D₀ᶻ."""

    status: Array  # (members,)
    steps: Array
    rejected_steps: Array
    lepton_drift: Array  # largest |D₀ᶻ(t) − D₀ᶻ(0)|
    min_flux_factor: Array
    mean_flux_factor: Array
    d0_transverse: Array  # (members, samples), as x + iy
    d1_transverse: Array
    d1z: Array
    polarization: Array  # Σ share Pᶻ
    tilt_squared: Array  # Σ share |P⊥|²
    snapshots: Array  # (members, samples, tracers)
    final_pz: Array  # (members,) of arrays, one number per beam

    @property
    def flux_factor(self) -> Array:
        """F = D₁ᶻ(t) / D₁ᶻ(0); the first sample must be at t = 0."""
        with np.errstate(all="ignore"):
            return self.d1z / self.d1z[:, :1]

    @property
    def survival_probability(self) -> Array:
        """Σ share (1 + Pᶻ) / 2, or NaN for a member with no ν_e."""
        with np.errstate(all="ignore"):
            return (1 + self.polarization / self.polarization[:, :1]) / 2

    def __getitem__(self, members: Array) -> "Solution":
        return Solution(*(getattr(self, field.name)[members] for field in fields(self)))

    def __setitem__(self, members: Array, other: "Solution") -> None:
        for field in fields(self):
            getattr(self, field.name)[members] = getattr(other, field.name)


Joinable = TypeVar("Joinable", Batch, Solution)


def joined(parts: Sequence[Joinable]) -> Joinable:
    """One batch or solution that holds all the members of the parts, in order."""
    if len(parts) == 1:
        return parts[0]
    names = [field.name for field in fields(parts[0])]
    return type(parts[0])(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    )


class Backend(ABC):
    """Integrates batches. Creating one raises BackendError if it cannot work here."""

    name: str
    description: str

    @abstractmethod
    def solve(self, batch: Batch, stepping: Stepping, heartbeat: Heartbeat) -> Solution: ...
