"""The dispersion relation of gases with no axis.

With the polar axis along κ = k − D₁, the denominator Ω − κ·v does not depend on the azimuth. The
azimuthal integrals are then smooth functions of cos θ, and only the polar one is singular.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.gas.population import Population
from gpu_ffc.spectra.base import Profiles
from gpu_ffc.spectra.sphere import Sphere, frame_about
from gpu_ffc.theory.dispersion import Dispersion
from gpu_ffc.theory.panels import NODES, ORDER, WEIGHTS, Panels, is_too_rough
from gpu_ffc.theory.terms import Segments, Terms, continuum_terms


def _as_given(v: Array, **columns: Array) -> Columns:
    return columns


@dataclass(frozen=True)
class SkewGas:
    """One member that has no axis."""

    member: Population

    @property
    def sphere(self) -> Sphere:
        return self.member.spheres[0]

    @cached_property
    def _panel_edges(self) -> Array:
        return -np.cos(np.linspace(0, np.pi, self.sphere.panels + 1))

    def _panels(self, frame: Array) -> Panels:
        """Each holds the five harmonics one after the other, ORDER values of each."""
        edges, sphere = self._panel_edges, self.sphere
        centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        harmonics = sphere.harmonics(frame, (centre[:, None] + half[:, None] * NODES).ravel())
        by_panel = np.moveaxis(harmonics.reshape(2, -1, 5, half.size, ORDER), 3, 1)
        content, content_bar = by_panel.reshape(2, half.size, -1, 5 * ORDER)
        columns = {name: values[None, :, None] for name, values in sphere.per_group.items()}
        profiles = Profiles(_as_given, columns | {"nue": content, "nuebar": -content_bar})
        owner = np.zeros(half.size, int)
        gas = replace(self.member[owner], profiles=profiles).at(np.zeros(5 * ORDER))
        return Panels(owner, centre, half, gas, np.array([is_too_rough(gas, half)]))

    @cached_property
    def lepton_flux(self) -> Array:
        """The vector D₁. It is summed again about its own direction, where k = 0 needs it exact."""
        flux = self.sphere.axis
        for _ in range(3):
            frame = frame_about(flux if flux.any() else self.sphere.axis)
            panels = self._panels(frame)
            eln = panels.gas.eln.reshape(-1, 5, ORDER)
            along = np.array([eln[:, 1], eln[:, 2], eln[:, 0] * panels.velocity])
            flux = (along * WEIGHTS * panels.half_width[:, None]).sum(axis=(1, 2)) @ frame
        return flux

    def terms(self, direction: Array) -> tuple[Terms, bool]:
        """About a polar axis in this direction; and whether the gas is too rough to fit."""
        panels = self._panels(frame_about(direction if direction.any() else self.sphere.axis))
        gas = panels.gas
        equal_rates = np.array([np.array_equal(gas.damping, gas.damping_bar)])
        return continuum_terms(panels, equal_rates), bool(panels.too_rough[0])


def _joined(parts: Sequence[Terms]) -> Terms:
    def stacked(objects: Sequence[Any], but: tuple[str, ...]) -> dict[str, Any]:
        names = (field.name for field in fields(objects[0]) if field.name not in but)
        return {name: np.concatenate([getattr(each, name) for each in objects]) for name in names}

    no_jumps = (np.zeros(0, int), np.zeros(0))
    return Terms(
        gas=np.repeat(np.arange(len(parts)), [part.gas.size for part in parts]),
        segments=Segments(**stacked([part.segments for part in parts], ("jumps",)), jumps=no_jumps),
        **stacked(parts, ("gas", "segments")),
    )


def skew_dispersion(gases: Array, slopes: Array) -> tuple[Dispersion, Array]:
    """Each SkewGas's relation at its vector κ, and whether the gas is too rough to fit."""
    parts, too_rough = zip(*map(SkewGas.terms, gases, slopes), strict=True)
    count, lengths = len(gases), np.linalg.norm(slopes, axis=1)
    dispersion = Dispersion(_joined(parts), np.arange(count), lengths, np.zeros(count, bool))
    return dispersion, np.array(too_rough)
