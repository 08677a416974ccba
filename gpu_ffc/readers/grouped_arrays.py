"""Arrays with an axis of energy groups, laid out as one row for each of their entries."""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.errors import InputError
from gpu_ffc.readers.names import Vocabulary, is_titled, recognise
from gpu_ffc.readers.raw import RawColumn

_ALONG_POINTS = ("cos_theta", "theta", "theta_deg", "theta_rad", "weight")


def as_long_table(
    source: str, columns: list[tuple[str, Array]], names: Vocabulary, energy: str
) -> list[RawColumn]:
    """The full shape is (gases, groups, points) for tables and (gases, groups) for moments.

    The axis of gases may be missing. An array with fewer axes is placed by its role and length.
    """
    shape = max((array.shape for title, array in columns if recognise(title, names)), key=len)
    axes = "gep" if "cos_theta" in names.values() else "ge"
    if len(shape) > len(axes):
        raise InputError(f"{source}: the arrays have {len(shape)} axes, at most {len(axes)} fit")
    sizes = dict(zip(axes[-len(shape) :], shape, strict=True))
    table = []
    for title, array in columns:
        name = recognise(title, names)
        if is_titled(title, energy):
            roles = ["e", "ge"]
        elif name in _ALONG_POINTS:
            roles = ["p", "ep"]
        else:
            roles = ["e", "ge", "ep", "p", "g"] if name else ["g"]
        fits = [
            role
            for role in dict.fromkeys(["", *roles, "".join(sizes)])
            if array.shape == tuple(sizes.get(axis) for axis in role)
        ]
        if len(fits) == 1:
            placed = array.reshape([size if axis in fits[0] else 1 for axis, size in sizes.items()])
            table.append(RawColumn(title, np.broadcast_to(placed, shape).ravel()))
        elif name or is_titled(title, energy):
            raise InputError(
                f"{source}: cannot tell along which axes of {shape} {title} {array.shape} runs; "
                "store it in the full shape"
            )
        else:
            table.append(RawColumn(title, array))
    if "g" in sizes:
        table.append(RawColumn("index", np.arange(np.prod(shape)) // np.prod(shape[1:])))
    return table
