"""What all spectra have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from gpu_ffc.arrays import Array, Columns, groups_of

LEPTON_SIGNS = {"nue": 1, "nuebar": -1, "nux": -1, "nuxbar": 1}  # of each species in the ELN
SPECIES = tuple(LEPTON_SIGNS)
ABSORPTIONS = ("absorption", "absorption_bar", "absorption_x")
RATES = ("damping", "damping_bar", *ABSORPTIONS)
EQUILIBRIA = ("equilibrium", "equilibrium_bar", "equilibrium_x")  # densities, like the species'
DENSITIES = (*SPECIES, "eln", *EQUILIBRIA)
# The dimensions within one spectrum: its energy groups, its angles and, for a table with no axis,
# its rows as they were before the average in azimuth. All others are swept.
GROUP, POINT, DIRECTION = WITHIN = "input_group", "input_point", "input_direction"
BY_DIRECTION = "direction_"  # starts the names of the variables along DIRECTION


@dataclass(frozen=True)
class Profiles:
    """The spectra of a batch, one to a row.

    `evaluate(v, **columns)` maps v of shape (rows, 1, points) to nue and nuebar, and perhaps
    nux, nuxbar, the RATES, the EQUILIBRIA and the energy. Each broadcasts
    to (rows, energy groups, points).
    """

    evaluate: Callable[..., Columns]
    columns: Columns
    # Every feature of a row shows on 16 points between two of its breaks.
    breaks: Array = field(default_factory=lambda: np.array([[-1.0, 1.0]]))
    # How closely theory must fit it on each panel, against the whole spectrum's integral.
    fit_tolerance: float = 1e-9
    is_tabulated: bool = False  # then it has kinks or jumps, however smooth the rows are
    # For each row that is an average in azimuth its Sphere, and None for the others.
    spheres: Array | None = None

    def __getitem__(self, rows: Array) -> "Profiles":
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            breaks=self.breaks[rows] if len(self.breaks) > 1 else self.breaks,
            spheres=None if self.spheres is None else self.spheres[rows],
        )


class Spectrum(ABC):
    """One or many angular distributions of neutrinos and antineutrinos."""

    kind: ClassVar[str]
    default_density_unit: float | None = None  # in 1/cm³
    data: xr.Dataset  # what is stored in the result, and is enough to run it again

    @classmethod
    def from_data(cls, data: xr.Dataset) -> Self:
        spectrum = object.__new__(cls)
        spectrum.data = data
        return spectrum

    @abstractmethod
    def profiles(self, index: Mapping[str, Array]) -> Profiles:
        """The spectra at these positions along the swept dimensions."""

    @property
    def is_discrete(self) -> bool:
        """Whether it is a list of beams rather than a function of v."""
        return "weight" in self.data.data_vars

    @property
    def has_axis(self) -> bool:
        """Whether every gas is symmetric about an axis, so that none is averaged in azimuth."""
        return DIRECTION not in self.data.dims

    def largest_density(self) -> float:
        """Of any species in any spectrum, with its energy groups added up."""
        return self._largest_of(DENSITIES)

    def _largest_of(self, names: Iterable[str]) -> float:
        given = [abs(self.data[name]) for name in names if name in self.data.data_vars]
        totals = [each.sum(GROUP) if GROUP in each.dims else each for each in given]
        return max((float(total.max()) for total in totals), default=1.0)

    def _rows(self, name: str, index: Mapping[str, Array]) -> Array:
        return rows_of(self.data[name].variable, index)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.data.sizes.items())
        return f"<gpu_ffc.{type(self).__name__} ({sizes})>"


def rows_of(variable: xr.Variable, index: Mapping[str, Array]) -> Array:
    """Gather one row per member. `index` is never empty: it holds a dummy for a lone member."""
    swept = [str(dim) for dim in variable.dims if dim not in WITHIN]
    if swept:
        return variable.values[tuple(index[dim] for dim in swept)]
    return np.broadcast_to(variable.values, (len(next(iter(index.values()))), *variable.shape))


def distinct_rows(data: xr.Dataset, index: Mapping[str, Array]) -> tuple[Array, Array]:
    """One member for each distinct spectrum, and for every member the place of its own."""
    sizes = {dim: size for dim, size in data.sizes.items() if dim not in WITHIN}
    numbering = np.zeros(len(next(iter(index.values()))), int)
    for dim, size in sizes.items():
        numbering = numbering * size + index[str(dim)]
    _, representatives, key = np.unique(numbering, return_index=True, return_inverse=True)
    return representatives, key


def evaluate_curves(v: Array, key: Array, curve: Array) -> Columns:
    """Profiles whose rows are Python callables. Rows with the same key share one call."""
    columns: Columns = {}
    for _, rows in groups_of(key):
        for name, values in curve[rows[0]](v[rows].ravel()).items():
            by_group = values.reshape(-1, rows.size, v.shape[-1]).swapaxes(0, 1)
            if name not in columns:
                columns[name] = np.zeros((len(v), *by_group.shape[1:]))
            columns[name][rows] = by_group
    return columns


def with_notes(data: xr.Dataset, notes: Iterable[str]) -> xr.Dataset:
    """Add to the assumptions that the summary states, one to a line."""
    lines = dict.fromkeys([*notes, *data.attrs.get("spectrum_note", "").splitlines()])
    return data.assign_attrs(spectrum_note="\n".join(lines)) if lines else data
