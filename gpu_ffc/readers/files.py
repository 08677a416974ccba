"""From paths to raw tables, with the columns named as the user asks."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from gpu_ffc.errors import InputError
from gpu_ffc.options import FilePath
from gpu_ffc.paths import matching_files, require_file
from gpu_ffc.readers.binary import read_binary, require_small_enough
from gpu_ffc.readers.names import Vocabulary, recognise, split_unit, squeezed
from gpu_ffc.readers.raw import RawTable
from gpu_ffc.readers.text import read_text

Paths = FilePath | Iterable[FilePath]
Renames = str | Mapping[int | str, str] | Sequence[str]


def _renames(columns: Renames | None) -> dict[str, str]:
    """From "2=r_km,kappa=damping", a dict, or all the names in order."""
    if isinstance(columns, Mapping):
        pairs = [(str(old), str(new)) for old, new in columns.items()]
    else:
        items = columns.split(",") if isinstance(columns, str) else list(map(str, columns or ()))
        if not any("=" in item for item in items):
            items = [f"{number}={item}" for number, item in enumerate(items, 1)]
        pairs = [item.rpartition("=")[::2] for item in items]
    renames = {old.strip(): new.strip() for old, new in pairs}
    if "" in renames or len(renames) < len(pairs):
        raise InputError(
            f"`columns` needs pairs such as 2=r_km,kappa=damping, one for a column, not {columns!r}"
        )
    return renames


@dataclass(frozen=True)
class Layout:
    """What the user says of a file's columns."""

    renames: dict[str, str]
    groups: str | None
    labels: list[str] | None

    @classmethod
    def checked(
        cls, columns: Renames | None, groups: str | None, labels: str | Sequence[str] | None
    ) -> Self:
        if groups is not None and not isinstance(groups, str | int):
            raise InputError("`groups` must name the file's column of energies")
        if labels is not None:
            given = labels.split(",") if isinstance(labels, str) else labels
            labels = [title for each in given if (title := str(each).strip())]
        return cls(_renames(columns), None if groups is None else str(groups).strip(), labels)


def _rename(raw: RawTable, layout: Layout) -> None:
    """A unit in the old title stays with the column, unless the new title has its own."""
    chosen = [(raw.find("columns", old), new) for old, new in layout.renames.items()]
    for column, new in chosen:
        column.left_out = new in ("", "-")
        column.title, column.unit_below = new, "" if split_unit(new)[1] else column.unit


def _raw_tables(file: Path, names: Vocabulary, layout: Layout) -> list[RawTable]:
    require_file(file)
    require_small_enough(file, file.stat().st_size)
    # The old titles count as known, so that the header is found by them.
    names = names | {
        squeezed(split_unit(old)[0]): name
        for old, new in layout.renames.items()
        if (name := recognise(new, names)) and not old.isdecimal()
    }
    energy = next((old for old, new in layout.renames.items() if new == layout.groups), None)
    tables = read_binary(file, names, energy or layout.groups)
    tables = tables or [read_text(file, names, any_header=bool(layout.renames))]
    for raw in tables:
        _rename(raw, layout)
    return tables


def _named_files(paths: Paths) -> list[tuple[str, Path]]:
    """The files, each with the shortest name that tells it from the others."""
    files = matching_files([paths] if isinstance(paths, str | os.PathLike) else paths)
    if not files:
        raise InputError("no file was given")
    distinct = len({file.name for file in files}) == len(files)
    return [(file.name if distinct else str(file), file) for file in files]


def raw_tables(paths: Paths, names: Vocabulary, layout: Layout) -> Iterator[tuple[str, RawTable]]:
    """Every table of every file, with the file's name; that is empty for a lone file."""
    files = _named_files(paths)
    for name, file in files:
        for raw in _raw_tables(file, names, layout):
            yield name if len(files) > 1 else "", raw
