"""The numerical settings of a simulation, checked and in seconds."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gpu_ffc import limits, units
from gpu_ffc.arrays import Array
from gpu_ffc.backends.batch import METHODS
from gpu_ffc.errors import InputError
from gpu_ffc.members.grids import midpoints
from gpu_ffc.results.variables import ANGULAR_CHOICES
from gpu_ffc.sweep.sweep import Sweep

DEFAULT_ACCURACY = 1e-3
_DEFAULT_TOL = 1e-6
# Leaves the transverse flux of a stable member good to its order of magnitude.
_SEED_SLACK = {"rk45": 200, "dop853": 1000}
_COMMON_GRID = 200


def parse_bins(bins: Any, sweep: Sweep) -> int | None:
    """None stands for auto."""
    if isinstance(bins, str) and bins.strip().lower() == "auto":
        return None
    try:
        count = units.whole_number("bins", bins, 1, limits.BINS)
    except InputError:
        raise InputError(
            f"`bins` must be auto or a whole number from 1 to {limits.BINS:,}, not {bins}"
        ) from None
    if sweep.spectrum._is_discrete:
        raise InputError(
            "`bins` conflicts with a spectrum of beams or weighted points, which is used as it is"
        )
    return count


def _in_range(option: str, value: Any, least: float, most: float) -> float:
    number = units.plain(option, value)
    if not least <= number <= most:
        raise InputError(f"`{option}` must be from {least:g} to {most:g}, not {number:g}")
    return number


@dataclass(frozen=True)
class Settings:
    t_end: float
    bins: int | None
    accuracy: float
    method: str
    dt: float | None
    tol: float | None
    max_steps: int
    samples: int
    vectors: bool
    angular: str | None

    @classmethod
    def checked(cls, sweep: Sweep, **given: Any) -> "Settings":
        def seconds(option: str) -> float:
            value = units.positive(option, units.duration(option, given[option], sweep.mu))
            return _in_range(option, value, 1e-30, 1e30)

        bins = parse_bins(given["bins"], sweep)
        accuracy, tol, samples, angular = (
            given[key] for key in ("accuracy", "tol", "samples", "angular")
        )
        if bins and accuracy is not None:
            raise InputError(
                "`accuracy` conflicts with a fixed number of `bins`; it steers bins auto"
            )
        if samples is None:
            samples = 1001 if sweep.members <= 64 else 101 if sweep.members <= 100_000 else 11
        return cls(
            t_end=seconds("t_end"),
            bins=bins,
            accuracy=DEFAULT_ACCURACY
            if accuracy is None
            else _in_range("accuracy", accuracy, 1e-10, 0.5),
            method=units.one_of("method", given["method"], METHODS),
            dt=None if given["dt"] is None else seconds("dt"),
            tol=None if tol is None else _in_range("tol", tol, 1e-15, 1e100),
            max_steps=units.whole_number("max_steps", given["max_steps"], 1, 10**15),
            samples=units.whole_number("samples", samples, 2, limits.SAMPLES),
            vectors=bool(given["vectors"]),
            angular=None if angular is None else units.one_of("angular", angular, ANGULAR_CHOICES),
        )

    @property
    def working_tol(self) -> float:
        """With automatic resolution, `accuracy` overrules a looser `tol`."""
        if self.bins:
            return self.tol or _DEFAULT_TOL
        return min(self.tol or np.inf, _DEFAULT_TOL * min(self.accuracy / DEFAULT_ACCURACY, 10))

    @property
    def loosest_tol(self) -> float:
        """A `tol` that the user gave holds for every member."""
        return self.working_tol * (1 if self.tol else _SEED_SLACK[self.method])

    @property
    def times(self) -> Array:
        return np.linspace(0, self.t_end, self.samples)

    @property
    def common_grid(self) -> Array:
        """Where the angular distributions of a continuous spectrum are given."""
        return midpoints(self.bins or _COMMON_GRID)

    @property
    def attrs(self) -> dict[str, Any]:
        """The keywords that repeat the run. Those left at None are left out."""
        keywords = asdict(self) | {"bins": self.bins or "auto", "vectors": int(self.vectors)}
        if self.bins:
            del keywords["accuracy"]
        return {key: value for key, value in keywords.items() if value is not None}
