"""Normal modes of members: of the continuum, or of given beams."""

from dataclasses import dataclass, fields

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.theory.dispersion import Dispersion
from gpu_ffc.theory.roots import count_roots, find_roots

# Decaying modes are sought down to this share of the continuum's own decay rate. Any closer,
# roots crowd against its ends.
_DECAY_SEARCH_DEPTH = 0.99
_LARGEST_MATRIX = 512
_MODES_OF_LARGE_GRIDS = 4
_MATRIX_NOISE = 300  # resolutions: rounding splits a double eigenvalue by its square root


@dataclass(frozen=True)
class Modes:
    """The modes that grow, or decay more slowly than the continuum. Rates are in 1/s."""

    omega: Array  # (members, modes), fastest growth first, padded with NaN
    unstable_count: Array  # (members,)
    complete: Array  # every mode that was counted was also located
    least_damping: Array  # the continuum decays at this rate
    resolution: Array  # growth rates below this are rounding
    lepton_number: Array  # D₀ᶻ
    lepton_flux: Array  # D₁ᶻ
    strength: Array  # Σ|w|

    def __getitem__(self, members: Array) -> "Modes":
        return Modes(*(getattr(self, field.name)[members] for field in fields(self)))

    @property
    def growth_rate(self) -> Array:
        """Im Ω of the fastest mode, or with none that of the continuum."""
        fastest = self.omega[:, 0]
        rate = np.where(np.isnan(fastest), -self.least_damping, fastest.imag)
        return np.where(rate > self.resolution, rate, np.minimum(rate, 0)) + 0.0

    @property
    def has_flux(self) -> Array:
        """Whether F = D₁ᶻ(t) / D₁ᶻ(0) means anything."""
        return np.abs(self.lepton_flux) > 1e-9 * self.strength


def _eigenvalues(dispersion: Dispersion, member: int) -> Array:
    """Ω Sᵢ = (κvᵢ − iΓᵢ) Sᵢ − Σⱼ wⱼ (1 − vᵢvⱼ) Sⱼ"""
    terms = slice(*np.searchsorted(dispersion.member, [member, member + 1]))
    w, v, damping, frequency = (
        array[:, terms][dispersion.weight[:, terms] != 0]
        for array in (
            dispersion.weight,
            dispersion.velocity,
            dispersion.damping,
            dispersion.frequency,
        )
    )
    return np.linalg.eigvals(np.diag(frequency - 1j * damping) - w * (1 - np.outer(v, v)))


def _modes_of_continuum(dispersion: Dispersion) -> tuple[Array, Array]:
    """The modes' Ω, and whether none is missing.

    With one damping rate, these are all that would grow without it. Otherwise they are those
    that grow, or failing any, those that decay more slowly than the continuum.
    """
    least, uniform = dispersion.least_damping, dispersion.uniform_damping
    height = dispersion.resolution - np.where(uniform, least, 0)
    omega, complete = find_roots(dispersion, np.arange(len(dispersion)), height)
    stable = np.flatnonzero(np.isnan(omega[:, 0]) & complete & ~uniform & (least > 0))
    if stable.size:
        decaying, _ = find_roots(dispersion, stable, -_DECAY_SEARCH_DEPTH * least)
        omega = np.pad(omega, ((0, 0), (0, decaying.shape[1])), constant_values=np.nan)
        omega[stable, : decaying.shape[1]] = decaying
    return omega, complete


def _fastest_of_many_beams(dispersion: Dispersion) -> tuple[Array, Array, Array]:
    """The few fastest modes, their completeness, and the number of unstable ones.

    Each beam has a mode of its own right beside it. The search keeps a twentieth of the beams'
    spacing away from those: no grid resolves a mode that narrow.
    """
    everyone = np.arange(len(dispersion))
    spacing = 2 * np.abs(dispersion.slope) / dispersion.beam_count
    low = spacing / 20 + dispersion.resolution - dispersion.least_damping
    unstable = count_roots(dispersion, everyone, np.maximum(low, dispersion.resolution))
    crowded = everyone[count_roots(dispersion, everyone, low) > _MODES_OF_LARGE_GRIDS]
    height, high = low.copy(), 2 * dispersion.strength
    for _ in range(40):
        if not crowded.size:
            break
        floor = dispersion.least_damping[crowded]
        height[crowded] = np.sqrt((low[crowded] + floor) * (high[crowded] + floor)) - floor
        count = count_roots(dispersion, crowded, height)
        too_low, too_high = crowded[count > _MODES_OF_LARGE_GRIDS], crowded[count == 0]
        low[too_low], high[too_high] = height[too_low], height[too_high]
        crowded = np.union1d(too_low, too_high)
    height[crowded] = low[crowded]
    omega, complete = find_roots(dispersion, everyone, height)
    return omega, complete, unstable


def find_modes(dispersion: Dispersion) -> Modes:
    """Search the half plane above the continuum, or solve the eigenproblem of a few beams."""
    resolution = dispersion.resolution
    if dispersion.segments:
        omega, complete = _modes_of_continuum(dispersion)
        unstable = (omega.imag > resolution[:, None]).sum(axis=1)
    elif dispersion.beam_count.max() > _LARGEST_MATRIX:
        omega, complete, unstable = _fastest_of_many_beams(dispersion)
    else:
        resolution = _MATRIX_NOISE * resolution
        omega = np.full((len(dispersion), max(1, dispersion.beam_count.max())), np.nan, complex)
        for member, floor in enumerate(resolution - dispersion.least_damping):
            values = _eigenvalues(dispersion, member)
            omega[member, : values.size] = np.where(values.imag > floor, values, np.nan)
        complete = np.ones(len(dispersion), bool)
        unstable = (omega.imag > resolution[:, None]).sum(axis=1)
    omega[np.isnan(omega)] = complex(np.nan, np.nan)
    return Modes(
        omega=np.take_along_axis(omega, np.argsort(-omega.imag, axis=1, kind="stable"), axis=1),
        unstable_count=unstable,
        complete=complete,
        least_damping=dispersion.least_damping,
        resolution=resolution,
        lepton_number=dispersion.lepton_number,
        lepton_flux=dispersion.lepton_flux,
        strength=dispersion.strength,
    )
