"""Pick the picture that fits a result."""

import os
import warnings
from pathlib import Path

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gpu_ffc import paths
from gpu_ffc.errors import InputError
from gpu_ffc.plots import labels, series
from gpu_ffc.plots.lines import draw_lines
from gpu_ffc.plots.maps import draw_maps
from gpu_ffc.results.report import require_result

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_STYLE = {
    "font.family": "serif",
    "font.size": 11,
    "axes.titlesize": 11,
    "mathtext.fontset": "dejavuserif",
    "text.usetex": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "legend.frameon": False,
    "legend.fontsize": 10,
    "lines.linewidth": 1.3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
}


def picture_path(option: str, path: str | os.PathLike[str], overwrite: bool) -> Path:
    if Path(path).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"`{option}` {path} must end in one of .{', .'.join(_FORMATS)}")
    return paths.writable(option, path, overwrite)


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
    path: str | os.PathLike[str] | None = None,
    *,
    variable: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Time series for a few members, a line for one swept parameter, contour maps for two.

    `variable` shows another quantity with one value per member. With `path` the figure is saved.
    """
    require_result(result)
    target = None if path is None else picture_path("path", path, overwrite)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        _draw(figure, result, variable)
        if target:
            with paths.replacing(target) as scratch:
                figure.savefig(scratch, format=Path(str(path)).suffix[1:].lower(), dpi=170)
    return figure
