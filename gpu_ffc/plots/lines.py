"""One quantity against one swept parameter."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gpu_ffc.plots import labels

_MOST_CURVES = 10
_MOST_MARKERS, _MOST_JOINED = 60, 2000


def _abscissa(result: xr.Dataset, dim: str) -> xr.DataArray:
    """The dimension's own coordinate; for mere numbering, the first that orders the members."""
    own = result[dim]
    if own.dtype.kind in "iu":
        for coordinate in result.coords.values():
            if (
                coordinate.dims == (dim,)
                and coordinate.name != dim
                and coordinate.dtype.kind in "fiu"
            ):
                values = coordinate.values
                if np.isfinite(values).all() and np.unique(values).size == values.size:
                    return coordinate
    return own


def draw_lines(figure: Figure, result: xr.Dataset, variable: str, dim: str) -> None:
    figure.set_size_inches(6.4, 4.4)
    axes = figure.subplots()
    abscissa = _abscissa(result, dim)
    named = abscissa.dtype.kind not in "fiu"
    x = np.arange(abscissa.size) if named else abscissa.values
    order = np.argsort(x, kind="stable")
    others = [str(other) for other in result["status"].dims if other != dim]
    parts, remark = labels.parts_along(result.isel({dim: order}), others, _MOST_CURVES)
    x = x[order]
    joined = not named and x.size <= _MOST_JOINED

    handles: dict[str, Artist] = {}
    prediction = labels.PREDICTIONS.get(variable, "")
    for number, (label, part) in enumerate(parts):
        y, color = labels.shown_values(part, variable).values, f"C{number}"
        marker = "o" if x.size <= _MOST_MARKERS else "" if joined else "."
        (line,) = axes.plot(
            x,
            y,
            color=color,
            marker=marker,
            markersize=3.5,
            linestyle="-" if joined else "",
            rasterized=x.size > _MOST_JOINED,
        )
        handles[label or "simulation"] = line
        if variable == "final_flux_factor" and "error_estimate" in part and x.size <= _MOST_JOINED:
            error = part["error_estimate"].values
            axes.errorbar(
                x, y, np.where(np.isfinite(error), error, 0), fmt="none", color=color, linewidth=0.8
            )
        if prediction in part and part[prediction].notnull().any():
            look = {"linestyle": ":" if joined else "", "marker": "" if joined else "_"}
            axes.plot(x, part[prediction], color="black", **look)
            handles["predicted"] = Line2D([], [], color="black", **look)
        for name, mark, members in labels.troubles(part):
            (handles[name],) = axes.plot(
                x[members.values],
                np.full(int(members.sum()), 0.03),
                mark,
                color="black",
                transform=axes.get_xaxis_transform(),
            )

    if variable == "growth_rate":
        axes.axhline(0, color="0.6", linewidth=0.7, zorder=0)
    if named:
        ticks = np.unique(np.linspace(0, x.size - 1, min(x.size, 16)).round().astype(int))
        axes.set_xticks(
            ticks,
            [labels.as_text(name) for name in abscissa.values[ticks]],
            rotation=30,
            ha="right",
        )
    elif labels.is_logarithmic(x):
        axes.set_xscale("log")
    axes.set(
        xlabel=labels.axis_label(abscissa), ylabel=labels.axis_label(result[variable]), title=remark
    )
    if len(handles) > 1:
        figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=3)
