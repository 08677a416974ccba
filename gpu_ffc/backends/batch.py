"""What every backend takes and returns. Times are in s, weights and rates in 1/s."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Self, TypeVar

import numpy as np

from gpu_ffc.arrays import Array, groups_of
from gpu_ffc.backends import angular_filter

METHODS = ("rk45", "dop853")
MODELS = ("paper", "extended")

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

    model: ClassVar[str] = "paper"
    components: ClassVar[int] = 3  # of a beam's state
    per_member: ClassVar[tuple[str, ...]] = ("sizes", "tol", "d0_coupling", "filter_nodes")
    rates: ClassVar[tuple[str, ...]] = ("weight", "damping")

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

    def largest(self, per_beam: Array) -> Array:
        return np.maximum.reduceat(np.abs(per_beam), self.starts) if len(self) else np.zeros(0)

    @property
    def initial_state(self) -> list[Array]:
        return [self.tilt, np.zeros(self.tilt.size), np.ones(self.tilt.size)]

    def initial_moment(self, power: int) -> Array:
        """D₀ᶻ or D₁ᶻ at t = 0."""
        return self.member_sums(self.weight * self.velocity**power * self.initial_state[2])

    @property
    def other_rates(self) -> Array:
        """For each member, the fastest rate in its equation beside those of the paper's."""
        return np.zeros(len(self))

    @cached_property
    def flux_scale(self) -> Array:
        """1 / D₁ᶻ(0), or 0 where that flux vanishes."""
        flux = self.initial_moment(1)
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

    def estimated_steps(self, stepping: "Stepping") -> Array:
        """A step covers about one radian of the fastest precession, or one e-fold of decay."""
        d0, d1 = (np.abs(self.initial_moment(power)) for power in (0, 1))
        rate = np.maximum(d0 * self.d0_coupling, d1) + self.largest(self.damping) + self.other_rates
        return stepping.times[-1] * np.maximum(rate, 1 / (stepping.dt or np.inf))

    def first_step(self, stepping: "Stepping") -> Array:
        """The fixed step, or a cautious start for the controller."""
        if stepping.dt:
            return np.full(len(self), stepping.dt)
        rate = self.member_sums(np.abs(self.weight)) + self.member_sums(self.damping) / self.sizes
        return 0.1 / (rate + self.other_rates + 1 / stepping.times[-1])

    def no_extremes_yet(self, stepping: "Stepping") -> Array:
        numbers = (7 if self.model == "extended" else 3) * stepping.envelope
        return np.tile([np.inf, -np.inf], (len(self), stepping.times.size, numbers, 1))

    def halted(self, members: Array) -> Self:
        """With no motion left in the members that this mask chooses."""
        moves = {False: np.repeat(~members, self.sizes), True: ~members}
        rates = {name: getattr(self, name) * moves[name in self.per_member] for name in self.rates}
        return replace(self, **rates)

    def __getitem__(self, members: Array) -> Self:
        sizes = self.sizes[members]
        skipped = self.starts[members] - (np.cumsum(sizes) - sizes)
        beams = np.arange(sizes.sum()) + np.repeat(skipped, sizes)
        names = (field.name for field in fields(self))
        return type(self)(
            **{n: getattr(self, n)[members if n in self.per_member else beams] for n in names}
        )


@dataclass(frozen=True)
class ExtendedBatch(Batch):
    """With vacuum mixing, matter, a single wave, and emission and absorption:

        h = ω (sin 2θ, 0, −cos 2θ) + (λ + kv) ẑ + D₀ − v D₁
        dP/dt = h × P − Γ P⊥ + ẑ [κ₊ (target − Pᶻ) − κ₋ M]
        dM/dt = κ₋ (target − Pᶻ) − κ₊ M

    M is the beam's number of particles less that in equilibrium, and κ± = (κ_e ± κ_x)/2. Γ
    includes κ₊. A beam starts either full, at Pᶻ = target = 1 and M = 0, or empty, at Pᶻ = 0 and
    M = −1. Its tilt may be complex, Pˣ + iPʸ.
    """

    model: ClassVar[str] = "extended"
    components: ClassVar[int] = 4
    member_terms: ClassVar[tuple[str, ...]] = ("wavenumber", "matter", "sin_2theta", "cos_2theta")
    per_member: ClassVar[tuple[str, ...]] = (*Batch.per_member, *member_terms)
    rates: ClassVar[tuple[str, ...]] = (
        *Batch.rates,
        *("wavenumber", "matter", "vacuum", "mean_absorption", "split_absorption"),
    )

    wavenumber: Array  # (members,)
    matter: Array
    sin_2theta: Array
    cos_2theta: Array
    vacuum: Array  # (beams,): ω, negative for antineutrinos in the normal ordering
    mean_absorption: Array  # κ₊
    split_absorption: Array  # κ₋
    target: Array  # 1 for a beam that is fed with electron flavor, −1 with the other
    is_full: Array
    density: Array  # the neutrinos that it stands for, in any unit; 0 for antineutrinos
    density_bar: Array

    @property
    def initial_state(self) -> list[Array]:
        return [self.tilt.real, self.tilt.imag, 1.0 * self.is_full, self.is_full - 1.0]

    @property
    def other_rates(self) -> Array:
        """With no mixing, matter only turns all vectors about z, which a frame undoes."""
        matter = np.abs(self.matter) * (self.sin_2theta != 0)
        relaxation = self.largest(self.mean_absorption)
        return np.abs(self.wavenumber) + matter + self.largest(self.vacuum) + relaxation

    def least_amplitude_squared(self, t_end: float) -> Array:
        """Σ |P⊥|², as far as mixing alone is sure to take it."""
        rate = self.member_sums(np.abs(self.weight)) + self.largest(self.damping) + self.other_rates
        return self.member_sums(self.vacuum**2) * (self.sin_2theta / (rate + 1 / t_end)) ** 2


@dataclass(frozen=True)
class Stepping:
    """How to integrate a batch."""

    times: Array  # ascending sample times; the last is t_end
    method: str = "rk45"
    dt: float | None = None
    max_steps: int = 10**8
    tracers: int = 0  # Pz of this many beams, the last of each member, is kept at every sample
    envelope: bool = False  # whether to keep the extremes between samples


@dataclass(frozen=True)
class Solution:
    """The histories of a batch, in the frame that turns with D₀ᶻ and λ; with mixing, in none."""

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
    # Of the extended model: D₀ᶻ, then Σ density Pᶻ and Σ density M, and both with density_bar.
    populations: Array  # (members, samples, 5), or 0 for the paper's model
    snapshots: Array  # (members, samples, tracers) of Pᶻ; the extended model's M follow them
    # The lowest and highest, at the ends of the steps since the sample before, of D₁ᶻ, |D₁⊥|², the
    # polarization, and for the extended model M ± Pᶻ as in `populations`. ∓∞ with no such step.
    extremes: Array  # (members, samples, numbers, 2); no numbers unless they were asked for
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
