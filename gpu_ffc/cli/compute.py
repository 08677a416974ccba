"""What `run` and `stability` do with their options."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from gpu_ffc.cli.entry import Interrupted
from gpu_ffc.cli.messages import complain, with_flags
from gpu_ffc.errors import InputError
from gpu_ffc.readers.spectrum_files import read_beams, read_moments, read_table
from gpu_ffc.results import hdf5, notes, report
from gpu_ffc.spectra.base import Spectrum
from gpu_ffc.spectra.gaussian import Gaussian, case
from gpu_ffc.spectra.storage import spectrum_of
from gpu_ffc.status import Status
from gpu_ffc.sweep.runner import Job, run_job

NOT_ALL_OK = 3
_SOURCES = ("case", "a", "b", "spectrum", "moments", "beams")


def _is_result(path: Path) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "spectrum_kind" in file.attrs
    except OSError:
        return False


def _spectrum(given: dict[str, Any]) -> Spectrum:
    names = [name for name, value in given.items() if value not in (None, [])]
    if not names:
        raise InputError("give a spectrum: `case`, `a` with `b`, `spectrum`, `moments` or `beams`")
    if names == ["a", "b"]:
        return Gaussian(given["a"], given["b"])
    if len(names) > 1:
        raise InputError(f"`{names[0]}` conflicts with `{names[-1]}`; give one kind of spectrum")
    name, value = names[0], given[names[0]]
    if name in "ab":
        raise InputError(f"`{name}` needs `{'b' if name == 'a' else 'a'}` as well")
    if name == "case":
        return case(value)
    if len(value) == 1 and _is_result(value[0]):
        return spectrum_of(hdf5.load_inputs(value[0]))
    if name == "moments":
        if len(value) > 1:
            raise InputError("`moments` takes one file; put all cells in it")
        return read_moments(value[0])
    return read_table(value) if name == "spectrum" else read_beams(value)


def _refuse_shared_paths(inputs: list[Path], output: Path | None, picture: Path | None) -> None:
    taken = {path.resolve(): "an input file" for path in inputs}
    for option, path in (("output", output), ("plot", picture)):
        if path:
            if path.resolve() in taken:
                raise InputError(
                    f"`{option}` {path} is {taken[path.resolve()]}; choose another name"
                )
            taken[path.resolve()] = f"also `{option}`"


def compute(make_job: Callable[..., Job], options: dict[str, Any]) -> int:
    sources = {name: options.pop(name) for name in _SOURCES}
    output, picture, overwrite, resume, quiet = (
        options[key] for key in ("output", "plot", "overwrite", "resume", "quiet")
    )
    inputs = [path for name in ("spectrum", "moments", "beams") for path in sources[name] or ()]
    _refuse_shared_paths(inputs, output, picture)
    job = make_job(_spectrum(sources), executor=None, **options)
    # A resumed run may have drawn its picture already.
    redraw = overwrite or bool(resume and output and output.exists())
    if picture:
        from gpu_ffc.plots import figure

        figure.picture_path("plot", picture, redraw)

    def announce(text: str) -> None:
        if not quiet:
            print(text, file=sys.stderr, flush=True)

    started = time.perf_counter()
    try:
        outcome = run_job(job, output, overwrite, resume, quiet, announce)
        result = hdf5.load_overview(outcome) if isinstance(outcome, Path) else outcome
        if quiet:
            for caution in notes.cautions(result):
                complain("warning", caution)
        else:
            print(with_flags(report.summary(result)))
        if picture:
            figure.plot(result, picture, overwrite=redraw)
    except Interrupted as interruption:
        if output:
            interruption.add_note(
                "finished members are saved; repeat the command with `resume` to go on"
            )
        raise
    if not quiet:
        files = " and ".join(report.printable(path) for path in (output, picture) if path)
        print(
            f"{f'wrote {files}' if files else 'nothing was saved (use -o)'}; took "
            f"{time.perf_counter() - started:.1f} s"
        )
    return 0 if (result["status"] == Status.OK).all() else NOT_ALL_OK
