"""What a reader of a result must be told."""

import xarray as xr

from gpu_ffc.results.selections import is_kept
from gpu_ffc.status import ADVICE, Status
from gpu_ffc.variables import INPUT_PREFIX


def _note(result: xr.Dataset, chosen: xr.DataArray, text: str) -> list[str]:
    count, members = int(chosen.sum()), int(is_kept(result).sum())
    return [f"{count:,} of {members:,} members: {text}"] if count else []


def has_values(result: xr.Dataset) -> xr.DataArray:
    return result["status"].isin(
        [Status.OK, Status.NOT_CONVERGED, Status.MODES_UNCERTAIN, Status.NOT_SETTLED]
    )


def cautions(result: xr.Dataset) -> list[str]:
    """Reasons not to take some numbers at face value."""
    notes = []
    for status, advice in ADVICE.items():
        notes += _note(result, result["status"] == status, f"{status.name.lower()}. {advice}")
    bins = result.attrs.get("bins")
    if "under_resolved" in result and bins != "auto" and result.attrs.get("kind") != "stability":
        notes += _note(
            result,
            result["under_resolved"] == 1,
            f"not resolved by {bins} bins, whose growth rate or moments differ from the "
            "continuum's (see under_resolved); raise `bins` or leave it at auto",
        )
    elif "under_resolved" in result and f"{INPUT_PREFIX}weight" in result:
        as_table = (
            "divide each beam by its width in cos theta, and give the rows as a table (`spectrum`)"
            if result.attrs.get("spectrum_kind") == "beams"
            else "leave out the weights (`columns` weight=), or add `cell_averages`"
        )
        notes += _note(
            result,
            result["under_resolved"] == 1,
            "the growth rate is true of these discrete directions, but a false mode or a missed "
            "one of the angular distribution that they sample (see under_resolved). For that "
            f"continuum, {as_table}, with `groups` for any energies",
        )
    if "final_flux_factor" in result and "lepton_flux" in result:
        notes += _note(
            result,
            result["lepton_flux"] == 0,
            "F is undefined and NaN, because the initial lepton flux D1z(0) is zero; use the "
            "survival probability",
        )
    return notes


def remarks(result: xr.Dataset) -> list[str]:
    """Things that are easy to misread, though nothing went wrong."""
    notes = str(result.attrs.get("spectrum_note", "")).splitlines()
    bins = result.attrs.get("bins")
    if "under_resolved" in result and bins != "auto" and result.attrs.get("kind") == "stability":
        notes += _note(
            result,
            result["under_resolved"] == 1,
            f"the growth rate of {bins} bins is not the continuum's (see under_resolved)",
        )
    if "attenuation" in result.data_vars:
        notes += _note(
            result,
            result["attenuation"] < 1,
            "computed with a weakened mu (see attenuation), which the error bar covers. Only the "
            "end state carries over to the true mu: not end_time, the histories, or the lowest "
            "and mean F",
        )
    if "settled" in result and result.attrs.get("t_end") != "auto":
        notes += _note(
            result,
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
            result,
            hidden,
            "an ELN crossing, but a stable homogeneous mode. Modes with k != 0 may still grow; "
            "look for them with stability and `wavenumber`",
        )
    return notes
