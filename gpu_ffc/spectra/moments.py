"""Spectra from number densities and flux factors, one per cell."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpu_ffc.arrays import Array, Columns, ranks_within
from gpu_ffc.errors import InputError
from gpu_ffc.spectra import closure, flux_factors, labels, points
from gpu_ffc.spectra.base import (
    EQUILIBRIA,
    GROUP,
    LEPTON_SIGNS,
    RATES,
    SPECIES,
    Profiles,
    Spectrum,
    with_notes,
)
from gpu_ffc.spectra.groups import broadcast, checked_energies, groups_note
from gpu_ffc.spectra.sphere import AVERAGING_HIDES, ClosureSphere

_MOMENTS = tuple(f"{kind}_{s}" for s in SPECIES for kind in ("n", *flux_factors.FLUX_FACTORS))
_PER_GROUP = (*RATES, "energy")
_KEYWORDS = {
    *RATES,
    *EQUILIBRIA,
    *(f"{kind}_{species}" for species in SPECIES for kind in flux_factors.KINDS),
}
_AVERAGED = (
    "the fluxes are not collinear; they were averaged in azimuth about the net ELN flux, "
    + AVERAGING_HIDES
)
_NARROW = 30  # a peak with larger Z gets a panel edge of its own


def _densities(v: Array, **given: Array) -> Columns:
    """Rates are (rows, groups), and each species (rows, groups, 4): n, Z, cos χ and sin χ."""
    columns = {name: given[name][..., None] for name in _PER_GROUP if name in given}
    columns |= {name: given[name][..., None] / 2 for name in EQUILIBRIA if name in given}
    for species in (species for species in SPECIES if species in given):
        n, z, cosine, sine = np.moveaxis(given[species], -1, 0)[..., None]
        columns[species] = n * closure.angular_density(v, z, cosine, sine)
    if "nux" in columns:
        columns.setdefault("nuxbar", columns["nux"])
    return columns


def _flux_vectors(columns: Columns) -> Columns:
    """For each species that is given, its flux factor with a last axis for x, y and z."""
    zero = np.zeros_like(columns["n_nue"])
    return {
        species: np.stack(
            [zero, zero, columns[f"f_{species}"]]
            if f"f_{species}" in columns
            else [columns.get(f"{kind}_{species}", zero) for kind in flux_factors.COMPONENTS],
            axis=-1,
        )
        for species in SPECIES
        if f"n_{species}" in columns
    }


def _axes(columns: Columns, fluxes: Columns) -> Array:
    """z where all fluxes lie along it; else the net ELN flux, or failing that the largest flux.

    The columns are (cells, groups), and the axes (cells, 1, 3).
    """
    numbers = {s: columns[f"n_{s}"][..., None] * flux for s, flux in fluxes.items()}
    if "nux" in numbers:
        numbers.setdefault("nuxbar", numbers["nux"])
    axis = np.sum([LEPTON_SIGNS[s] * flux.sum(axis=1) for s, flux in numbers.items()], axis=0)
    stacked = np.concatenate(list(numbers.values()), axis=1)
    lengths = np.linalg.norm(stacked, axis=2)
    largest = stacked[np.arange(len(stacked)), lengths.argmax(axis=1)]
    axis = np.where(
        (np.linalg.norm(axis, axis=1) > 1e-12 * lengths.max(axis=1))[:, None], axis, largest
    )
    axis = np.where(np.abs(stacked[:, :, :2]).max(axis=(1, 2))[:, None] > 0, axis, [0, 0, 1])
    return (axis / np.linalg.norm(axis, axis=1, keepdims=True))[:, None]


def _are_skew(fluxes: Columns, axes: Array) -> Array:
    """For each cell, whether any flux is off its axis."""
    return (np.abs(np.cross(list(fluxes.values()), axes)) > 1e-9).any(axis=(0, 2, 3))


def _spheres(columns: Columns, fluxes: Columns, axes: Array) -> Array | None:
    skew = np.flatnonzero(_are_skew(fluxes, axes))
    if not skew.size:
        return None
    source = {s: s if s in fluxes else "nux" if "nux" in fluxes else "nue" for s in SPECIES}
    density = np.array([columns[f"n_{source[s]}"] for s in SPECIES])
    density[2:] *= "nux" in fluxes
    flux = np.array([fluxes[source[s]] for s in SPECIES])
    spheres = np.full(len(axes), None)
    for cell in skew.tolist():
        per_group = {name: columns[name][cell] for name in _PER_GROUP if name in columns}
        spheres[cell] = ClosureSphere(axes[cell, 0], per_group, density[:, cell], flux[:, cell])
    return spheres


def _filled(columns: Columns) -> Columns:
    """As (cells, groups). A group that a cell lacks is empty, and has the first one's rates."""
    shaped = {name: values.reshape(len(values), -1) for name, values in columns.items()}
    return {
        name: np.where(np.isnan(values), values[:, :1] if name in _PER_GROUP else 0, values)
        for name, values in shaped.items()
    }


