"""Spectra given as numbers: tables to interpolate, quadratures and beams."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpu_ffc.arrays import Array, Columns, ragged
from gpu_ffc.errors import InputError
from gpu_ffc.spectra import points
from gpu_ffc.spectra.base import POINT, Profiles, Spectrum, distinct_rows, evaluate_curves
from gpu_ffc.spectra.interpolation import Interpolant

COLUMNS = ("cos_theta", "nue", "nuebar", "nux", "nuxbar", "eln", "weight", "damping", "damping_bar")
_FIT_TOLERANCE = 1e-7  # any closer would only follow the rounding of the numbers


def _beam_densities(v: Array, velocity: Array, width: Array, **columns: Array) -> Columns:
    return columns


def _split_arrays(kind: str, given: Mapping[str, Any]) -> tuple[list[Columns], bool]:
    """One table per row of the arrays, and whether they had rows."""
    arrays = {
        name: points.as_numbers(name, values)
        for name, values in given.items()
        if values is not None
    }
    try:
        shape = np.broadcast_shapes((1,), *(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"{kind}: the arrays differ in shape: {shapes}") from None
    if len(shape) > 2 or 0 in shape:
        raise InputError(f"{kind}: arrays must be (points,) or (spectra, points), not {shape}")
    rows = {name: np.atleast_2d(np.broadcast_to(array, shape)) for name, array in arrays.items()}
    return [dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)], len(
        shape
    ) == 2


class Table(Spectrum):
    """Densities per unit cos θ at given angles, as (points,) or (spectra, points) arrays.

    Give nue and nuebar, and perhaps nux and nuxbar (which defaults to nux); or eln alone, which
    suffices for equal damping rates. The points are interpolated smoothly, unless `weight` makes
    them a quadrature to be used as it is. `damping` and `damping_bar` are rates in 1/s that
    depend on angle; without the second, antineutrinos get alpha times the first.
    """

    kind = "table"

    def __init__(
        self,
        cos_theta: ArrayLike,
        nue: ArrayLike | None = None,
        nuebar: ArrayLike | None = None,
        *,
        nux: ArrayLike | None = None,
        nuxbar: ArrayLike | None = None,
        eln: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        damping: ArrayLike | None = None,
        damping_bar: ArrayLike | None = None,
    ) -> None:
        given = (cos_theta, nue, nuebar, nux, nuxbar, eln, weight, damping, damping_bar)
        kind = type(self).__name__
        tables, batched = _split_arrays(kind, dict(zip(COLUMNS, given, strict=True)))

        def locator(number: int) -> points.Locate:
            where = f"{kind}, spectrum {number}" if batched else kind
            return lambda row: where if row is None else f"{where}, point {row}"

        located = [(table, locator(number)) for number, table in enumerate(tables)]
        self.data = self.from_tables(located, range(len(tables)) if batched else None).data

    @classmethod
    def _tidied(cls, columns: Columns, locate: points.Locate) -> Columns:
        columns = points.sorted_distinct(columns, locate)
        if "weight" not in columns:
            points.check_coverage(columns["cos_theta"], locate)
        return columns

    @classmethod
    def from_tables(
        cls, located: Sequence[tuple[Columns, points.Locate]], labels: Sequence[Any] | None
    ) -> Self:
        """Check the tables and stack them along `spectrum`; a lone one needs no label."""
        tables = []
        for columns, locate in located:
            points.check_names(set(columns), locate)
            points.check_values(columns, locate)
            columns = points.without_redundant_eln(columns, locate)
            columns = cls._tidied(
                {**columns, "cos_theta": np.clip(columns["cos_theta"], -1, 1)}, locate
            )
            if "weight" in columns and not columns["weight"].any():
                raise InputError(f"{locate(None)}: every weight is zero")
            tables.append(columns)
            if differ := (set(columns) ^ set(tables[0])) & {"weight", "damping", "damping_bar"}:
                raise InputError(
                    f"{locate(None)}: {min(differ)} must be given for all spectra of a run or for "
                    "none"
                )

        data = xr.Dataset()
        for name in COLUMNS:
            if any(name in table for table in tables):
                stacked = np.full((len(tables), max(t["cos_theta"].size for t in tables)), np.nan)
                for row, table in zip(stacked, tables, strict=True):
                    row[: len(table.get(name, ()))] = table.get(name, ())
                data[name] = (("spectrum", POINT), stacked)
        if labels is None:
            return cls.from_data(data.squeeze("spectrum"))
        return cls.from_data(
            data.assign_coords(spectrum=("spectrum", list(labels), {"long_name": "spectrum"}))
        )

    def profiles(self, index: Mapping[str, Array]) -> Profiles:
        rows = {str(name): self._rows(str(name), index) for name in self.data.data_vars}
        if self.is_discrete:
            return self._beam_profiles(rows)
        representatives, key = distinct_rows(self.data, index)
        curves = []
        for member in representatives:
            present = np.isfinite(rows["cos_theta"][member])
            columns = {name: values[member, present] for name, values in rows.items()}
            curves.append(Interpolant({n: c for n, c in columns.items() if np.isfinite(c[0])}))
        breaks = np.array([curve.breaks for curve in curves])[key]
        return Profiles(
            evaluate_curves, {"key": key, "curve": ragged(curves)[key]}, breaks, _FIT_TOLERANCE
        )

    @staticmethod
    def _beam_profiles(rows: Columns) -> Profiles:
        width = np.nan_to_num(rows.pop("weight"))
        # Spare places repeat the first beam, with no width.
        rows = {name: np.where(np.isnan(c), c[:, :1], c) for name, c in rows.items()}
        if (eln := rows.pop("eln", None)) is not None:
            level = np.abs(eln).max(axis=1, keepdims=True) + 0 * eln
            rows["nue"] = np.where(np.isnan(eln), rows.get("nue", 0), level)
            rows["nuebar"] = np.where(np.isnan(eln), rows.get("nuebar", 0), level - eln)
        if "nux" in rows:
            nuxbar = rows.get("nuxbar", rows["nux"])
            rows["nux"] = np.nan_to_num(rows["nux"])
            rows["nuxbar"] = np.where(np.isnan(nuxbar), rows["nux"], nuxbar)
        return Profiles(
            _beam_densities, {"velocity": rows.pop("cos_theta"), "width": width, **rows}
        )


class Beams(Table):
    """Explicit beams: numbers, or arrays of shape (beams,) or (spectra, beams).

    Each beam has a velocity along the axis and a number density of each species. Velocities may
    repeat, as for energy groups; one beam of velocity 0 is the isotropic gas. `damping` and
    `damping_bar` are each beam's own rates, in 1/s.
    """

    kind = "beams"

    def __init__(
        self,
        velocity: ArrayLike,
        nue: ArrayLike,
        nuebar: ArrayLike,
        *,
        nux: ArrayLike | None = None,
        nuxbar: ArrayLike | None = None,
        damping: ArrayLike | None = None,
        damping_bar: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            velocity, nue, nuebar, nux=nux, nuxbar=nuxbar, damping=damping, damping_bar=damping_bar
        )

    @classmethod
    def _tidied(cls, columns: Columns, locate: points.Locate) -> Columns:
        return {"weight": np.ones_like(columns["cos_theta"]), **columns}
