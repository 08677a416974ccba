"""The dispersion relation of axisymmetric modes, in the frame without D₀ᶻ.

For ρ_ex ∝ exp(−iΩt + ikz), with κ = k − D₁ᶻ,

    Iₙ(Ω) = Σ_species ∫ dv w(v) vⁿ / (Ω − κv + iΓ(v)),    (1 + I₀)(1 − I₂) + I₁² = 0.

On a panel the denominator is linear in v and w is a polynomial, so the integral is known in
closed form however close Ω comes to the continuum. No grid of v enters, and so none of a
grid's false modes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.grids import Grid
from gpu_ffc.gas.population import Gas
from gpu_ffc.theory.panels import NODES, ORDER, WEIGHTS, Panels, legendre_coefficients

# An ellipse about a panel, as the sum of the distances from its ends over its half length. Inside,
# the recurrence for the closed form amplifies rounding by at most 4e7, in a term that is
# itself 1e-9. Outside, Gauss's rule with 16 nodes is exact to rounding.
_NEAR_SUM_OF_DISTANCES = 3.5
_PAIRS_AT_ONCE = 4096  # of a frequency and a panel: the work arrays stay in the cache
# Growth rates below this share of the coupling count as zero: a tenth of the panels' misfit.
_RESOLUTION = 1e-10
# Unequal rates make modes grow at their difference, however small it is. The resolution is then
# this share of that difference, down to a share of the coupling that is fifty times its rounding.
_RESOLUTION_OF_RATES, _FINEST_RESOLUTION = 1e-6, 1e-14


def _pairwise_sum(rows: Array) -> Array:
    """Sum over the first axis in an order that does not depend on the other's length."""
    while len(rows) > 1:
        rows = rows[: len(rows) // 2] + rows[len(rows) // 2 :]
    return rows[0]


@dataclass(frozen=True)
class Segments:
    """Where the panels lie in the complex Ω plane, and their polynomials."""

    centre: Array  # (terms,) complex
    half: Array
    v_centre: Array
    v_half: Array
    coefficients: Array  # (ORDER, terms), of w(v) dv/dt in Legendre polynomials of t
    jumps: tuple[Array, Array]  # member and v, where the ELN jumps across zero

    def integrals(self, terms: Array, z: Array) -> Array:
        """I₀, I₁, I₂ of these terms at z = (Ω − centre) / half, by Legendre functions Qₖ(z)."""
        coefficients = self.coefficients[:, terms]
        previous = 0.5 * np.log((z + 1) / (z - 1))
        current = z * previous - 1
        plain = coefficients[0] * previous + coefficients[1] * current
        for k in range(1, ORDER - 1):
            previous, current = current, (2 - 1 / (k + 1)) * z * current - k / (k + 1) * previous
            plain += coefficients[k + 1] * current
        # v(t) = v(z) − v_half (z − t) lowers the power of v one step at a time.
        v_centre, v_half = self.v_centre[terms], self.v_half[terms]
        v_pole = v_centre + v_half * z
        first = v_pole * plain - v_half * coefficients[0]
        second = v_pole * first - v_half * (
            v_centre * coefficients[0] + v_half * coefficients[1] / 3
        )
        return np.stack([plain, first, second]) * (2 / self.half[terms])


@dataclass(frozen=True)
class Dispersion:
    """The relations of many members. A term is a panel of one species and group, or ORDER beams."""

    member: Array  # (terms,) ascending
    weight: Array  # (ORDER, terms)
    velocity: Array
    damping: Array
    wavenumber: Array  # (members,)
    segments: Segments | None = None

    def __len__(self) -> int:
        return self.wavenumber.size

    @cached_property
    def _term_count(self) -> Array:
        return np.bincount(self.member, minlength=len(self))

    @cached_property
    def _first_term(self) -> Array:
        return np.cumsum(self._term_count) - self._term_count

    def _total(self, per_node: Array) -> Array:
        return np.bincount(self.member, _pairwise_sum(per_node), len(self))

    @cached_property
    def strength(self) -> Array:
        """Σ|w|, which bounds every frequency that the coupling can produce."""
        return self._total(np.abs(self.weight))

    @cached_property
    def lepton_number(self) -> Array:
        return self._total(self.weight)

    @cached_property
    def lepton_flux(self) -> Array:
        return self._total(self.weight * self.velocity)

    @cached_property
    def slope(self) -> Array:
        """κ: the continuum lies at Re Ω = κv."""
        return self.wavenumber - self.lepton_flux

    @cached_property
    def typical_frequency(self) -> Array:
        """The scale of the root search: the continuum's width, or a floor where it has none."""
        return np.maximum(np.abs(self.slope), 0.02 * self.strength)

    @cached_property
    def least_damping(self) -> Array:
        """The continuum reaches up to Im Ω = −least_damping."""
        least = self.damping.min(axis=0)
        if self.segments:
            least = np.minimum(least, -self.segments.centre.imag - np.abs(self.segments.half.imag))
        return np.minimum.reduceat(least, self._first_term)

    @cached_property
    def resolution(self) -> Array:
        """The smallest difference in Ω that is not rounding."""
        scale = self.strength + np.abs(self.slope)
        by_rates = np.where(self.uniform_damping, np.inf, _RESOLUTION_OF_RATES * self.rate_spread)
        finest = np.clip(by_rates, _FINEST_RESOLUTION * scale, _RESOLUTION * scale)
        return finest + 1e-13 * self.least_damping + 1e-99

    @cached_property
    def frequency(self) -> Array:
        """Re Ω of each node's free precession."""
        return self.velocity * self.slope[self.member]

    @cached_property
    def most_damping(self) -> Array:
        return np.maximum.reduceat(self.damping.max(axis=0), self._first_term)

    @cached_property
    def mean_damping(self) -> Array:
        """Weighted by |w|."""
        return self._total(np.abs(self.weight) * self.damping) / np.maximum(self.strength, 1e-300)

    @property
    def rate_spread(self) -> Array:
        return self.most_damping - self.least_damping

    @cached_property
    def uniform_damping(self) -> Array:
        return self.rate_spread <= 1e-12 * self.least_damping

    @cached_property
    def _factorises(self) -> Array:
        """With one damping rate and k = 0 the relation is (Ω + iΓ + D₀) I₁ / D₁ = 0."""
        has_flux = np.abs(self.slope) > 1e-4 * self.strength
        return self.uniform_damping & (self.wavenumber == 0) & has_flux

    def __call__(self, member: Array, omega: Array) -> Array:
        """A function that vanishes at the modes, tends to 1 and has no pole above the continuum."""
        i0, i1, i2 = self.integrals(member, omega)
        # Where the relation factorises, only I₁ is used. The other factor is the mode in which
        # all vectors turn together; it never grows, and would hide modes near D₀ = 0.
        shifted = omega + 1j * (self.least_damping + self.strength)[member]
        factorises = self._factorises[member]
        reduced = shifted * i1 / np.where(factorises, self.lepton_flux[member], 1)
        return np.where(factorises, reduced, (1 + i0) * (1 - i2) + i1 * i1)

    def integrals(self, member: Array, omega: Array) -> Array:
        """I₀, I₁ and I₂ of member[j] at omega[j], as (3, points)."""
        pairs = np.cumsum(self._term_count[member])
        cuts = np.flatnonzero(np.diff(pairs // _PAIRS_AT_ONCE)) + 1
        parts = zip(np.split(member, cuts), np.split(omega, cuts), strict=True)
        return np.concatenate([self._some_integrals(*part) for part in parts], axis=1)

    def _some_integrals(self, member: Array, omega: Array) -> Array:
        if not member.size:
            return np.zeros((3, 0), complex)
        counts = self._term_count[member]
        starts = np.cumsum(counts) - counts
        term = np.arange(counts.sum()) + np.repeat(self._first_term[member] - starts, counts)
        omega = np.repeat(omega, counts)
        integrals = np.empty((3, term.size), complex)
        near = np.zeros(term.size, bool)
        if self.segments:
            offset, half = omega - self.segments.centre[term], self.segments.half[term]
            near = np.abs(offset - half) + np.abs(offset + half) < _NEAR_SUM_OF_DISTANCES * np.abs(
                half
            )
            integrals[:, near] = self.segments.integrals(term[near], offset[near] / half[near])
        integrals[:, ~near] = self._sums_over_nodes(term[~near], omega[~near])
        return np.add.reduceat(integrals, starts, axis=1)

    def _sums_over_nodes(self, term: Array, omega: Array) -> Array:
        """I₀, I₁, I₂ as plain sums. In real arithmetic and in place: most time is spent here."""
        real = omega.real - self.frequency.take(term, axis=1)
        imag = omega.imag + self.damping.take(term, axis=1)
        factor = self.weight.take(term, axis=1)
        factor /= real * real + imag * imag
        velocity = self.velocity.take(term, axis=1)
        sums = np.empty((3, term.size), complex)
        for power in range(3):
            real *= factor
            imag *= factor
            sums[power].real, sums[power].imag = _pairwise_sum(real), -_pairwise_sum(imag)
            factor = velocity
        return sums


def _species_terms(member: Array, gas: Gas, equal_rates: Array) -> tuple[Array, Array, Array]:
    """Source row, weight and damping of each term. Equal rates need only the species' sum."""
    equal = equal_rates[member]
    row = np.concatenate([np.arange(member.size), np.flatnonzero(~equal)])
    first = np.where(equal[:, None, None], gas.group_eln, gas.weight)
    weight = np.concatenate([first, gas.weight_bar[~equal]])
    damping = np.concatenate([gas.damping, gas.damping_bar[~equal]])
    order = np.argsort(member[row], kind="stable")
    _, groups, points = weight.shape
    return (
        np.repeat(row[order], groups),
        weight[order].reshape(-1, points),
        damping[order].reshape(-1, points),
    )


def continuum_dispersion(panels: Panels, equal_rates: Array, wavenumber: Array) -> Dispersion:
    """The relation of continuous spectra. Γ(v) is taken as a straight line on each panel."""
    row, weight, damping = _species_terms(panels.member, panels.gas, equal_rates)
    member, v_centre, v_half = panels.member[row], panels.centre[row], panels.half_width[row]
    weight = weight * v_half[:, None]

    mean, tilt = legendre_coefficients(damping - damping[:, :1])[:, :2].T
    mean = mean + damping[:, 0]
    tilt = np.clip(tilt, -mean, mean)  # the straight line must not reach negative rates
    nodes = (weight * WEIGHTS, panels.velocity[row], mean[:, None] + tilt[:, None] * NODES)
    weights, velocities, rates = (np.ascontiguousarray(array.T) for array in nodes)

    slope = Dispersion(member, weights, velocities, rates, wavenumber).slope[member]
    segments = Segments(
        centre=slope * v_centre - 1j * mean,
        half=slope * v_half - 1j * tilt,
        v_centre=v_centre,
        v_half=v_half,
        coefficients=np.ascontiguousarray(legendre_coefficients(weight).T),
        jumps=panels.crossings_by_jump(),
    )
    return Dispersion(member, weights, velocities, rates, wavenumber, segments)


def grid_dispersion(grid: Grid, gas: Gas, equal_rates: Array, wavenumber: Array) -> Dispersion:
    """The relation of members on a grid, false modes and all."""
    velocity, width = grid.velocity, grid.width
    member, weight, damping = _species_terms(np.arange(len(velocity)), gas, equal_rates)
    padding = ((0, 0), (0, -velocity.shape[1] % ORDER))

    def as_terms(array: Array) -> Array:
        return np.ascontiguousarray(array.reshape(-1, ORDER).T)

    weight = np.pad(weight * width[member], padding)
    return Dispersion(
        np.repeat(member, weight.shape[1] // ORDER),
        as_terms(weight),
        as_terms(np.pad(velocity[member], padding, "edge")),
        as_terms(np.pad(damping, padding, "edge")),
        wavenumber,
    )
