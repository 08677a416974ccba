"""A smooth spectrum through tabulated points."""

from collections.abc import Callable

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.spectra.base import RATES

_MOST_PANELS = 64


def _sign_changes(values: Array, noise: float) -> int:
    return int(np.count_nonzero(np.diff(np.sign(values[np.abs(values) > noise]))))


class Interpolant:
    """A cubic spline, or a shape-preserving cubic where a spline would ring.

    Ringing beside a step makes crossings that the data do not have, and so false instabilities.
    The lepton number is interpolated itself, and ν̄_e follows from it, for the same reason.
    """

    def __init__(self, columns: Columns) -> None:
        from scipy.interpolate import CubicSpline, PchipInterpolator  # slow to import

        v, zero = columns["cos_theta"], np.zeros_like(columns["cos_theta"])
        nux = columns.get("nux", zero)
        nuxbar = columns.get("nuxbar", nux)
        if "eln" in columns:
            eln = columns["eln"]
            nue = zero + np.abs(eln).max()
        else:
            nue = columns["nue"]
            eln = (nue - columns["nuebar"]) - (nux - nuxbar)
        values = np.column_stack([eln, nue, nux, nuxbar])

        self._densities: Callable[[Array], Array] = CubicSpline(v, values)
        between = (v[:-1, None] + np.diff(v)[:, None] * np.linspace(0, 1, 9)).ravel()
        noise = 1e-13 * np.abs(values).max()
        if _sign_changes(self._densities(between)[:, 0], noise) > _sign_changes(eln, noise):
            self._densities = PchipInterpolator(v, values)
        self._rates = {
            name: PchipInterpolator(v, columns[name]) for name in RATES if name in columns
        }

        inner = v[1:-1]
        inner = inner[:: max(1, -(-inner.size // (_MOST_PANELS - 1)))]
        self.breaks = np.pad(
            np.concatenate([[-1], inner]), (0, _MOST_PANELS - inner.size), constant_values=1
        )

    def __call__(self, v: Array) -> Columns:
        eln, nue, nux, nuxbar = self._densities(v).T
        rates = {name: np.maximum(curve(v), 0) for name, curve in self._rates.items()}
        return {
            "nue": nue,
            "nuebar": nue - eln - (nux - nuxbar),
            "nux": nux,
            "nuxbar": nuxbar,
            **rates,
        }
