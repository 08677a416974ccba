"""What axes and legends say, and which quantity a picture shows."""

import numpy as np
import xarray as xr

from gpu_ffc.errors import InputError
from gpu_ffc.results.notes import has_values
from gpu_ffc.results.report import label_names, printable
from gpu_ffc.status import Status

_SYMBOLS = {
    "a": "$a$",
    "b": "$b$",
    "alpha": r"$\alpha$",
    "damping": r"$\Gamma$",
    "mu": r"$\mu$",
    "wavenumber": "$k$",
    "flux_factor": "$F(t)$",
    "final_flux_factor": r"$F(t_\mathrm{end})$",
    "min_flux_factor": r"min $F$",
    "transverse_flux": r"$|D_1^\perp|$",
    "survival_probability": r"$P_{ee}(t)$",
    "final_survival_probability": r"$P_{ee}(t_\mathrm{end})$",
    "growth_rate": r"Im $\Omega$",
    "precession_frequency": r"Re $\Omega$",
}
_LONGEST_LABEL = 40

PREDICTIONS = {"final_flux_factor": "predicted_flux_factor", "min_flux_factor": "cos_theta_min"}


def as_text(value: object) -> str:
    """Users' text is never read as mathematics."""
    text = f"{value:.4g}" if isinstance(value, float | np.floating) else printable(value)
    text = text if len(text) <= _LONGEST_LABEL else f"…{text[-_LONGEST_LABEL:]}"
    return text.replace("$", r"\$")


def _unit(array: xr.DataArray) -> str:
    return r"s$^{-1}$" if array.attrs.get("units") == "1/s" else ""


def symbol(array: xr.DataArray) -> str:
    return _SYMBOLS.get(str(array.name)) or as_text(array.attrs.get("long_name", array.name))


def axis_label(array: xr.DataArray) -> str:
    return f"{symbol(array)} ({_unit(array)})" if _unit(array) else symbol(array)


def position_label(part: xr.Dataset, names: list[str]) -> str:
    """Such as "α = 0.9, Case B", for coordinates that have one value in `part`."""
    pieces = []
    for name in names:
        value = as_text(part[name].item())
        pieces.append(
            f"Case {value}"
            if name == "case"
            else f"{symbol(part[name])} = {value} {_unit(part[name])}".strip()
        )
    return ", ".join(pieces)


def parts_along(
    result: xr.Dataset, dims: list[str], most: int
) -> tuple[list[tuple[str, xr.Dataset]], str]:
    """Labelled slices over `dims`, an even spread if there are too many, and a remark if so."""
    shape = [result.sizes[dim] for dim in dims]
    count = int(np.prod(shape))
    names = [name for name in label_names(result) if set(result[name].dims) <= set(dims)]
    parts = []
    for number in np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)):
        part = result.isel(
            dict(zip(dims, np.unravel_index(number, shape) if dims else (), strict=True))
        )
        parts.append((position_label(part, names), part))
    return (
        parts,
        f"showing {most} of {count:,} along {as_text(', '.join(dims))}" if count > most else "",
    )


def flux_is_defined(result: xr.Dataset) -> bool:
    return (
        "lepton_flux" not in result or not ((result["lepton_flux"] == 0) & has_values(result)).any()
    )


def choose_variable(result: xr.Dataset, variable: str | None) -> str:
    choices = [
        str(name) for name, array in result.data_vars.items() if array.dims == result["status"].dims
    ]
    if variable is None:
        preferred = "final_flux_factor" if flux_is_defined(result) else "final_survival_probability"
        if (
            preferred in choices
            and "final_nue_density" in choices
            and result[preferred].isnull().any()
        ):
            preferred = "final_nue_density"
        variable = preferred if preferred in choices else "growth_rate"
    if variable not in choices:
        raise InputError(f"`variable` must be one of {', '.join(choices)}, not {variable!r}")
    return variable


def troubles(result: xr.Dataset) -> list[tuple[str, str, xr.DataArray]]:
    """The name, marker and members of each kind of member that must be marked."""
    markers = {Status.PENDING: ".", Status.NOT_CONVERGED: "+", Status.NOT_SETTLED: "^"}
    kinds = [
        (s.name.lower().replace("_", " "), markers.get(s, "x"), result["status"] == s)
        for s in Status
        if s
    ]
    if "under_resolved" in result:
        kinds.append(
            (
                "under-resolved",
                "1",
                (result["under_resolved"] == 1) & (result["status"] == Status.OK),
            )
        )
    return [kind for kind in kinds if kind[2].any()]


def shown_values(result: xr.Dataset, variable: str) -> xr.DataArray:
    """A pending member may hold half-written data."""
    return result[variable].where(result["status"] != Status.PENDING)


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether positive values are spaced by factors rather than by steps."""
    values = np.unique(values)
    return bool(
        values.size > 2
        and values[0] > 0
        and values[-1] > 30 * values[0]
        and np.median(values) < values[-1] / 4
    )
