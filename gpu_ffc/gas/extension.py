"""The terms beyond the paper's: vacuum mixing, matter, and emission and absorption."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_ffc.arrays import Array, Columns
from gpu_ffc.spectra.base import ABSORPTIONS, SPECIES

# The equilibrium and the absorption rate that go with each species.
_RELAXATION = {
    "nue": ("equilibrium", "absorption"),
    "nuebar": ("equilibrium_bar", "absorption_bar"),
    "nux": ("equilibrium_x", "absorption_x"),
    "nuxbar": ("equilibrium_x", "absorption_x"),
}
FEEDS = tuple(f"{species}_feed" for species in SPECIES)


@dataclass(frozen=True)
class Extension:
    """Each array has one entry per member."""

    vacuum: Array  # ω = Δm²/2E at 1 MeV, in 1/s
    mixing_angle: Array
    matter: Array  # λ, in 1/s
    # The energy, absorption rates and isotropic equilibrium densities that were given as options.
    options: Columns
    # These two hold for the whole sweep, so that a member's beams do not depend on its batch.
    has_vacuum: bool
    fed_flavors: tuple[str, ...]  # those of nue and nux whose equilibrium was given

    def __getitem__(self, members: Array) -> "Extension":
        return replace(
            self,
            vacuum=self.vacuum[members],
            mixing_angle=self.mixing_angle[members],
            matter=self.matter[members],
            options={name: values[members] for name, values in self.options.items()},
        )

    @property
    def sin_2theta(self) -> Array:
        """Zero also where there is no splitting to mix with."""
        return np.sin(2 * self.mixing_angle) * (self.vacuum != 0)

    def terms(self, given: Columns, rate_scale: Array, total_width: Array) -> Columns:
        """The further arrays of a Gas, from what the spectrum gives at its velocities."""
        options = {name: values[:, None, None] for name, values in self.options.items()}
        for name in (name for name in options if name.startswith("equilibrium")):
            options[name] = options[name] / total_width
        given = options | given
        electron = given.get("absorption", 0.0)
        rates = [electron, given.get("absorption_bar", electron), given.get("absorption_x", 0.0)]
        terms: Columns = {n: rate_scale * rate for n, rate in zip(ABSORPTIONS, rates, strict=True)}
        for species, (equilibrium, rate) in _RELAXATION.items():
            start = given.get(species, 0.0)
            terms[f"{species}_feed"] = (given.get(equilibrium, start) - start) * (terms[rate] > 0)
        terms["vacuum"] = rate_scale * self.vacuum[:, None, None] / given.get("energy", 1.0)
        terms["shift"] = -terms["vacuum"] * np.cos(2 * self.mixing_angle)[:, None, None]
        return terms
