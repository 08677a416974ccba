"""Give a raw table's columns their meaning, in the project's units."""

import re
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from gpu_ffc import units
from gpu_ffc.arrays import Array, Columns
from gpu_ffc.errors import InputError, caution
from gpu_ffc.readers.cells import to_number
from gpu_ffc.readers.files import Layout
from gpu_ffc.readers.heavy_flavors import merge_heavy_flavors
from gpu_ffc.readers.names import Vocabulary, likely_meant, recognise, split_unit, squeezed
from gpu_ffc.readers.raw import RawColumn, RawTable
from gpu_ffc.readers.unit_rows import NO_UNIT
from gpu_ffc.spectra.base import RATES

_RELATIVE = re.compile(r"arb|a\.u|code|(v|mu|cos.*)$")  # also the argument in nue(v)
_PER_VOLUME = ("cm-3", "1/cm3", "/cm3")
_PER_AREA_AND_TIME = ("cm-2s-1", "s-1cm-2", "1/cm2/s", "/cm2/s", "1/(cm2s)", "1/s/cm2")
_LARGEST_LORENTZ_FACTOR = 100


@dataclass
class Sorted:
    """The columns of one raw table."""

    raw: RawTable
    known: Columns = field(default_factory=dict)  # by their proper names, the energy included
    others: dict[str, RawColumn] = field(default_factory=dict)  # by their titles
    labels: dict[str, RawColumn] = field(default_factory=dict)  # those named in `labels`
    sources: dict[str, RawColumn] = field(default_factory=dict)  # of the known ones

    @property
    def rows(self) -> int:
        return int(next(iter(self.known.values())).size)


def numbers_of(raw: RawTable, column: RawColumn) -> Array:
    if column.values.dtype.kind not in "fiu":
        raise InputError(column.complaint or f"{raw.source}: {column.title} must hold real numbers")
    return column.values.astype(float)


def _unit_size(raw: RawTable, column: RawColumn, name: str) -> float:
    """Rates and energies are converted. Densities are not: `density_unit` does that."""
    title, unit = column.title, column.unit
    plain = re.sub(r"[\s^{}*]", "", unit.lower()).translate(str.maketrans("⁻−¹²³", "--123"))
    if name == "energy":
        suffix = re.search(r"(?i)[_ /]([kmg]?ev)$", title)
        sizes = {key.lower(): size for key, size in units.IN_MEV.items()}
        plain = plain if plain not in NO_UNIT else suffix[1].lower() if suffix else "mev"
        if plain not in sizes:
            raise InputError(f"{raw.locate(None)}: the energies in {title!r} must be in MeV")
        return sizes[plain]
    if name in RATES:
        size = 1.0 if plain in (*NO_UNIT, "v") else units.per_second(unit)
        if size is None:
            raise InputError(
                f"{raw.locate(None)}: {title} has the unit {unit!r}; rates must be in 1/s, 1/km, "
                "1/cm or eV"
            )
        if size != 1:
            raw.notes.append(f"{name} was converted from {unit} to 1/s")
        return size
    if name.startswith("flux") and plain in _PER_AREA_AND_TIME:
        raw.notes.append(f"{name} was divided by c")
        return 1 / units.LIGHT_SPEED_IN_CM
    understood = plain in NO_UNIT or _RELATIVE.match(plain) or "theta" in name
    if plain in _PER_VOLUME and not name.startswith(("n_", "flux")):
        raw.notes.append("the file gives its densities in cm^-3, which `density_unit` must match")
    elif not understood and plain not in _PER_VOLUME:
        caution(
            f"{raw.locate(None)}: the unit {unit!r} of {split_unit(title)[0]} is not applied; "
            "`density_unit` sets that of densities"
        )
    return 1.0


def _keep_known(table: Sorted, column: RawColumn, name: str) -> None:
    raw = table.raw
    if name in table.known:
        raise InputError(f"{raw.locate(None)}: two columns both mean {name}")
    table.known[name] = numbers_of(raw, column) * _unit_size(raw, column, name)
    table.sources[name] = column


def sort_columns(raw: RawTable, names: Vocabulary, layout: Layout) -> Sorted:
    table = Sorted(raw)
    energy = None if layout.groups is None else raw.find("groups", layout.groups)
    labels = [raw.find("labels", title) for title in layout.labels or ()]
    for number, column in sorted(enumerate(raw.columns, 1), key=lambda pair: not pair[1].title):
        title = column.title or f"column {number}"
        if column.left_out or (column.complaint and not column.title):
            continue  # a spreadsheet's empty column is nothing
        if column is energy:
            _keep_known(table, column, "energy")
        elif any(column is label for label in labels):
            table.labels[title] = column
        elif name := recognise(column.title, names, column.unit_below):
            _keep_known(table, column, name)
        elif title in table.others:
            raise InputError(f"{raw.locate(None)}: two columns are named {title!r}")
        else:
            table.others[title] = column
    merge_heavy_flavors(table.known, raw)
    return table


def refuse_slips(table: Sorted, titles: list[str], names: Vocabulary) -> None:
    for title in titles:
        if table.others[title].title and (meant := likely_meant(title, names)):
            raise InputError(
                f"{table.raw.locate(None)}: unknown column {title!r}; did you mean {meant}? If "
                "not, rename it or leave it out with `columns`"
            )


def warn_of_a_doubtful_gamma(table: Sorted) -> None:
    """In a fluid's profile, gamma is more often a Lorentz factor or an adiabatic index."""
    column = table.sources.get("damping")
    doubtful = column and squeezed(column.title) == "gamma" and not column.unit
    if doubtful and table.known["damping"].max() < _LARGEST_LORENTZ_FACTOR:
        caution(
            f"{table.raw.locate(None)}: gamma is read as the damping rate in 1/s; if it is "
            "something else, name it in `labels`"
        )


def label_values(table: Sorted, title: str, column: RawColumn) -> Array | None:
    """Indices come back as integers and bytes as text; None if it is not one value per row."""
    values = column.values
    if values.shape != (table.rows,) or values.dtype.kind not in "fiubUSO":
        return None
    if column.complaint and any(to_number(cell) is not None for cell in values[:100]):
        caution(f"{column.complaint}; the column {title!r} is kept as text")
    if values.dtype.kind in "SO":
        return np.array(
            [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values]
        )
    whole = values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if whole else values


def joined_labels(parts: list[Columns], sizes: list[int]) -> Columns:
    """The labels of several files end to end. Where a file lacks one, it is NaN or empty."""
    joined = {}
    for title in dict.fromkeys(title for part in parts for title in part):
        is_text = any(part[title].dtype.kind == "U" for part in parts if title in part)
        pieces = [
            part.get(title, np.full(size, "" if is_text else np.nan))
            for part, size in zip(parts, sizes, strict=True)
        ]
        joined[title] = np.concatenate([p.astype(str) if is_text else p for p in pieces])
    return joined


def keep_label_units(data: xr.Dataset, table: Sorted) -> None:
    """Those from a row of units, which are not part of the labels' titles."""
    columns = table.others | table.labels
    for coordinate in data.coords.values():
        column = columns.get(coordinate.attrs["long_name"])
        if column and column.unit_below not in NO_UNIT:
            coordinate.attrs["units"] = column.unit_below
