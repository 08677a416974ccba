"""What a reader of a result must be told."""

import xarray as xr

from gpu_ffc.status import ADVICE, Status


def _note(chosen: xr.DataArray, text: str) -> list[str]:
    count = int(chosen.sum())
    return [f"{count:,} of {chosen.size:,} members: {text}"] if count else []


def has_values(result: xr.Dataset) -> xr.DataArray:
    status = result["status"]
    return (
        (status != Status.PENDING) & (status != Status.NON_FINITE) & (status != Status.OUT_OF_STEPS)
    )


def cautions(result: xr.Dataset) -> list[str]:
    """Reasons not to take some numbers at face value."""
    notes = []
    for status, advice in ADVICE.items():
        notes += _note(result["status"] == status, f"{status.name.lower()}. {advice}")
    if "under_resolved" in result and result.attrs.get("bins") != "auto":
        notes += _note(
            result["under_resolved"] == 1,
            f"not resolved by {result.attrs.get('bins')} bins, whose growth rate or moments "
            "differ from "
            "the continuum's (see under_resolved); raise `bins` or leave it at auto",
        )
    if "final_flux_factor" in result and "lepton_flux" in result:
        notes += _note(
            result["lepton_flux"] == 0,
            "F is undefined and NaN, because the initial lepton flux D1z(0) is zero; use the "
            "survival probability",
        )
    return notes


def remarks(result: xr.Dataset) -> list[str]:
    """Things that are easy to misread, though nothing went wrong."""
    notes = [result.attrs["spectrum_note"]] if "spectrum_note" in result.attrs else []
    if "settled" in result:
        notes += _note(
            has_values(result) & (result["settled"] == 0),
            "not settled by `t_end`, so the final values are not the asymptotic ones (see settled)",
        )
    if "crossings" in result and "unstable_modes" in result:
        hidden = (
            (result["crossings"] > 0)
            & (result["unstable_modes"] == 0)
            & (result.coords.get("wavenumber", 0) == 0)
        )
        notes += _note(
            hidden,
            "an ELN crossing, but a stable homogeneous mode. Modes with k != 0 may still grow; "
            "look for them with stability and `wavenumber`",
        )
    return notes