def _by_group(columns: Columns, cell: Array, locate: points.Locate) -> Columns:
    """Lay the rows out as (cells, groups), with NaN where a cell has fewer groups."""
    energy = columns["energy"]
    order = np.lexsort((energy, cell))
    repeats = np.flatnonzero((np.diff(cell[order]) == 0) & (np.diff(energy[order]) == 0))
    if repeats.size:
        first, second = map(int, order[repeats[0] : repeats[0] + 2])
        raise InputError(
            f"{locate(second)}: the energy {energy[second]:g} is given at "
            f"{locate(first).rpartition(', ')[2]} too; add a label that tells the cells apart"
        )
    group = ranks_within(cell[order])
    laid_out = {name: np.full((cell.max() + 1, group.max() + 1), np.nan) for name in columns}
    for name, values in columns.items():
        laid_out[name][cell[order], group] = values[order]
    return laid_out


def _one_row_each(arrays: Columns, carried: Columns) -> tuple[Columns, Columns]:
    shapes = {array.shape for array in (*arrays.values(), *carried.values())} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 or not shape[0] for shape in shapes):
        raise InputError(
            f"Moments: arrays must be 1-D, filled and equally long, not {sorted(shapes)}"
        )
    shape = shapes.pop() if shapes else (1,)
    return (
        {name: np.broadcast_to(array, shape) for name, array in arrays.items()},
        {name: np.broadcast_to(array, shape) for name, array in carried.items()},
    )


