"""Which backends work on this machine, and whether they agree with NumPy."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpu_ffc.backends import cuda
from gpu_ffc.backends.batch import METHODS, Backend, Batch, Solution, Stepping, joined
from gpu_ffc.backends.choice import open_backend, usable_cores
from gpu_ffc.backends.cpu import CpuBackend
from gpu_ffc.errors import BackendError
from gpu_ffc.gas.grids import midpoint_grid
from gpu_ffc.options import Physics
from gpu_ffc.resolution.beams import make_batch
from gpu_ffc.spectra.gaussian import case
from gpu_ffc.sweep.sweep import Sweep

_AGREEMENT = 1e-7
# With both species, one in each of the GPU's size classes. Multiples of 8 get the angular filter.
_CHECKED_BINS = (16, 28, 56, 200, 516)
_TIMED_BINS = 60
_TIMED_MEMBERS = {"cuda": 4096, "cpu": 256, "numpy": 8}
_TIMES = np.linspace(0, 1.2e-8, 4)  # through the first dip of Case D, given a large seed


@dataclass(frozen=True)
class Finding:
    text: str
    healthy: bool = True


def _batch(bins: int) -> Batch:
    sweep = Sweep(case("D"), Physics(alpha=0.9, seed=1e-3), "run")
    population, grid = sweep.population(np.zeros(1, int)), midpoint_grid(1, bins)
    gas, tol = population.at(grid.velocity), np.full(1, 1e-7)
    return make_batch(population, grid, gas, tol, filtered=bins % 8 == 0)


def _solve(backend: Backend, batch: Batch, method: str = "rk45") -> Solution:
    return backend.solve(batch, Stepping(_TIMES, method), lambda _: None)


def _answers(backend: Backend) -> np.ndarray:
    solution = joined(
        [_solve(backend, _batch(bins), method) for method in METHODS for bins in _CHECKED_BINS]
    )
    return np.column_stack(
        [
            solution.flux_factor,
            solution.survival_probability,
            solution.min_flux_factor,
            solution.status,
        ]
    )


def _throughput(backend: Backend) -> str:
    batch = joined([_batch(_TIMED_BINS)] * _TIMED_MEMBERS[backend.name])
    started = time.perf_counter()
    solution = _solve(backend, batch)
    rate = (batch.sizes * (solution.steps + solution.rejected_steps)).sum() / (
        time.perf_counter() - started
    )
    return f"{rate / 1e6:,.1f} million beam-steps/s{'' if backend.name == 'cuda' else ' per core'}"


def _check(title: str, opener: Callable[[], Backend], expected: np.ndarray) -> Finding:
    try:
        backend = opener()
    except BackendError as error:
        return Finding(f"{title}: not available: {error}")
    try:
        gap = np.abs(_answers(backend) - expected).max()
        verdict = (
            "ok, agrees with numpy to" if gap <= _AGREEMENT else "MISMATCH: differs from numpy by"
        )
        return Finding(
            f"{backend.description}: {verdict} {gap:.1e}; {_throughput(backend)}",
            bool(gap <= _AGREEMENT),
        )
    except BackendError as error:
        return Finding(f"{backend.description}: FAILED: {error}", healthy=False)


def examine() -> Iterator[Finding]:
    yield Finding(f"{usable_cores()} usable CPU cores")
    reference = open_backend("numpy")
    expected = _answers(reference)
    try:
        devices = range(len(cuda.device_names(cuda.import_cupy())))
    except BackendError as error:
        yield Finding(f"cuda: not available: {error}")
    else:
        for device in devices:
            yield _check(f"cuda (device {device})", partial(open_backend, "cuda", device), expected)
    try:
        instruction_sets = CpuBackend().instruction_sets
    except BackendError as error:
        yield Finding(f"cpu: not available: {error}")
    else:
        for name in instruction_sets:
            yield _check("cpu", partial(CpuBackend, name), expected)
    yield Finding(f"numpy: the reference; {_throughput(reference)}")
