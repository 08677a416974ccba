"""Spectra from number densities and flux factors, one per cell."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.errors import InputError
from gpu_ffc.spectra import closure, points
from gpu_ffc.spectra.base import SPECIES, Profiles, Spectrum
from gpu_ffc.spectra.carried import carried_coordinates

_COMPONENTS = ("fx", "fy", "fz")
COLUMNS = tuple(f"{kind}_{species}" for species in SPECIES for kind in ("n", "f", *_COMPONENTS))
AVERAGED = "the fluxes are not collinear; they were averaged in azimuth about the net ELN flux"

_LEPTON_SIGN = {"nue": 1, "nuebar": -1, "nux": -1, "nuxbar": 1}
_LARGEST_FLUX_FACTOR = 0.999999
_NARROW = 30  # a peak with larger Z gets a panel edge of its own


def _densities(v: Array, **shapes: Array) -> Columns:
    columns = {}
    for species, shape in shapes.items():
        n, z, cosine, sine = shape.T[:, :, None]
        columns[species] = n * closure.angular_density(v, z, cosine, sine)
    if "nux" in columns:
        columns.setdefault("nuxbar", columns["nux"])
    return columns


def _flux_vectors(columns: Mapping[str, Array]) -> Columns:
    """(cells, 3) for each species that is given."""
    zero = np.zeros_like(columns["n_nue"])
    return {
        species: np.column_stack(
            [zero, zero, columns[f"f_{species}"]]
            if f"f_{species}" in columns
            else [columns.get(f"{kind}_{species}", zero) for kind in _COMPONENTS]
        )
        for species in SPECIES
        if f"n_{species}" in columns
    }


def _axes(columns: Mapping[str, Array], fluxes: Columns) -> Array:
    """z where all fluxes lie along it; else the net ELN flux, or failing that the largest flux."""
    numbers = {species: columns[f"n_{species}"][:, None] * flux for species, flux in fluxes.items()}
    if "nux" in numbers:
        numbers.setdefault("nuxbar", numbers["nux"])
    axis = sum(_LEPTON_SIGN[species] * flux for species, flux in numbers.items())
    stacked = np.stack(list(numbers.values()))
    lengths = np.linalg.norm(stacked, axis=2)
    largest = stacked[lengths.argmax(axis=0), np.arange(stacked.shape[1])]
    axis = np.where(
        (np.linalg.norm(axis, axis=1) > 1e-12 * lengths.max(axis=0))[:, None], axis, largest
    )
    axis = np.where(np.abs(stacked[:, :, :2]).max(axis=(0, 2))[:, None] > 0, axis, [0, 0, 1])
    return axis / np.linalg.norm(axis, axis=1, keepdims=True)


def _check_names(names: set[str], locate: points.Locate) -> None:
    given = {species for species in SPECIES if any(name.endswith(f"_{species}") for name in names)}
    kinds = {name.partition("_")[0] for name in names} - {"n"} or {"f"}
    if "f" in kinds and len(kinds) > 1:
        raise InputError(f"{locate(None)}: give flux factors as f or as fx, fy, fz, not both")
    needed = given | {"nue", "nuebar"} | ({"nux"} if "nuxbar" in given else set())
    wanted = {f"{kind}_{species}" for species in needed for kind in {"n", *kinds}}
    if missing := [name for name in COLUMNS if name in wanted - names]:
        raise InputError(f"{locate(None)}: {', '.join(missing)} missing")


class Moments(Spectrum):
    """Cells given by number densities n (in cm⁻³ by default) and flux factors f.

    Each keyword is a number or a 1-D array: n_nue, n_nuebar and either f_nue, f_nuebar along
    one axis or fx_nue, fy_nue, fz_nue, …; likewise nux and nuxbar (which defaults to nux), per
    species. `coords` holds anything else to carry along with the cells, such as the radius.
    """

    kind = "moments"
    default_density_unit = 1.0

    def __init__(
        self, *, coords: Mapping[str, ArrayLike] | None = None, **moments: ArrayLike
    ) -> None:
        if unknown := sorted(set(moments) - set(COLUMNS)):
            raise InputError(f"Moments: unknown moment {unknown[0]!r}; put other columns in coords")
        arrays = {name: points.as_numbers(name, values) for name, values in moments.items()}
        carried = {name: np.asarray(values) for name, values in (coords or {}).items()}
        shapes = {array.shape for array in (*arrays.values(), *carried.values())} - {()}
        if len(shapes) > 1 or any(len(shape) > 1 or not shape[0] for shape in shapes):
            raise InputError(
                f"Moments: arrays must be 1-D, filled and equally long, not {sorted(shapes)}"
            )
        shape = shapes.pop() if shapes else (1,)
        self.data = self.from_cells(
            {name: np.broadcast_to(array, shape) for name, array in arrays.items()},
            {name: np.broadcast_to(array, shape) for name, array in carried.items()},
            lambda row: "Moments" if row is None else f"Moments, cell {row}",
        ).data

    @classmethod
    def from_cells(cls, columns: Columns, carried: Columns, locate: points.Locate) -> Self:
        _check_names(set(columns), locate)
        points.check_values(columns, locate)
        fluxes = _flux_vectors(columns)
        for species, flux in fluxes.items():
            n, f = columns[f"n_{species}"], np.linalg.norm(flux, axis=1)
            points.refuse_where(n < 0, n, locate, f"n_{species} has the negative density {{}}")
            complaint = (
                f"the flux factor of {species} is {{}}; |f| must be below 1 (at most 0.999999)"
            )
            points.refuse_where(f > _LARGEST_FLUX_FACTOR, f, locate, complaint)

        data = xr.Dataset({name: ("cell", columns[name]) for name in COLUMNS if name in columns})
        data = data.assign_coords(carried_coordinates(carried, "cell", taken=set(COLUMNS)))
        if "cell" not in data.coords:
            data = data.assign_coords(
                cell=("cell", np.arange(data.sizes["cell"]), {"long_name": "cell"})
            )
        axes = _axes(columns, fluxes)
        if any((np.abs(np.cross(flux, axes)) > 1e-9).any() for flux in fluxes.values()):
            data.attrs["spectrum_note"] = AVERAGED
        return cls.from_data(data)

    def largest_density(self) -> float:
        return max(float(self.data[f"n_{s}"].max()) for s in SPECIES if f"n_{s}" in self.data)

    def profiles(self, index: Mapping[str, Array]) -> Profiles:
        columns = {str(name): self._rows(str(name), index) for name in self.data.data_vars}
        fluxes = _flux_vectors(columns)
        axes = _axes(columns, fluxes)
        shapes, breaks = {}, [-np.ones(len(axes)), np.ones(len(axes))]
        for species, flux in fluxes.items():
            along, across = (flux * axes).sum(axis=1), np.linalg.norm(np.cross(flux, axes), axis=1)
            f = np.hypot(along, across)
            z = closure.concentration(f)
            cosine, sine = (part / np.where(f > 0, f, 1) for part in (along, across))
            shapes[species] = np.column_stack([columns[f"n_{species}"], z, cosine, sine])
            breaks.append(np.where(z > _NARROW, cosine, 1))
        return Profiles(_densities, shapes, np.sort(np.column_stack(breaks)))
