"""Files with a row for each angle: tables and beams."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.errors import InputError, caution
from gpu_ffc.readers import angles, columns, gases
from gpu_ffc.readers.columns import Sorted
from gpu_ffc.readers.files import Layout, Paths, Renames, raw_tables
from gpu_ffc.readers.names import MOMENT_NAMES, TABLE_NAMES, recognise, resembles_a_species
from gpu_ffc.readers.raw import RawTable
from gpu_ffc.spectra.labels import physics_advice, row_sets, warn_of_physics
from gpu_ffc.spectra.table import Beams, Table
from gpu_ffc.spectra.tabulation import Rows

TableKind = TypeVar("TableKind", bound=Table)


@dataclass(frozen=True)
class _Gases:
    """The spectra of one raw table."""

    table: Sorted
    name: str  # of the file and the table within it, as far as there are several
    spectra: list[Rows]
    labels: Columns  # one value for each spectrum


def _name_bare_columns(raw: RawTable) -> None:
    if any(column.title for column in raw.columns):
        return
    if len(raw.columns) != 2:
        raise InputError(
            f"{raw.locate(0)}: {len(raw.columns)} columns and no header; name them with "
            "`columns`, as in 1=cos_theta,2=nue,3=nuebar"
        )
    raw.columns[0].title, raw.columns[1].title = "cos_theta", "eln"
    raw.notes.append("two columns with no header are read as cos_theta and eln")
    caution(f"{raw.source} has no header; its two columns are read as cos_theta and eln")


def _require_a_table(table: Sorted) -> None:
    known, where = set(table.known), table.raw.locate(None)
    has_angle = any(name.startswith(("cos_theta", "theta")) for name in known)
    moments = [recognise(column.title, MOMENT_NAMES) or "" for column in table.raw.columns]
    has_flux = any(name.startswith(("f", "chi")) for name in moments)
    # A bare theta may be a cell's position. Any other angle makes this a table, flux or not.
    is_table = bool(known & {"cos_theta", "theta_deg", "theta_rad"})
    if (has_flux and not is_table) or ("n_nue" in moments and not has_angle):
        raise InputError(
            f"{where}: these are moments, not densities against angle; read them with `moments` "
            "(in Python, read_moments)"
        )
    if not ({"nue", "nuebar"} <= known or "eln" in known):
        columns.refuse_slips(table, list(table.others), TABLE_NAMES)
    if table.others and not known & {"nue", "nuebar", "eln"}:
        raise InputError(
            f"{where}: unknown column {next(iter(table.others))!r}; expected cos_theta, then nue "
            "and nuebar, or eln. `columns` renames them"
        )


def _labels(table: Sorted, layout: Layout, azimuth: Array | None, as_beams: bool) -> Columns:
    """The columns that tell spectra apart, or that are the same for all."""
    if layout.labels is not None:
        return gases.usable_labels(table, given=True)
    v = table.known["cos_theta"]
    inner = [column for column in (table.known.get("energy"), azimuth) if column is not None]
    labels = gases.inferred_labels(table, [*inner, v], None if as_beams else v)
    varying = [title for title, values in labels.items() if np.unique(values).size > 1]
    # A radius need not be spelt unlike a known column, but a species must not pass for one.
    harmless = [title for title in varying if not resembles_a_species(title)]
    doubtful = [t for t in table.others if t not in harmless and not physics_advice(t)]
    columns.refuse_slips(table, [*doubtful, *filter(_is_misspelt_rate, table.others)], TABLE_NAMES)
    if not as_beams or layout.groups is not None:
        return labels
    if merged := [title for title in varying if not physics_advice(title)]:
        caution(
            f"{table.raw.locate(None)}: all rows are added up into one gas, though they differ in "
            f"{', '.join(map(repr, merged))}. To keep them apart, give `labels` "
            f"{','.join(merged)}; if they are densities against angle, read them with `spectrum`"
        )
        for title in merged:
            del table.others[title]
    return {title: values for title, values in labels.items() if title not in varying}


def _is_misspelt_rate(title: str) -> bool:
    return title.lower().startswith(("damp", "gamma"))


def _gases(name: str, raw: RawTable, layout: Layout, as_beams: bool) -> _Gases:
    _name_bare_columns(raw)
    table = columns.sort_columns(raw, TABLE_NAMES, layout)
    _require_a_table(table)
    angles.settle_polar_angle(table)
    azimuth = angles.take_azimuth(table, layout.labels is not None)
    labels = _labels(table, layout, azimuth, as_beams)
    sets = row_sets(labels.values(), table.rows)
    if azimuth is None or as_beams:  # beams of one velocity add up by themselves
        spectra = [Rows(table.known, raw.locate)[rows] for rows in sets]
        if azimuth is not None:
            raw.notes.append(
                "the beams are averaged over the azimuth, which can hide an instability"
            )
    else:
        whole = Rows(table.known | {"phi": azimuth}, raw.locate)
        spectra = [angles.averaged_in_azimuth(whole[rows], raw.notes) for rows in sets]
    first_rows = [rows[0] for rows in sets]
    labels = {title: values[first_rows] for title, values in labels.items()}
    return _Gases(table, "/".join(filter(None, (name, raw.label))), spectra, labels)


def _spectrum_names(parts: list[_Gases]) -> Sequence[int | str] | None:
    names = [
        f"{part.name}/{number}".lstrip("/") if len(part.spectra) > 1 else part.name
        for part in parts
        for number in range(len(part.spectra))
    ]
    if names == [""]:
        return None
    return range(len(names)) if names == [str(n) for n in range(len(names))] else names


def _read(kind: type[TableKind], paths: Paths, layout: Layout, cell_averages: bool) -> TableKind:
    parts = [
        _gases(name, raw, layout, as_beams=kind is Beams)
        for name, raw in raw_tables(paths, TABLE_NAMES, layout)
    ]
    names = _spectrum_names(parts)
    sizes = [len(part.spectra) for part in parts]
    labels = columns.joined_labels([part.labels for part in parts], sizes) if names else {}
    mentioned = {*labels}
    for table in (part.table for part in parts):
        gases.warn_of_unused(table, [title for title in table.others if title not in mentioned])
        mentioned |= set(table.others)
    first = parts[0].table
    warn_of_physics([t for t in labels if t not in first.labels], first.raw.locate(None))
    spectra = [spectrum for part in parts for spectrum in part.spectra]
    notes = [note for part in parts for note in part.table.raw.notes]
    spectrum = kind.from_tables(spectra, names, cell_averages, labels, notes)
    columns.keep_label_units(spectrum.data, first)
    return spectrum


def read_table(
    paths: Paths,
    *,
    groups: str | None = None,
    columns: Renames | None = None,
    labels: str | Sequence[str] | None = None,
    cell_averages: bool = False,
) -> Table:
    """Read tabulated spectra from one or several text, .npy, .npz or HDF5 files.

    Args:
        paths: Files, or patterns such as "profile/*.csv".
        groups: The column that holds energies in MeV. Rows that agree in every other label are
            the energy groups of one gas.
        columns: New names, by a column's number from 1 or its title: {2: "r_km"} or "2=r_km".
            An empty name leaves the column out.
        labels: The columns that tell gases apart, if they are not to be inferred.
        cell_averages: The rows are averages over angular cells, not point values.
    """
    return _read(Table, paths, Layout.checked(columns, groups, labels), cell_averages)


def read_beams(
    paths: Paths,
    *,
    groups: str | None = None,
    columns: Renames | None = None,
    labels: str | Sequence[str] | None = None,
) -> Beams:
    """Read files with a table's columns, in which each row is one beam.

    A file is one gas, unless `labels` or `groups` is given. See `read_table` for the keywords.
    """
    return _read(Beams, paths, Layout.checked(columns, groups, labels), cell_averages=False)
