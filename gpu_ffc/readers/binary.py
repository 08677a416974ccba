"""Tables in .npy, .npz and HDF5 files. Nothing is unpickled."""

import zipfile
import zlib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from gpu_ffc import limits
from gpu_ffc.arrays import Array
from gpu_ffc.errors import InputError
from gpu_ffc.paths import open_hdf5
from gpu_ffc.readers.grouped_arrays import as_long_table
from gpu_ffc.readers.names import Vocabulary, recognise
from gpu_ffc.readers.raw import RawColumn, RawTable
from gpu_ffc.units import format_bytes

_NPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK\x03\x04"


def require_small_enough(path: Path, size: int) -> None:
    if size > limits.INPUT_FILE_BYTES:
        raise InputError(
            f"{path} holds {format_bytes(size)}, over the limit of "
            f"{format_bytes(limits.INPUT_FILE_BYTES)}; "
            "split it into several runs"
        )


def _columns(arrays: Mapping[str, Array]) -> list[tuple[str, Array]]:
    """Records fall apart into their fields; a lone plain matrix into columns with no title."""
    if (
        len(arrays) == 1
        and (only := next(iter(arrays.values()))).ndim == 2
        and not only.dtype.names
    ):
        return [("", column) for column in (only if len(only) < only.shape[1] else only.T)]
    return [
        pair
        for title, array in arrays.items()
        for pair in (
            [(name, array[name]) for name in array.dtype.names]
            if array.dtype.names
            else [(title, array)]
        )
    ]


def _tables(
    source: str, label: str, arrays: Mapping[str, Array], names: Vocabulary, energy: str | None
) -> list[RawTable]:
    """1-D columns are one table. 2-D ones are (spectra, points), and may share 1-D ones."""
    columns = _columns(arrays)
    known = [array for title, array in columns if not title or recognise(title, names)]
    if energy and any(array.ndim > 1 for array in known):
        return [RawTable(source, as_long_table(source, columns, names, energy), label=label)]
    try:
        shape = np.broadcast_shapes((1,), *(array.shape for array in known))
    except ValueError:
        shape = (0,)
    if (
        len(shape) > 2
        or 0 in shape
        or any(array.shape[-1:] not in ((), shape[-1:]) for array in known)
    ):
        shapes = ", ".join(f"{title} {array.shape}" for title, array in columns)
        raise InputError(
            f"{source}: arrays must all be (points,) or (spectra, points), not {shapes}; for "
            "energy groups, give `groups`"
        )

    def row_of(array: Array, number: int) -> Array:
        if len(shape) == 2 and array.shape == shape[:1] != shape[1:]:  # one label to a spectrum
            return np.broadcast_to(array[number], shape[1:])
        fits = array.shape in ((), shape[-1:], shape, (1, shape[-1]))
        return np.atleast_2d(np.broadcast_to(array, shape))[number] if fits else array

    if len(shape) == 1:
        return [
            RawTable(
                source,
                [RawColumn(title, row_of(array, 0)) for title, array in columns],
                label=label,
            )
        ]
    return [
        RawTable(
            f"{source}, spectrum {n}",
            [RawColumn(t, row_of(a, n)) for t, a in columns],
            label=f"{label}/{n}".lstrip("/"),
            one_of_many=True,
        )
        for n in range(shape[0])
    ]


def _hdf5_groups(path: Path) -> dict[str, dict[str, Array]]:
    with open_hdf5(path) as file:
        datasets: list[h5py.Dataset] = []
        file.visititems(
            lambda _, item: datasets.append(item) if isinstance(item, h5py.Dataset) else None
        )
        require_small_enough(path, sum(8 * (dataset.size or 0) for dataset in datasets))
        groups: dict[str, dict[str, Array]] = defaultdict(dict)
        for dataset in datasets:
            if dataset.external or dataset.is_virtual:
                raise InputError(
                    f"{path}: {dataset.name} keeps its data in another file; copy it in"
                )
            if not bytes(np.bytes_(dataset.attrs.get("NAME", ""))).startswith(
                b"This is a netCDF dim"
            ):
                group, _, name = dataset.name[1:].rpartition("/")
                groups[group][name] = np.asarray(dataset[()])
    return groups


def _read_hdf5(path: Path, names: Vocabulary, energy: str | None) -> list[RawTable]:
    """Each group with known columns holds spectra. The root may hold the angles for all."""
    groups = {
        group: arrays
        for group, arrays in _hdf5_groups(path).items()
        if any(not title or recognise(title, names) for title, _ in _columns(arrays))
    }
    if not groups:
        raise InputError(f"{path}: no dataset has the name of a known column")
    on_root = {recognise(title, names) for title, _ in _columns(groups.get("", {}))}
    shared = (
        groups.pop("")
        if len(groups) > 1 and on_root and not on_root & {"nue", "eln", "n_nue"}
        else {}
    )
    return [
        table
        for group, arrays in groups.items()
        for table in _tables(
            f"{path}, group {group}" if group else str(path), group, shared | arrays, names, energy
        )
    ]


def read_binary(path: Path, names: Vocabulary, energy: str | None) -> list[RawTable] | None:
    """None if the file is of none of these kinds. `energy` names the array of energy groups."""
    with path.open("rb") as file:
        mark = file.read(len(_NPY_MARK))
    try:
        if mark == _NPY_MARK:
            return _tables(
                str(path),
                "",
                {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))},
                names,
                energy,
            )
        if mark.startswith(_ZIP_MARK):
            with zipfile.ZipFile(path) as archive:
                require_small_enough(path, sum(member.file_size for member in archive.infolist()))
                if not all(name.endswith(".npy") for name in archive.namelist()):
                    raise InputError(
                        f"{path} is a spreadsheet or an archive; save the table as CSV"
                    )
            with np.load(path, allow_pickle=False) as arrays:
                return _tables(str(path), "", dict(arrays), names, energy)
        return _read_hdf5(path, names, energy) if h5py.is_hdf5(path) else None
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        EOFError,
        KeyError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path} holds pickled Python objects, which are never loaded; save plain arrays"
            ) from None
        raise InputError(f"{path} is truncated or damaged: {error}") from None
