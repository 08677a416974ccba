"""Which of a file's rows make one gas."""

from collections.abc import Sequence

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.errors import InputError, caution
from gpu_ffc.readers.columns import Sorted, label_values
from gpu_ffc.spectra.labels import is_label, numbered_sets, physics_advice


def usable_labels(table: Sorted, given: bool) -> Columns:
    """The columns named in `labels`, or else all others, that hold one value per row."""
    columns = table.labels if given else table.others
    values = {title: label_values(table, title, column) for title, column in columns.items()}
    return {title: column for title, column in values.items() if column is not None}


def inferred_labels(table: Sorted, inner: Sequence[Array], angles: Array | None) -> Columns:
    """The other columns that stay the same within a gas; see `is_label`."""
    others = usable_labels(table, given=False)
    labels = {title: values for title, values in others.items() if is_label(values, inner, angles)}
    if "energy" in table.known and not labels:
        by_energy = numbered_sets([table.known["energy"]], table.rows)
        for title, values in others.items():
            if by_energy.any() and np.array_equal(numbered_sets([values], table.rows), by_energy):
                raise InputError(
                    f"{table.raw.locate(None)}: {title!r} changes with the energy; are these rows "
                    "one gas or several? Leave it out with `columns`, or name it in `labels`"
                )
    return labels


def warn_of_unused(table: Sorted, titles: Sequence[str]) -> None:
    plain = [title for title in titles if not physics_advice(title)]
    where = table.raw.locate(None)
    if plain:
        caution(f"{where}: not using the column {', '.join(map(repr, plain))}")
    for title in (title for title in titles if title not in plain):
        caution(
            f"{where}: not using the column {title!r}, which looks like {physics_advice(title)}"
        )
