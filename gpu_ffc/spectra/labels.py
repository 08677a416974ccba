"""Users' own columns: which of them tell gases apart, and how they are carried into a result."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from gpu_ffc.arrays import Array, Columns, groups_of
from gpu_ffc.errors import caution
from gpu_ffc.variables import INPUT_PREFIX, RESERVED_NAMES

_LEAST_SPAN = 0.75  # of all the angles, which the rows of one spectrum reach across

# Patterns of titles, in lower case with words joined by _, and how to put such a column to use.
_PHYSICS = {
    r"(^|_)(damp|gamma|γ|kappa|κ|opac|absor|emiss|scat|coll|rates?(_|$)|mfp)|_s_1$|_1_s$": (
        "a rate; to use it, name it damping, damping_bar or absorption, as `columns` can"
    ),
    r"equilib|(^|_)nu.*_eq$": (
        "an equilibrium density; to relax to it, name it equilibrium, equilibrium_bar or "
        "equilibrium_x, as `columns` can"
    ),
    r"^(alpha|α)$": "the ratio of rates; to use it, give the columns damping and damping_bar",
    r"^(e|en|enu|e_nu|eps|epsilon|ε|(nu_?|neutrino_|group_|bin_|mean_)?energ(y|ies))"
    r"(_(bin|group|mid|cent(re|er)))?(_[kmg]?ev)?$": (
        "an energy; if its rows are the energy groups of one gas, give its name as `groups`"
    ),
    r"^(phi|φ|ϕ|azimuth)(_?(deg|rad)\w*)?$": (
        "an azimuth; to use it as one, give the rows as a `spectrum` table, or directions of "
        "fluxes as fx, fy and fz"
    ),
}


def safe_name(title: str) -> str:
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", str(title))).strip("_")[:100]


def physics_advice(title: str) -> str | None:
    """What the column looks like and how to use it, if it looks like physics."""
    name = safe_name(title).lower()
    return next((advice for pattern, advice in _PHYSICS.items() if re.search(pattern, name)), None)


def warn_of_physics(titles: Iterable[str], where: str) -> None:
    for title in titles:
        if advice := physics_advice(title):
            caution(f"{where}: {title!r} is only a label, but looks like {advice}")


def _codes(values: Array) -> Array:
    return np.unique(values, return_inverse=True)[1]


def numbered_sets(keys: Iterable[Array], rows: int) -> Array:
    """For each row, the number of its set of rows that agree in all keys, by first appearance."""
    code = np.zeros(rows, int)
    for key in keys:
        code = _codes(code * rows + _codes(key))
    return np.argsort(np.argsort(np.unique(code, return_index=True)[1]))[code]


def row_sets(keys: Iterable[Array], rows: int) -> list[Array]:
    return [chosen for _, chosen in groups_of(numbered_sets(keys, rows))]


def _distinct_beside(label: Array, values: Array) -> float:
    """How many distinct values typically go with one value of the label."""
    first = np.unique(label * label.size + _codes(values), return_index=True)[1]
    return float(np.median(np.bincount(label[first])[label]))


def is_label(values: Array, inner: Sequence[Array], angles: Array | None = None) -> bool:
    """Whether a column stays the same across the rows of one gas.

    Those rows differ in the `inner` columns, such as the energy, and reach across the `angles`.
    An index of angles or energies, or one more measured quantity, changes within a gas.
    """
    label = _codes(values)
    if any(np.ptp(column) and _distinct_beside(label, column) < 2 for column in inner):
        return False
    if angles is None:
        return True
    low, high = np.full(label.max() + 1, np.inf), np.full(label.max() + 1, -np.inf)
    np.minimum.at(low, label, angles)
    np.maximum.at(high, label, angles)
    wide = np.median((high - low)[label]) >= _LEAST_SPAN * np.ptp(angles)
    return bool(wide and _distinct_beside(label, angles) >= min(3, np.unique(angles).size))


def carried_coordinates(columns: Columns, dim: str, taken: set[str]) -> dict[str, xr.Variable]:
    """Each gets a name that is safe in a file and is not in use; `long_name` keeps the user's."""
    coordinates: dict[str, xr.Variable] = {}
    for title, values in columns.items():
        name = safe_name(title)
        labels_the_dim = name.lower() == dim and np.unique(values).size == values.size
        if labels_the_dim and dim not in {*coordinates, *taken}:
            name = dim
        else:
            while name in {*RESERVED_NAMES, *taken, *coordinates, dim, ""} or name.startswith(
                INPUT_PREFIX
            ):
                name = f"{dim}_{name}"
        coordinates[name] = xr.Variable(dim, np.array(values), {"long_name": str(title)})
    return coordinates
