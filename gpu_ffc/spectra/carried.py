"""Users' own columns, carried into the result as coordinates."""

import re
import unicodedata

import numpy as np
import xarray as xr

from gpu_ffc.arrays import Columns
from gpu_ffc.variables import INPUT_PREFIX, RESERVED_NAMES


def carried_coordinates(columns: Columns, dim: str, taken: set[str]) -> dict[str, xr.Variable]:
    """Each gets a name that is safe in a file and is not in use; `long_name` keeps the user's."""
    coordinates: dict[str, xr.Variable] = {}
    for title, values in columns.items():
        name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", str(title))).strip("_")[:100]
        labels_the_dim = name.lower() == dim and np.unique(values).size == values.size
        if labels_the_dim and dim not in coordinates:
            name = dim
        else:
            while name in {*RESERVED_NAMES, *taken, *coordinates, dim, ""} or name.startswith(
                INPUT_PREFIX
            ):
                name = f"{dim}_{name}"
        coordinates[name] = xr.Variable(dim, np.array(values), {"long_name": str(title)})
    return coordinates
