"""Pick the picture that fits a result."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpu_ffc.errors import InputError
from gpu_ffc.options import FilePath
from gpu_ffc.plots import labels, series
from gpu_ffc.plots.files import picture_path, save_picture
from gpu_ffc.plots.lines import draw_lines
from gpu_ffc.plots.maps import draw_maps
from gpu_ffc.plots.style import styled
from gpu_ffc.results.selections import as_members, is_kept


def _draw(figure: Figure, result: xr.Dataset, variable: str | None) -> None:
    swept = result["status"].dims
    if result["status"].size > 1:
        result = result.squeeze([dim for dim in swept if result.sizes[dim] == 1])
    dims = [str(dim) for dim in result["status"].dims]
    has_history = {"flux_factor", "transverse_flux"} <= set(result) and result.sizes.get(
        "time", 0
    ) > 1
    if variable is None and has_history and result["status"].size <= series.MOST_MEMBERS:
        series.draw_series(figure, result)
        return
    variable = labels.choose_variable(result, variable)
    if not dims:
        result, dims = result.expand_dims(member=[""]), ["member"]
    numeric = [
        d for d in dims if result[d].dtype.kind == "f" and np.unique(result[d].values).size > 2
    ]
    # α gets panels of its own, unless it is needed as an axis.
    numeric.sort(key=lambda dim: (dim == "alpha", -result.sizes[dim]))
    if len(numeric) > 1:
        draw_maps(figure, result, variable, [dim for dim in dims if dim in numeric[:2]])
    else:
        draw_lines(figure, result, variable, max(dims, key=lambda dim: result.sizes[dim]))


def plot(
    result: xr.Dataset,
    path: FilePath | None = None,
    *,
    variable: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Time series for a few members, a line for one swept parameter, contour maps for two.

    `variable` shows another quantity with one value per member. With `path` the figure is saved.
    """
    result = as_members(result)
    if not is_kept(result).any():
        raise InputError("there is nothing to plot: the selection holds no member")
    if path is not None:
        picture_path("path", path, overwrite)
    with styled():
        figure = Figure(layout="constrained")
        _draw(figure, result, variable)
    if path is not None:
        save_picture(figure, path, overwrite)
    return figure
