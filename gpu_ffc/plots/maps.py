"""One quantity over two swept parameters, with a panel for each value of the others."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gpu_ffc.arrays import Array
from gpu_ffc.plots import labels

_MOST_PANELS, _COLUMNS = 12, 3
_COMPARED_LEVELS = (0.2, 0.4, 0.6, 0.8, 0.95)


def _levels(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    high -= 1e-6 * abs(high) + 2e-3 * (high - low)  # an F of 1.0001 gets no band of its own
    if high - low < 1e-3 * max(abs(high), 1e-30):
        low = high - (0.1 * abs(high) or 1)
    return np.asarray(MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(low, high))


def _contour(
    axes: Axes, grid: tuple[Array, Array], values: Array, levels: tuple[float, ...], **look: object
) -> Line2D | None:
    """Draw those levels that the values cross, and return a handle for the legend if any."""
    finite = values[np.isfinite(values)]
    crossed = [level for level in levels if finite.size and finite.min() < level < finite.max()]
    if not crossed:
        return None
    axes.contour(*grid, values, crossed, **{f"{key}s": [value] for key, value in look.items()})
    return Line2D([], [], **look)


def _draw_panel(
    axes: Axes, part: xr.Dataset, variable: str, colors: ScalarMappable, levels: Array
) -> dict[str, Artist | None]:
    y_name, x_name = part["status"].dims
    grid = (part[x_name].values, part[y_name].values)
    values = labels.shown_values(part, variable).values
    clipped = np.ma.masked_invalid(
        np.clip(values, levels[0] + 1e-9 * np.ptp(levels), levels[-1] - 1e-9 * np.ptp(levels))
    )
    axes.set_facecolor("0.88")
    if np.isfinite(values).all():
        axes.contourf(*grid, clipped, levels, cmap=colors.cmap, norm=colors.norm)
    else:  # contours would blank the neighbours of every missing member
        axes.pcolormesh(
            *grid, clipped, cmap=colors.cmap, norm=colors.norm, shading="nearest", rasterized=True
        )

    handles: dict[str, Artist | None] = {}
    prediction = labels.PREDICTIONS.get(variable, "")
    if prediction in part and part[prediction].notnull().any():
        handles["simulated"] = _contour(
            axes, grid, values, _COMPARED_LEVELS, color="white", linewidth=1.8
        )
        handles["predicted"] = _contour(
            axes,
            grid,
            part[prediction].values,
            _COMPARED_LEVELS,
            color="black",
            linewidth=1.2,
            linestyle=":",
        )
    if "lepton_number" in part:
        handles["$D_0^z = 0$"] = _contour(
            axes,
            grid,
            part["lepton_number"].values,
            (0,),
            color="red",
            linewidth=1.4,
            linestyle="--",
        )
    size = float(np.clip(220 / max(values.shape), 1, 6))
    for name, marker, members in labels.troubles(part):
        rows, columns = np.nonzero(members.values)
        (handles[name],) = axes.plot(
            grid[0][columns],
            grid[1][rows],
            marker,
            color="black",
            markersize=size,
            markeredgewidth=0.7,
            rasterized=rows.size > 2000,
        )
    axes.set(xlabel=labels.axis_label(part[x_name]), ylabel=labels.axis_label(part[y_name]))
    axes.set(
        xscale="log" if labels.is_logarithmic(grid[0]) else "linear",
        yscale="log" if labels.is_logarithmic(grid[1]) else "linear",
    )
    return handles


def draw_maps(figure: Figure, result: xr.Dataset, variable: str, plane: list[str]) -> None:
    result = result.isel(
        {dim: np.unique(result[dim].values, return_index=True)[1] for dim in plane}
    )
    others = [str(dim) for dim in result["status"].dims if dim not in plane]
    parts, remark = labels.parts_along(result, others, _MOST_PANELS)
    columns = 2 if len(parts) == 4 else min(len(parts), _COLUMNS)
    rows = -(-len(parts) // columns)
    figure.set_size_inches(1.3 + 4.1 * columns, 0.6 + 3.7 * rows)
    panels = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()

    levels = _levels(labels.shown_values(result, variable).values)
    colors = ScalarMappable(BoundaryNorm(levels, 256), "viridis")
    handles: dict[str, Artist] = {}
    for axes, (label, part) in zip(panels, parts, strict=False):
        drawn = _draw_panel(axes, part, variable, colors, levels)
        handles |= {name: handle for name, handle in drawn.items() if handle}
        lone_alpha = not label and "alpha" in part.coords and not part["alpha"].dims
        axes.set_title(labels.position_label(part, ["alpha"]) if lone_alpha else label)
        axes.label_outer()
    for axes in panels[len(parts) :]:
        axes.set_visible(False)
    figure.colorbar(
        colors,
        ax=list(panels),
        label=labels.axis_label(result[variable]),
        ticks=MaxNLocator(8, steps=[1, 2, 5, 10]),
    )
    if handles:
        figure.legend(
            handles.values(),
            handles.keys(),
            loc="outside lower center",
            ncols=min(len(handles), 3 * columns),
            frameon=True,
            facecolor="0.82",
            edgecolor="none",
        )
    if remark:
        figure.suptitle(remark)
