"""A result as a table of text, with one row for each member."""

import csv
import itertools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np
import xarray as xr

from gpu_ffc import paths
from gpu_ffc.arrays import Array
from gpu_ffc.errors import InputError
from gpu_ffc.options import FilePath
from gpu_ffc.results import loading
from gpu_ffc.results.selections import as_members
from gpu_ffc.status import Status
from gpu_ffc.variables import INPUT_PREFIX

_ROWS_AT_ONCE = 20_000
_DELIMITERS = {".csv": ",", ".txt": ",", ".tsv": "\t"}
_FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text(value: object) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    is_risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return "'" * is_risky + text.replace("\0", "")


def _cells(values: Array, variable: xr.Variable) -> list[str]:
    """Numbers keep all their digits, NaN is an empty cell, and a kind is given by its name."""
    if values.dtype.kind not in "fiub":
        return [_as_text(value) for value in values.tolist()]
    meanings = str(variable.attrs.get("flag_meanings", "")).split()
    names = dict(enumerate(map(_as_text, meanings))) if meanings != ["no", "yes"] else {}
    return ["" if x != x else names.get(x) or repr(x) for x in values.tolist()]


def _blocks(sizes: dict[str, int]) -> Iterator[dict[str, slice]]:
    """In row-major order, each of at most _ROWS_AT_ONCE members."""
    shape = list(sizes.values())
    steps = [max(1, _ROWS_AT_ONCE // max(math.prod(shape[n + 1 :]), 1)) for n in range(len(shape))]
    starts = (range(0, size, step) for size, step in zip(shape, steps, strict=True))
    for corner in itertools.product(*starts):
        yield {d: slice(at, at + step) for d, at, step in zip(sizes, corner, steps, strict=True)}


def _columns(result: xr.Dataset) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """What is known of a member beforehand, and what is computed."""
    swept = result["status"].dims
    given = {
        str(dim): xr.Variable(dim, np.arange(result.sizes[dim]))
        for dim in swept
        if dim not in result.coords
    }
    computed = {}
    for name in map(str, (*result.coords, *result.data_vars)):
        variable = result.variables[name]
        if name == "crossing_cos_theta" and variable.sizes.get("crossing"):
            computed["first_crossing_cos_theta"] = variable.isel(crossing=0)
        elif name == "fastest_wavevector" and variable.sizes.get("component") == 3:
            computed |= {f"{name}_{a}": variable.isel(component=n) for n, a in enumerate("xyz")}
        elif set(variable.dims) <= set(swept):
            is_given = name in result.coords or name.startswith(INPUT_PREFIX)
            (given if is_given else computed)[name] = variable
    return given | {"status": computed.pop("status")}, computed


def _write(result: xr.Dataset, file: TextIO, delimiter: str) -> int:
    given, computed = _columns(result)
    writer, rows = csv.writer(file, delimiter=delimiter, lineterminator="\n"), 0
    writer.writerow(map(_as_text, given | computed))
    status = result["status"].variable
    for block in _blocks({str(dim): size for dim, size in status.sizes.items()}):
        part = status.isel(block)
        kept = np.isfinite(part.values).ravel()
        is_pending = part.values.ravel()[kept] == Status.PENDING
        table = []
        for name, variable in (given | computed).items():
            values = variable.isel(block, missing_dims="ignore").set_dims(dict(part.sizes)).values
            table.append(_cells(values.ravel()[kept], variable))
            for row in np.flatnonzero(is_pending & (name in computed)):  # it may be half written
                table[-1][row] = ""
        writer.writerows(zip(*table, strict=True))
        rows += int(kept.sum())
    return rows


def export(result: xr.Dataset | FilePath, path: FilePath, *, overwrite: bool = False) -> int:
    """Write one row for each member as CSV, with its labels and status. Returns how many.

    `result` may be a result file, which is then read a piece at a time. A `path` ending in .tsv
    gets tabs, and "-" is the standard output. Histories and distributions are left out.
    """
    delimiter = "," if str(path) == "-" else _DELIMITERS.get(Path(path).suffix.lower())
    if delimiter is None:
        raise InputError(f"`output` {path} must end in one of {', '.join(_DELIMITERS)}")
    target = None if str(path) == "-" else paths.writable("output", path, overwrite)
    with ExitStack() as stack:
        if isinstance(result, str | os.PathLike):
            source = Path(result).expanduser()
            if target and target.resolve() == source.resolve():
                raise InputError(f"`output` {path} is the result itself; choose another name")
            result = stack.enter_context(loading.opened(source))
        file = sys.stdout
        if target:
            scratch = stack.enter_context(paths.replacing(target))
            file = stack.enter_context(scratch.open("w", -1, "utf-8", "replace", newline=""))
        return _write(as_members(result), file, delimiter)
