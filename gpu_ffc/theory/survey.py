"""Whether members are unstable, over the modes and wavenumbers that were asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpu_ffc.arrays import Array, Columns, put_rows
from gpu_ffc.gas.population import Population
from gpu_ffc.status import Instability, ModeKind
from gpu_ffc.theory.analysis import Analysis
from gpu_ffc.theory.bands import unstable_bands
from gpu_ffc.theory.crossings import KEPT
from gpu_ffc.theory.dispersion import Dispersion
from gpu_ffc.theory.fastest import Fastest, find_fastest
from gpu_ffc.theory.modes import Modes, find_modes
from gpu_ffc.theory.sphere_crossings import sphere_crossings
from gpu_ffc.theory.sphere_terms import SkewGas, skew_dispersion

_KINDS = {
    "axisymmetric": [ModeKind.AXISYMMETRIC],
    "breaking": [ModeKind.BREAKING],
    "all": [ModeKind.AXISYMMETRIC, ModeKind.BREAKING],
}
MODE_CHOICES = tuple(_KINDS)
# The climb in the vector κ: its first and last step as shares of |κ|, and its most steps.
_FIRST_STEP, _LAST_STEP, _MOST_STEPS = 0.2, 0.005, 40


@dataclass(frozen=True)
class Scope:
    modes: str = "axisymmetric"
    fastest: bool = False  # search over k, rather than take each member's own
    bins: int | None = None  # analyse this many midpoint bins in place of the continuum


@dataclass(frozen=True)
class Survey:
    """Each array has one row per member."""

    growth_rate: Array
    precession_frequency: Array
    unstable_modes: Array
    fastest_mode: Array  # ModeKind
    instability: Array  # Instability
    wavenumber: Array  # NaN if it was searched for, and there is no mode
    wavevector: Array  # (members, 3)
    crossings: Array
    crossing_cos_theta: Array
    complete: Array
    is_pendulum: Array  # no mode but the axisymmetric ones at k = 0 comes into it


@dataclass(frozen=True)
class _Found:
    """One relation for each member, and its modes."""

    kind: ModeKind
    relation: Dispersion
    modes: Modes


def _verdicts(parts: list[_Found], has_bands: Array | None) -> Columns:
    """`has_bands`, after a search over k, says which members grow at some k with no damping."""
    growth = np.array([part.modes.growth_rate for part in parts])
    omega = np.array([part.modes.omega[:, 0] for part in parts])
    kind = np.where(np.isnan(omega), ModeKind.NONE, [[part.kind] for part in parts])
    fastest = growth.argmax(axis=0), np.arange(growth.shape[1])
    unstable = np.sum([part.modes.unstable_count for part in parts], axis=0)
    complete = np.all([part.modes.complete for part in parts], axis=0)

    def grows(members: Array, changed: Callable[[Dispersion], Dispersion]) -> Array:
        """Which of the chosen members are unstable after this change to their relations."""
        found = np.zeros(members.size, bool)
        for part in parts:
            if (in_doubt := np.flatnonzero(members & ~found)).size:
                modes = find_modes(changed(part.relation[in_doubt]))
                found[in_doubt] = modes.unstable_count > 0
                complete[in_doubt] &= modes.complete
        return found

    # One damping rate only slows growth down, so such a member needs no second search.
    relation = parts[0].relation
    fast = relation.is_fast_only | (False if has_bands is None else has_bands)
    fast |= grows((unstable > 0) & ~fast, lambda each: each.bare)
    slow = grows((unstable > 0) & ~fast & (relation.largest_shift > 0), lambda each: each.undamped)
    return {
        "growth_rate": growth[fastest],
        "precession_frequency": omega[fastest].real,
        "unstable_modes": unstable,
        "fastest_mode": kind[fastest],
        "instability": np.select(
            [unstable == 0, fast, slow],
            [Instability.NONE, Instability.FAST, Instability.SLOW],
            Instability.COLLISIONAL,
        ),
        "complete": complete,
        "is_pendulum": (kind <= ModeKind.AXISYMMETRIC).all(axis=0)
        & (parts[0].kind == ModeKind.AXISYMMETRIC and has_bands is None),
    }


def _search_over_k(
    lines: Dispersion, count: int, crossing_count: Array, crossings: Array
) -> tuple[Fastest, Array]:
    """The fastest mode of each member's lines, and whether any grows with no damping."""
    owner = np.arange(count).repeat(len(lines) // count)
    crossed = np.flatnonzero(crossing_count[owner])
    bands = unstable_bands(lines, crossed, crossings[owner[crossed]])
    has_bands = np.bincount(owner[bands.member], minlength=count) > 0
    return find_fastest(lines, owner, bands, crossing_count[owner] > 0), has_bands


def _with_axis(population: Population, analysis: Analysis, scope: Scope) -> Columns:
    count, kinds, given = len(population), _KINDS[scope.modes], analysis.dispersion
    breaking = np.array(kinds) == ModeKind.BREAKING
    wavenumber, complete, has_bands = population.wavenumber, ~analysis.too_rough, None
    if scope.fastest:
        owner = np.arange(count).repeat(len(kinds))
        lines = replace(given[owner], breaking=np.tile(breaking, count))
        best, has_bands = _search_over_k(lines, count, analysis.crossing_count, analysis.crossings)
        given = replace(given, slope=best.slope)
        wavenumber = np.where(best.has_mode, best.slope + given.lepton_flux, np.nan)
        complete = complete & best.complete
    parts = []
    for kind, breaks in zip(kinds, breaking, strict=True):
        relation = replace(given, breaking=np.full(count, breaks))
        is_known = not (breaks or scope.fastest)
        modes = analysis.modes if is_known else find_modes(relation, analysis.decaying)
        parts.append(_Found(kind, relation, modes))
    columns = _verdicts(parts, has_bands)
    return columns | {
        "wavenumber": wavenumber,
        "wavevector": wavenumber[:, None] * [0, 0, 1] + 0.0,
        "crossings": analysis.crossing_count,
        "crossing_cos_theta": analysis.crossings,
        "complete": columns["complete"] & complete,
    }


def _climbed(gases: Array, slopes: Array) -> Array:
    """From each vector κ uphill in the growth rate, by trying a step each way along x, y and z."""
    slopes, moves = slopes.copy(), np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    step = np.full(len(gases), _FIRST_STEP)
    for _ in range(_MOST_STEPS):
        going = np.flatnonzero(step >= _LAST_STEP)
        if not going.size:
            break
        lengths = step[going] * np.linalg.norm(slopes[going], axis=1)
        trials = slopes[going, None] + lengths[:, None, None] * moves
        relations, _ = skew_dispersion(gases[going].repeat(len(moves)), trials.reshape(-1, 3))
        best = find_modes(relations, False).growth_rate.reshape(going.size, -1).argmax(axis=1)
        slopes[going] = trials[np.arange(going.size), best]
        step[going] /= np.where(best == 0, 2.5, 1)
    return slopes


def _without_axis(population: Population, scope: Scope) -> Columns:
    count = len(population)
    gases = np.array([SkewGas(population[np.array([member])]) for member in range(count)])
    flux = np.array([gas.lepton_flux for gas in gases])
    axis = np.array([gas.sphere.axis for gas in gases])
    found = [sphere_crossings(gas.sphere) for gas in gases]
    crossings, unknown = np.array([each.count for each in found]), np.full((count, KEPT), np.nan)
    slopes, wavenumber = population.wavenumber[:, None] * axis - flux, population.wavenumber
    complete, has_bands = np.ones(count, bool), None
    if scope.fastest:
        lengths = np.linalg.norm(flux, axis=1, keepdims=True)
        along_flux = np.where(lengths > 0, flux / np.where(lengths > 0, lengths, 1), axis)
        extremes = np.array([each.extremes for each in found])
        directions = np.hstack([along_flux[:, None], extremes]).reshape(-1, 3)
        lines, _ = skew_dispersion(gases.repeat(3), directions)
        best, has_bands = _search_over_k(lines, count, crossings, unknown)
        slopes, complete = best.slope[:, None] * directions[best.line], best.complete
        slopes[best.has_mode] = _climbed(gases[best.has_mode], slopes[best.has_mode])
        k = slopes + flux
        length = np.copysign(np.linalg.norm(k, axis=1), (k * axis).sum(axis=1))
        wavenumber = np.where(best.has_mode, length, np.nan)
    relations, too_rough = skew_dispersion(gases, slopes)
    columns = _verdicts([_Found(ModeKind.MIXED, relations, find_modes(relations))], has_bands)
    return columns | {
        "wavenumber": wavenumber,
        "wavevector": slopes + flux + 0 * wavenumber[:, None],
        "crossings": crossings,
        "crossing_cos_theta": unknown,
        "complete": columns["complete"] & complete & ~too_rough,
    }


def lacks_axis(population: Population, scope: Scope) -> Array:
    """The members that are analysed on the whole sphere."""
    return np.array([each is not None for each in population.spheres]) & (scope.modes == "all")


def survey(population: Population, analysis: Analysis, scope: Scope) -> Survey:
    """`analysis` is that of the population, on the scope's bins."""
    skew = np.flatnonzero(lacks_axis(population, scope))
    columns = dict[str, Array]()
    if skew.size < len(population):
        put_rows(columns, np.arange(len(population)), _with_axis(population, analysis, scope))
    if skew.size:
        put_rows(columns, skew, _without_axis(population[skew], scope))
    if scope.fastest and scope.modes != "axisymmetric" and analysis.dispersion.terms.segments:
        # A crossing always makes such a mode grow, if too slowly to be told from rounding.
        undamped = analysis.dispersion.least_damping <= analysis.dispersion.resolution
        columns["complete"] &= (
            (columns["unstable_modes"] > 0) | (columns["crossings"] == 0) | ~undamped
        )
    return Survey(**columns)
