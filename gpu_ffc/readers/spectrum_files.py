"""Give a file's columns their meaning: a table, beams or moments."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpu_ffc.arrays import Columns
from gpu_ffc.errors import InputError, ResultWarning
from gpu_ffc.options import FilePath
from gpu_ffc.paths import require_file
from gpu_ffc.readers.binary import read_binary, require_small_enough
from gpu_ffc.readers.cells import to_number
from gpu_ffc.readers.names import MOMENT_NAMES, TABLE_NAMES, likely_meant, recognise
from gpu_ffc.readers.raw import RawTable
from gpu_ffc.readers.text import read_text
from gpu_ffc.spectra.base import RATES
from gpu_ffc.spectra.moments import Moments
from gpu_ffc.spectra.points import refuse_where
from gpu_ffc.spectra.table import Beams, Table

TableKind = TypeVar("TableKind", bound=Table)

_HALF_TURN = {"theta_deg": 180.0, "theta_rad": np.pi}
_NO_UNIT = ("", "-", "1")


def _raw_tables(path: FilePath, names: dict[str, str]) -> list[RawTable]:
    file = Path(path).expanduser()
    require_file(file)
    require_small_enough(file, file.stat().st_size)
    return read_binary(file, names) or [read_text(file, names)]


def _check_unit(raw: RawTable, title: str, name: str, unit: str) -> None:
    squeezed = (
        re.sub(r"[\s^{}*]", "", unit.lower()).replace("⁻", "-").replace("¹", "1").replace("³", "3")
    )
    if squeezed in _NO_UNIT or squeezed in ("dimensionless", "v", "mu"):
        return
    if name in RATES and squeezed not in ("1/s", "/s", "s-1"):
        raise InputError(f"{raw.locate(None)}: {title} must be in 1/s")
    if name == "theta":
        return  # refused later, with the reason
    if name not in RATES and not (name.startswith("n_") and squeezed in ("cm-3", "1/cm3", "/cm3")):
        message = (
            f"{raw.locate(None)}: the unit in {title!r} is not applied; `density_unit` sets that "
            "of densities"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)


def _sort_columns(raw: RawTable, names: dict[str, str]) -> tuple[Columns, Columns]:
    """The known columns by their proper names, and the others by their titles."""
    known: Columns = {}
    others: Columns = {}
    for position, (title, values) in enumerate(raw.columns):
        name, unit = recognise(title, names)
        if name is None:
            if meant := likely_meant(title, names):
                raise InputError(
                    f"{raw.locate(None)}: unknown column {title!r}; did you mean {meant}? If not, "
                    "rename it"
                )
            if title in others:
                raise InputError(f"{raw.locate(None)}: two columns are named {title!r}")
            if title or position not in raw.complaints:  # a spreadsheet's empty column is nothing
                others[title or f"column {position + 1}"] = values
            continue
        if name in known:
            raise InputError(f"{raw.locate(None)}: two columns both mean {name}")
        if values.dtype.kind not in "fiu":
            raise InputError(
                raw.complaints.get(position, f"{raw.source}: {title} must hold real numbers")
            )
        _check_unit(raw, title, name, unit)
        known[name] = values.astype(float)
    return known, others


def _with_cos_theta(raw: RawTable, columns: Columns) -> Columns:
    angles = [name for name in ("cos_theta", "theta", *_HALF_TURN) if name in columns]
    if not angles:
        raise InputError(
            f"{raw.locate(None)}: no column of angles; name it cos_theta, theta_deg or theta_rad"
        )
    if angles == ["theta"]:
        raise InputError(
            f"{raw.locate(None)}: is theta in degrees or radians? Name it theta_deg or theta_rad"
        )
    columns.pop("theta", None)
    for name in [name for name in _HALF_TURN if name in columns]:
        theta, half_turn = columns.pop(name), _HALF_TURN[name]
        outside = ~((theta >= 0) & (theta <= half_turn * 1.001))  # π is often rounded up
        refuse_where(outside, theta, raw.locate, f"{name} is {{}}, outside 0 to {half_turn:g}")
        cosine = np.cos(np.minimum(theta / half_turn, 1) * np.pi)
        disagree = np.abs(columns.setdefault("cos_theta", cosine) - cosine) > 2e-2
        refuse_where(
            disagree,
            theta,
            raw.locate,
            f"{name} is {{}}, which contradicts the other column of angles",
        )
    return columns


def _table_columns(raw: RawTable) -> Columns:
    if not any(title for title, _ in raw.columns):
        if len(raw.columns) != 2:
            raise InputError(
                f"{raw.locate(0)}: {len(raw.columns)} columns and no header; name them, as in "
                "cos_theta,nue,nuebar"
            )
        raw.columns = [
            (name, values)
            for name, (_, values) in zip(("cos_theta", "eln"), raw.columns, strict=True)
        ]
        warnings.warn(
            f"{raw.source} has no header; its two columns are read as cos_theta and eln",
            ResultWarning,
            stacklevel=2,
        )
    known, others = _sort_columns(raw, TABLE_NAMES)
    if others and not ({"nue", "nuebar"} <= set(known) or "eln" in known):
        raise InputError(
            f"{raw.locate(None)}: unknown column {next(iter(others))!r}; expected cos_theta, then "
            "nue and nuebar, or eln"
        )
    if others and raw.label.rpartition("/")[2] in ("", "0"):
        message = f"{raw.locate(None)}: not using the column {', '.join(map(repr, others))}"
        warnings.warn(message, ResultWarning, stacklevel=2)
    return _with_cos_theta(raw, known)


def _read_tables(kind: type[TableKind], paths: FilePath | Iterable[FilePath]) -> TableKind:
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no file was given")
    names = [Path(file).name for file in files]
    if len(set(names)) < len(names):
        names = [str(file) for file in files]
    located, labels = [], list[str]()
    for file, name in zip(files, names, strict=True):
        for raw in _raw_tables(file, TABLE_NAMES):
            located.append((_table_columns(raw), raw.locate))
            labels.append(raw.label if len(files) == 1 else f"{name}/{raw.label}".rstrip("/"))
    if labels == [""]:
        return kind.from_tables(located, None)
    numbered = labels == [str(number) for number in range(len(labels))]
    return kind.from_tables(located, range(len(labels)) if numbered else labels)


def read_table(paths: FilePath | Iterable[FilePath]) -> Table:
    """Read tabulated spectra from one or several text, .npy, .npz or HDF5 files."""
    return _read_tables(Table, paths)


def read_beams(paths: FilePath | Iterable[FilePath]) -> Beams:
    """Read files with a table's columns, in which each row is one beam."""
    return _read_tables(Beams, paths)


