"""The histories of a few members."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gpu_ffc.plots import labels
from gpu_ffc.results.selections import is_kept

MOST_MEMBERS = 8
_WIDEST_LINEAR_SPREAD = 30  # of the members' end times; beyond it the axis is logarithmic
_SECONDS = "time in seconds"  # with spaces, so that no label can have this name
_TIME_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"), (1e-12, "ps"))


def draw_series(figure: Figure, result: xr.Dataset) -> None:
    figure.set_size_inches(6.8, 5.6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    # With t_end auto, `time` is a share of each member's own end time.
    own_ends = result.attrs.get("t_end") == "auto" and {
        "end_time",
        "attenuation",
        "growth_rate",
    } <= set(result)
    times = result["time"] * (result["end_time"] if own_ends else 1)
    result = result.assign({_SECONDS: times})
    ends = times.isel(time=-1)
    t_end = float(ends.max()) if ends.notnull().any() else 1.0
    seconds, unit = next((pair for pair in _TIME_UNITS if t_end >= pair[0] / 2), _TIME_UNITS[-1])
    shown = "flux_factor" if labels.flux_is_defined(result) else "survival_probability"

    handles, guides = [], {}
    parts, _ = labels.parts_along(result, list(map(str, result["status"].dims)), MOST_MEMBERS)
    for number, (label, member) in enumerate(part for part in parts if is_kept(part[1])):
        color, time = f"C{number}", member[_SECONDS].values / seconds
        if own_ends and member["attenuation"] < 1:
            label += rf" ($\mu$ × {float(member['attenuation']):.2g})"
        label = " ".join([label, *(f"({name})" for name, _, _ in labels.troubles(member))]).strip()
        handles += top.plot(
            time, labels.shown_values(member, shown), color=color, label=label or "simulation"
        )
        transverse = labels.shown_values(member, "transverse_flux").values
        # At t = 0 it is often zero by symmetry, which would stretch the scale.
        bottom.plot(time[1:], np.where(transverse > 0, transverse, np.nan)[1:], color=color)
        for name, style, meaning in (
            ("cos_theta_min", ":", "predicted dip"),
            ("predicted_flux_factor", "--", "predicted level"),
        ):
            if shown == "flux_factor" and name in member and member[name] < 1:
                top.axhline(float(member[name]), color=color, linestyle=style, linewidth=0.9)
                guides[meaning] = Line2D(
                    [], [], color="0.3", linestyle=style, linewidth=0.9, label=meaning
                )

    if (result["transverse_flux"] > 0).any():
        bottom.set_yscale("log")
    low, high = top.get_ylim()
    top.set(
        ylabel=labels.symbol(result[shown]), ylim=(min(low, high - 0.02), max(high, low + 0.02))
    )
    bottom.set(
        xlabel=f"$t$ ({unit})",
        ylabel=labels.symbol(result["transverse_flux"]),
        xlim=(float(np.nan_to_num(times.min())) / seconds, t_end / seconds),
    )
    # A stable member's brief run shows nothing that would need room.
    if own_ends and t_end > _WIDEST_LINEAR_SPREAD * ends.where(result["growth_rate"] > 0).min():
        bottom.set_xlim(left=float(times.where(times > 0).min()) / seconds)
        bottom.set_xscale("log", nonpositive="mask")
    handles += guides.values()
    longest = max(len(str(handle.get_label())) for handle in handles)
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=3 if longest < 25 else 2 if longest < 45 else 1,
    )
