"""Build, compute and store a sweep a batch at a time, with a bounded number in flight."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from tqdm import tqdm

from gpu_ffc._version import __version__
from gpu_ffc.arrays import Array, Columns
from gpu_ffc.errors import InputError
from gpu_ffc.results import paths
from gpu_ffc.results.store import MemoryStore, Store, Template, file_store
from gpu_ffc.results.variables import FORMAT_NAME, FORMAT_VERSION, Variable
from gpu_ffc.sweep.cost import Cost
from gpu_ffc.sweep.sweep import Sweep
from gpu_ffc.sweep.work import Work
from gpu_ffc.sweep.workers import Placement, Workers, hire

_POLL_SECONDS = 0.2
_BAR = "{percentage:3.0f}%|{bar}| {n:.0f}/{total} members [{elapsed}<{remaining}]"


@dataclass(frozen=True)
class Job:
    """A checked request, ready to run."""

    sweep: Sweep
    frame: xr.Dataset  # coordinates, settings and the input spectrum
    variables: Mapping[str, Variable]
    work: Work
    cost: Cost
    placement: Placement


def batches(pending: Array, size: int) -> Iterator[range]:
    """Runs of pending members, scattered over the sweep so that the time estimate is soon right."""
    edges = np.flatnonzero(np.diff(pending, prepend=False, append=False)).reshape(-1, 2)
    counts = -(-(edges[:, 1] - edges[:, 0]) // size)
    ends, total = np.cumsum(counts), int(counts.sum())
    stride = next(s for s in range(round(0.618 * total), 2 * total + 2) if math.gcd(s, total) == 1)
    for number in (step * stride % total for step in range(total)):
        run = np.searchsorted(ends, number, side="right")
        first = int(edges[run, 0] + (number - ends[run] + counts[run]) * size)
        yield range(first, min(first + size, int(edges[run, 1])))


def _fill(store: Store, job: Job, workers: Workers, quiet: bool) -> None:
    total = int(store.pending.sum())
    size = job.cost.batch_size(total, workers.count(), on_gpu=workers.backend_name == "cuda")
    waiting = batches(store.pending, size)
    running: dict[Future[Columns], range] = {}
    shares: dict[range, float] = {}
    finished = 0
    interval = 0.2 if sys.stderr and sys.stderr.isatty() else 10  # a log file wants few lines
    bar = tqdm(
        total=total,
        disable=quiet,
        delay=1,
        mininterval=interval,
        miniters=0,
        smoothing=0,
        bar_format=_BAR,
    )
    try:
        while finished < total:
            while len(running) < 2 * workers.count() and (members := next(waiting, None)):
                population = job.sweep.population(np.array(members))
                running[
                    workers.submit(job.work, population, partial(shares.__setitem__, members))
                ] = members
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                members = running.pop(future)
                store.write(members.start, workers.result(future))
                shares.pop(members, None)
                finished += len(members)
            under_way = sum(len(members) * shares.get(members, 0) for members in running.values())
            bar.update(max(min(finished + under_way, total) - bar.n, 0))
            workers.check()
    finally:
        bar.close()
        for future in running:
            future.cancel()


def run_job(
    job: Job,
    output: str | os.PathLike[str] | None,
    overwrite: bool,
    resume: bool,
    quiet: bool,
    announce: Callable[[str], None] = lambda _: None,
) -> xr.Dataset | Path:
    """Returns the result, or with `output` the path of the file that holds it."""
    if resume and output is None:
        raise InputError("`resume` needs `output`, the file to go on with")
    target = None if output is None else paths.writable("output", output, may_exist=True)
    with hire(job.placement) as workers:
        identity = {
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
        }
        frame = job.frame.assign_attrs(identity, backend=workers.backend_name)
        template = Template(frame, job.sweep.dims, job.variables)

        def fill(store: Store) -> None:
            todo, total = int(store.pending.sum()), store.pending.size
            resumed = f" ({total - todo:,} of {total:,} were done)" if todo < total else ""
            announce(f"{todo:,} member{'s' * (todo != 1)}{resumed} on {workers.description}")
            _fill(store, job, workers, quiet)

        if target is None:
            memory = MemoryStore(template)
            fill(memory)
            return memory.dataset
        with file_store(target, template, overwrite, resume) as store:
            fill(store)
        return target