class Moments(Spectrum):
    """Cells given by number densities n (in cm⁻³ by default) and flux factors f.

    Each keyword is a number or a 1-D array: n_nue, n_nuebar and either f_nue, f_nuebar along
    one axis or fx_nue, fy_nue, fz_nue, …; likewise nux and nuxbar (which defaults to nux), per
    species. Number fluxes (flux_nue) or Eddington factors (chi_nue) can stand in for f, and with
    none of them the gas is isotropic. `damping` and `damping_bar` are each cell's rates in 1/s,
    and so are `absorption`, `absorption_bar` and `absorption_x`. `equilibrium`, `equilibrium_bar`
    and `equilibrium_x` are the number densities of the isotropic gas that absorption leads to.
    `coords` holds anything else to carry along with the cells, such as the radius.

    `groups` holds the energies, in MeV, of energy groups; the keywords are then (groups,) or
    (cells, groups). Or it names the entry of `coords` that holds an energy for each row; rows
    that agree in all other entries are then one cell.
    """

    kind = "moments"
    default_density_unit = 1.0

    def __init__(
        self,
        *,
        coords: Mapping[str, ArrayLike] | None = None,
        groups: ArrayLike | str | None = None,
        **moments: ArrayLike,
    ) -> None:
        if unknown := sorted(set(moments) - _KEYWORDS):
            raise InputError(f"Moments: unknown moment {unknown[0]!r}; put other columns in coords")
        if spare := flux_factors.superseded(set(moments)):
            raise InputError(f"Moments: {spare[0]} repeats what a flux gives; leave one out")
        arrays = {name: points.as_numbers(name, values) for name, values in moments.items()}
        carried = {name: np.asarray(values) for name, values in (coords or {}).items()}
        cell = None
        if isinstance(groups, str):
            if groups not in carried:
                raise InputError(f"Moments: `groups` names {groups!r}, which is not in coords")
            arrays["energy"] = points.as_numbers(groups, carried.pop(groups))
            arrays, carried = _one_row_each(arrays, carried)
            cell = labels.numbered_sets(carried.values(), arrays["energy"].size)
        elif groups is not None:
            arrays["energy"] = checked_energies("Moments", groups)
            arrays |= {f"coords {name}": values[..., None] for name, values in carried.items()}
            arrays = broadcast("Moments", arrays, (1,), "(groups,) or (cells, groups)")
            cell = np.arange(arrays["energy"].size) // arrays["energy"].shape[-1]
            carried = {name: arrays.pop(f"coords {name}").ravel() for name in carried}
            arrays = {name: values.ravel() for name, values in arrays.items()}
        else:
            arrays, carried = _one_row_each(arrays, carried)
        labels.warn_of_physics(carried, "Moments")

        def locate(row: int | None) -> str:
            if row is None:
                return "Moments"
            return (
                f"Moments, cell {row}" if cell is None else f"Moments, cell {cell[row]}, row {row}"
            )

        notes: list[str] = []
        columns = flux_factors.with_flux_factors(arrays, locate, notes)
        self.data = self.from_rows(columns, carried, cell, locate, notes).data

    @classmethod
    def from_rows(
        cls,
        columns: Columns,
        carried: Columns,
        cell: Array | None,
        locate: points.Locate,
        notes: Sequence[str],
    ) -> Self:
        """Each row is a cell, or with `cell` one energy group of the cell with that number."""
        for species, flux in _flux_vectors(columns).items():
            f = np.linalg.norm(flux, axis=1)
            complaint = (
                f"the flux factor of {species} is {{}}; |f| must be below 1 (at most 0.999999). "
                f"A number flux is named flux_{species}"
            )
            points.refuse_where(f > flux_factors.LARGEST_FLUX_FACTOR, f, locate, complaint)
        dims = ["cell"]
        if cell is not None:
            notes = [*notes, groups_note(np.bincount(cell), columns["energy"])]
            columns, dims = _by_group(columns, cell, locate), ["cell", GROUP]
            first_rows = np.unique(cell, return_index=True)[1]
            carried = {title: values[first_rows] for title, values in carried.items()}

        names = [name for name in (*_MOMENTS, *_PER_GROUP, *EQUILIBRIA) if name in columns]
        data = xr.Dataset({name: (dims, columns[name]) for name in names})
        data = data.assign_coords(labels.carried_coordinates(carried, "cell", {*_MOMENTS, *names}))
        if "cell" not in data.coords:
            data = data.assign_coords(
                cell=("cell", np.arange(data.sizes["cell"]), {"long_name": "cell"})
            )
        notes = notes if cls.from_data(data).has_axis else [*notes, _AVERAGED]
        return cls.from_data(with_notes(data, notes))

    @property
    def has_axis(self) -> bool:
        given = {str(name): np.atleast_1d(each.values) for name, each in self.data.items()}
        if "cell" not in self.data.dims:
            given = {name: values[None] for name, values in given.items()}
        columns = _filled(given)
        fluxes = _flux_vectors(columns)
        return not _are_skew(fluxes, _axes(columns, fluxes)).any()

    def largest_density(self) -> float:
        return self._largest_of([*(f"n_{species}" for species in SPECIES), *EQUILIBRIA])

    def profiles(self, index: Mapping[str, Array]) -> Profiles:
        columns = _filled({str(name): self._rows(str(name), index) for name in self.data.data_vars})
        fluxes = _flux_vectors(columns)
        axes = _axes(columns, fluxes)
        given = {name: columns[name] for name in (*_PER_GROUP, *EQUILIBRIA) if name in columns}
        breaks = [np.tile([-1.0, 1.0], (len(axes), 1))]
        for species, flux in fluxes.items():
            along, across = (flux * axes).sum(axis=2), np.linalg.norm(np.cross(flux, axes), axis=2)
            f = np.hypot(along, across)
            z = closure.concentration(f)
            cosine, sine = (part / np.where(f > 0, f, 1) for part in (along, across))
            given[species] = np.stack([columns[f"n_{species}"], z, cosine, sine], axis=-1)
            breaks.append(np.where(z > _NARROW, cosine, 1))
        spheres = _spheres(columns, fluxes, axes)
        return Profiles(_densities, given, np.sort(np.hstack(breaks)), spheres=spheres)
