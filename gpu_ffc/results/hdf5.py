"""Result files: HDF5 that netCDF readers take as their own. See docs/file-format.md."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from gpu_ffc import paths
from gpu_ffc.errors import InputError
from gpu_ffc.variables import FORMAT_NAME, FORMAT_VERSION, INPUT_PREFIX

# netCDF's own mark for a dimension that has no coordinate.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_SMALL_HISTORY_BYTES = 2 * 10**7
_PLUMBING = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "coordinates", "_NCProperties"}


def _storable(name: Any, values: Any) -> Any:
    """Text becomes UTF-8 strings and truth values int8, which every netCDF reader knows."""
    array = np.asarray(values)
    if array.dtype.kind in "USOT":
        texts = [
            item.decode(errors="replace") if isinstance(item, bytes) else str(item)
            for item in array.flat
        ]
        texts = [text.encode(errors="replace").decode().replace("\0", "") for text in texts]
        return np.array(texts, h5py.string_dtype()).reshape(array.shape)
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"cannot save {name}: it is of type {array.dtype}; convert it to real numbers"
        )
    return array.astype("i1") if array.dtype.kind == "b" else array


def _write_attrs(target: h5py.HLObject, attrs: Mapping[Any, Any]) -> None:
    for key, value in attrs.items():
        if np.ndim(value) > 1:
            raise InputError(f"cannot save the attribute {key}: it has more than one axis")
        target.attrs[str(key)] = _storable(key, value)


def _allocate(file: h5py.File, name: str, variable: xr.Variable) -> h5py.Dataset:
    """Claim the space now and fill it, so that later writes change no HDF5 structure."""
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    fill = variable.values[(0,) * variable.ndim]
    return file.create_dataset(name, variable.shape, variable.dtype, fillvalue=fill, dcpl=creation)


def _write(file: h5py.File, dataset: xr.Dataset, constant: Collection[str]) -> None:
    attrs = {**dataset.attrs, "format": FORMAT_NAME, "format_version": FORMAT_VERSION}
    if others := [str(name) for name in dataset.coords if name not in dataset.dims]:
        attrs["coordinates"] = " ".join(others)
    _write_attrs(file, attrs)
    for name in (*dataset.dims, *dataset.variables):
        if not isinstance(name, str) or "/" in name or len(name.split()) != 1 or name == ".":
            raise InputError(f"cannot save {name!r}: a name must be text with no slash or space")

    for name, variable in dataset.variables.items():
        if name in constant and variable.ndim:
            stored = _allocate(file, str(name), variable)
        else:
            stored = file.create_dataset(name, data=_storable(name, variable.values))
        _write_attrs(stored, variable.attrs)
    for dim, size in dataset.sizes.items():
        if dim in dataset.variables:
            file[dim].make_scale(dim)
        else:
            file.create_dataset(dim, (size,), "f4").make_scale(f"{_BARE_DIMENSION}{size:10d}")
    for name, variable in dataset.variables.items():
        for axis, dim in enumerate(variable.dims):
            if dim != name:
                file[name].dims[axis].attach_scale(file[dim])


def write_whole(dataset: xr.Dataset, path: Path, constant: Collection[str] = ()) -> None:
    """The file appears whole or not at all. Variables named in `constant` hold one value."""
    with paths.replacing(path) as scratch:
        # h5py may crash on a full disk, so the room is tried out first.
        paths.try_room(scratch, dataset.nbytes + _text_overhead(dataset))
        with h5py.File(scratch, "w") as file:
            _write(file, dataset, constant)


def _text_overhead(dataset: xr.Dataset) -> int:
    return sum(64 * v.size for v in dataset.variables.values() if v.dtype.kind in "USOT")


def save(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result, or any part of one, as HDF5."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save needs an xarray.Dataset, not {type(result).__name__}")
    target = paths.writable("path", path, overwrite)
    with paths.exclusive(target):
        write_whole(result, target)


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """A result file that this version can read."""
    paths.require_file(path)
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs.get("format_version")
            if _plain(file.attrs.get("format")) != FORMAT_NAME or not isinstance(
                version, np.integer
            ):
                raise InputError(f"{path} is an HDF5 file, but not a gpu_ffc result")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has the newer format version {version}, and this gpu_ffc reads up to "
                    f"{FORMAT_VERSION}; upgrade gpu_ffc"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, IndexError, TypeError) as error:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file, so not a gpu_ffc result") from error
        raise InputError(f"{path} is truncated or damaged: {error}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind == "O" else value
    return value.item() if isinstance(value, np.generic) else value


def _read_attrs(source: h5py.HLObject) -> dict[str, Any]:
    keys = (key for key in source.attrs if key not in _PLUMBING and not key.startswith("_Netcdf4"))
    return {key: _plain(source.attrs[key]) for key in keys}


def read(path: Path, names: Collection[str] | None = None) -> xr.Dataset:
    """All coordinates, and the named data variables or all of them."""
    with opened(path) as file:
        named = set(_plain(file.attrs.get("coordinates", "")).split())
        coords: dict[str, xr.Variable] = {}
        data: dict[str, xr.Variable] = {}
        for name, stored in file.items():
            if not isinstance(stored, h5py.Dataset):
                continue
            if _plain(stored.attrs.get("NAME", "")).startswith(_BARE_DIMENSION):
                continue
            dims = (name,) if stored.is_scale else tuple(axis[0].name[1:] for axis in stored.dims)
            is_coordinate = stored.is_scale or name in named
            if is_coordinate or names is None or name in names:
                is_text = h5py.check_string_dtype(stored.dtype)
                values = np.asarray(stored.asstr()[()], str) if is_text else stored[()]
                (coords if is_coordinate else data)[name] = xr.Variable(
                    dims, values, _read_attrs(stored)
                )
        return xr.Dataset(data, coords, _read_attrs(file))


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result file into memory. For one too large, use xarray.open_dataset."""
    with opened(Path(path)) as file:
        size = sum(stored.nbytes for stored in file.values() if isinstance(stored, h5py.Dataset))
    paths.require_memory(size, f"{path} holds", "open it lazily with xarray.open_dataset")
    return read(Path(path))


def load_inputs(path: Path) -> xr.Dataset:
    """The coordinates, the settings and the input spectrum."""
    with opened(path) as file:
        names = [name for name in file if name.startswith(INPUT_PREFIX)]
    return read(path, names)


def load_overview(path: Path) -> xr.Dataset:
    """What a summary or a plot needs: all but the histories, unless those are small."""
    with opened(path) as file:
        sizes = {name: item.nbytes for name, item in file.items() if isinstance(item, h5py.Dataset)}
        per_member = 8 * file["status"].size if "status" in file else 0
    return read(
        path,
        [name for name, size in sizes.items() if size <= max(per_member, _SMALL_HISTORY_BYTES)],
    )
