"""Files with a row of densities and fluxes for each cell, or for each of its energy groups."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.errors import InputError, caution
from gpu_ffc.readers import gases
from gpu_ffc.readers.columns import (
    Sorted,
    joined_labels,
    keep_label_units,
    refuse_slips,
    sort_columns,
    warn_of_a_doubtful_gamma,
)
from gpu_ffc.readers.files import Layout, Paths, Renames, raw_tables
from gpu_ffc.readers.names import MOMENT_NAMES, TABLE_NAMES, recognise, squeezed
from gpu_ffc.readers.raw import RawTable
from gpu_ffc.spectra import flux_factors
from gpu_ffc.spectra.labels import numbered_sets, warn_of_physics
from gpu_ffc.spectra.moments import Moments


@dataclass(frozen=True)
class _Cells:
    """Those of one file. Every array has one entry per row."""

    table: Sorted
    moments: Columns
    labels: Columns
    cell: Array  # the number of the row's cell


def _check_kind(table: Sorted) -> None:
    """With no flux, the file may be a table, or its fluxes may go by an unknown name."""
    if any(name.startswith(("f", "chi")) for name in table.known):
        return
    where = table.raw.locate(None)
    as_table = {recognise(title, TABLE_NAMES): title for title in table.others}
    if "cos_theta" in as_table:
        raise InputError(
            f"{where}: {as_table['cos_theta']!r} looks like an angle, and there are no fluxes; "
            "read densities against angle with `spectrum` (in Python, read_table), or name it in "
            "`labels`"
        )
    if "n_nue" in table.known:
        for title in (t for t in table.others if re.search(r"nu(e|x|a)|flux", squeezed(t))):
            caution(
                f"{where}: {title!r} is only a label, so the gas is isotropic; if it is a flux, "
                "name it f_nue, flux_nue or the like with `columns`"
            )


def _cells(file_name: str, raw: RawTable, layout: Layout) -> _Cells:
    if raw.one_of_many:
        raise InputError(
            f"{raw.source.rpartition(', ')[0]}: moments must be 1-D arrays with one entry per "
            "cell, or with `groups` (cells, groups)"
        )
    if not any(column.title for column in raw.columns):
        raise InputError(
            f"{raw.locate(0)}: no header; name the columns with `columns`, as in "
            "1=n_nue,2=f_nue,3=n_nuebar,4=f_nuebar"
        )
    table = sort_columns(raw, MOMENT_NAMES, layout)
    _check_kind(table)
    refuse_slips(table, list(table.others), MOMENT_NAMES)
    warn_of_a_doubtful_gamma(table)
    for name in flux_factors.superseded(set(table.known)):
        del table.known[name]
        if column := table.sources.get(name):
            table.others[column.title] = column
        raw.notes.append(f"{name} is not used, since the flux is given more directly")
    moments = flux_factors.with_flux_factors(table.known, raw.locate, raw.notes)

    labels = gases.usable_labels(table, given=True)
    cell = np.arange(table.rows)
    if layout.groups is None:
        labels |= gases.usable_labels(table, given=False)
    else:
        if layout.labels is None:
            labels = gases.inferred_labels(table, [moments["energy"]], None)
        cell = numbered_sets(labels.values(), table.rows)
    gases.warn_of_unused(table, [title for title in table.others if title not in labels])
    warn_of_physics([title for title in labels if title in table.others], raw.locate(None))
    if name := "/".join(filter(None, (file_name, raw.label))):
        labels["file" if "file" not in labels else "source file"] = np.full(table.rows, name)
    return _Cells(table, moments, labels, cell)


def read_moments(
    path: Paths,
    *,
    groups: str | None = None,
    columns: Renames | None = None,
    labels: str | Sequence[str] | None = None,
) -> Moments:
    """Read one or several files with a row of densities and fluxes per cell.

    See `read_table` for the keywords.
    """
    layout = Layout.checked(columns, groups, labels)
    parts = [_cells(name, raw, layout) for name, raw in raw_tables(path, MOMENT_NAMES, layout)]
    raws = [part.table.raw for part in parts]
    for part, raw in zip(parts, raws, strict=True):
        if differ := set(part.moments) ^ set(parts[0].moments):
            raise InputError(f"{raw.locate(None)}: {min(differ)} must be in all files or in none")
    sizes = [part.cell.size for part in parts]
    starts = np.cumsum([0, *sizes])
    first_cells = np.cumsum([0, *(part.cell.max() + 1 for part in parts)])

    def locate(row: int | None) -> str:
        number = 0 if row is None else int(np.searchsorted(starts, row, side="right")) - 1
        return raws[number].locate(None if row is None else row - starts[number])

    cell = np.concatenate([p.cell + first for p, first in zip(parts, first_cells, strict=False)])
    moments = Moments.from_rows(
        {name: np.concatenate([part.moments[name] for part in parts]) for name in parts[0].moments},
        joined_labels([part.labels for part in parts], sizes),
        None if groups is None else cell,
        locate,
        [note for raw in raws for note in raw.notes],
    )
    keep_label_units(moments.data, parts[0].table)
    return moments
