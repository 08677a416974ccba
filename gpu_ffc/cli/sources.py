"""The spectrum that a command line names."""

from pathlib import Path

import h5py

from gpu_ffc.errors import InputError
from gpu_ffc.options import Source
from gpu_ffc.readers.spectrum_files import read_beams, read_moments, read_table
from gpu_ffc.results import hdf5
from gpu_ffc.spectra.base import Spectrum
from gpu_ffc.spectra.gaussian import Gaussian, case
from gpu_ffc.spectra.storage import spectrum_of


def _is_result(path: Path) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "spectrum_kind" in file.attrs
    except OSError:
        return False


def input_files(source: Source) -> list[Path]:
    return [*source.spectrum, *source.moments, *source.beams]


def _require_one_kind(source: Source) -> None:
    given = {
        "case": source.case is not None,
        "a": source.a is not None,
        "b": source.b is not None,
        "spectrum": bool(source.spectrum),
        "moments": bool(source.moments),
        "beams": bool(source.beams),
    }
    names = [name for name, is_given in given.items() if is_given]
    if not names:
        raise InputError("give a spectrum: `case`, `a` with `b`, `spectrum`, `moments` or `beams`")
    if len(names) > 1 and names != ["a", "b"]:
        raise InputError(f"`{names[0]}` conflicts with `{names[-1]}`; give one kind of spectrum")
    if names in (["a"], ["b"]):
        raise InputError(f"`{names[0]}` needs `{'b' if names == ['a'] else 'a'}` as well")


def spectrum_from(source: Source) -> Spectrum:
    _require_one_kind(source)
    if source.a is not None and source.b is not None:
        return Gaussian(source.a, source.b)
    if source.case is not None:
        return case(source.case)
    files = input_files(source)
    if len(files) == 1 and _is_result(files[0]):
        return spectrum_of(hdf5.load_inputs(files[0]))
    if source.moments:
        if len(files) > 1:
            raise InputError("`moments` takes one file; put all cells in it")
        return read_moments(files[0])
    return read_table(files) if source.spectrum else read_beams(files)