def read_moments(path: FilePath) -> Moments:
    """Read a file with one row of densities and flux factors per cell."""
    raw, *more = _raw_tables(path, MOMENT_NAMES)
    if more:
        raise InputError(
            f"{path}: moments must be 1-D arrays in one group, with one entry per cell"
        )
    if not any(title for title, _ in raw.columns):
        raise InputError(
            f"{raw.locate(0)}: no header; name the columns, as in n_nue,f_nue,n_nuebar,f_nuebar"
        )
    known, others = _sort_columns(raw, MOMENT_NAMES)
    _warn_of_broken_numbers(raw)
    cells = {values.shape for values in known.values()}
    carried = {}
    for title, values in others.items():
        if values.shape in cells and values.dtype.kind in "fiubUSO":
            carried[title] = _as_labels(values)
        elif known:
            warnings.warn(
                f"{path}: not using {title!r}, which is not one value per cell",
                ResultWarning,
                stacklevel=2,
            )
    return Moments.from_cells(known, carried, raw.locate)


def _warn_of_broken_numbers(raw: RawTable) -> None:
    for position, complaint in raw.complaints.items():
        if any(to_number(cell) is not None for cell in raw.columns[position][1][:100]):
            warnings.warn(f"{complaint}; the column is kept as text", ResultWarning, stacklevel=2)


def _as_labels(values: np.ndarray) -> np.ndarray:
    """Indices come back as integers, and bytes as text."""
    if values.dtype.kind in "SO":
        return np.array(
            [
                item.decode(errors="replace") if isinstance(item, bytes) else str(item)
                for item in values
            ]
        )
    whole = values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if whole else values
