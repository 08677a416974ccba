"""The time axis of a picture."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpu_ffc.arrays import Array

_SECONDS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"), (1e-12, "ps"))
_KILOMETRES = ((1.0, "km"), (1e-3, "m"), (1e-5, "cm"))


def has_own_ends(result: xr.Dataset) -> bool:
    """Whether `time` is a share of each member's own end time."""
    return result.attrs.get("t_end") == "auto" and "end_time" in result


def _times(result: xr.Dataset) -> xr.DataArray:
    return result["time"] * (result["end_time"] if has_own_ends(result) else 1)


@dataclass(frozen=True)
class Clock:
    unit: float
    label: str

    @classmethod
    def of(cls, result: xr.Dataset) -> "Clock":
        given = result["end_time" if has_own_ends(result) else "time"].attrs.get("units", "s")
        if given in ("1", "1/mu"):
            return cls(1.0, r"$\mu t$" if given == "1/mu" else r"$t / t_\mathrm{end}$")
        end = np.nan_to_num(float(_times(result).max()), nan=1)
        choices = _KILOMETRES if given == "km" else _SECONDS
        unit, name = next((pair for pair in choices if end >= pair[0] / 2), choices[-1])
        return cls(unit, f"${'c' * (given == 'km')}t$ ({name})")

    def times(self, result: xr.Dataset) -> Array:
        return _times(result).values / self.unit
