"""What all spectra have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from gpu_ffc.arrays import Array

SPECIES = ("nue", "nuebar", "nux", "nuxbar")
RATES = ("damping", "damping_bar")
POINT = "input_point"  # the dimension along a tabulated spectrum; every other one is swept

Columns = dict[str, Array]


@dataclass(frozen=True)
class Profiles:
    """The spectra of a batch, one to a row.

    `evaluate(v, **columns)` maps v of shape (rows, points) to nue and nuebar, and perhaps nux,
    nuxbar, damping and damping_bar, each of a shape that broadcasts to v's.
    """

    evaluate: Callable[..., Columns]
    columns: Columns
    # Every feature of a row shows on 16 points between two of its breaks.
    breaks: Array = field(default_factory=lambda: np.array([[-1.0, 1.0]]))

    def __getitem__(self, rows: Array) -> "Profiles":
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            breaks=self.breaks[rows] if len(self.breaks) > 1 else self.breaks,
        )


class Spectrum(ABC):
    """One or many angular distributions of neutrinos and antineutrinos."""

    _kind: ClassVar[str]
    _discrete: ClassVar[bool] = False  # beams rather than a function of v
    _default_density_unit: ClassVar[float | None] = None
    _data: xr.Dataset  # what is stored in the result, and is enough to run it again

    @classmethod
    def _from_data(cls, data: xr.Dataset) -> Self:
        spectrum = object.__new__(cls)
        spectrum._data = data
        return spectrum

    @abstractmethod
    def _profiles(self, index: Mapping[str, Array]) -> Profiles:
        """The spectra at these positions along the swept dimensions."""

    def _rows(self, name: str, index: Mapping[str, Array]) -> Array:
        return rows_of(self._data[name].variable, index)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self._data.sizes.items())
        return f"<gpu_ffc.{type(self).__name__} ({sizes})>"


def rows_of(variable: xr.Variable, index: Mapping[str, Array]) -> Array:
    """Gather one row per member. `index` is never empty: it holds a dummy for a lone member."""
    swept = [str(dim) for dim in variable.dims if dim != POINT]
    if swept:
        return variable.values[tuple(index[dim] for dim in swept)]
    return np.broadcast_to(variable.values, (len(next(iter(index.values()))), *variable.shape))
