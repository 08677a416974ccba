"""A spectrum and swept parameters, as a grid of members that is built a batch at a time."""

import math
from functools import partial

import numpy as np
import xarray as xr

from gpu_ffc import limits, units
from gpu_ffc.arrays import Array
from gpu_ffc.errors import InputError, caution
from gpu_ffc.gas.population import Population
from gpu_ffc.options import DEFAULT_ALPHA, DEFAULT_DAMPING, DEFAULT_MU, Command, Physics
from gpu_ffc.parameters import as_parameter, require, with_coordinates
from gpu_ffc.spectra.base import POINT, WITHIN, Spectrum, rows_of
from gpu_ffc.spectra.storage import stored_form
from gpu_ffc.variables import PARAMETERS, RESERVED_NAMES

_LARGEST_COUPLING = 1e18  # 1/s; nuclear matter would give 1e17
_LEAST_MU = 1e-100  # 1/s; products of smaller rates would underflow
_PLAIN_DENSITIES = 1e6  # larger numbers are taken to be in cm⁻³ or the like, not relative to μ


def _coupling(spectrum: Spectrum, physics: Physics) -> tuple[xr.DataArray, float, float | None]:
    """μ, the density (as the spectrum counts it) that μ stands for, and the unit in 1/cm³."""
    mu, density_unit = physics.mu, physics.density_unit
    if mu is not None and density_unit is not None:
        raise InputError("`mu` and `density_unit` both set the interaction strength; give only one")
    unit = spectrum.default_density_unit if mu is None else None
    if density_unit is not None:
        unit = units.positive("density_unit", units.density("density_unit", density_unit))
    largest = spectrum.largest_density()
    reference = largest if unit and largest > _PLAIN_DENSITIES else 1.0
    if unit:
        mu = units.SQRT2_FERMI_CONSTANT * unit * reference
    strength = as_parameter("mu", DEFAULT_MU if mu is None else mu, units.rate)
    require("mu", strength, strength.values > 0, "positive")
    require("mu", strength, strength.values >= _LEAST_MU, f"at least {_LEAST_MU:g}")

    coupling = float(strength.max()) * largest / reference
    if coupling > _LARGEST_COUPLING:
        if largest <= _PLAIN_DENSITIES and not unit:
            raise InputError(f"`mu` of {float(strength.max()):.3g} 1/s is beyond any neutrino gas")
        raise InputError(
            f"densities up to {largest:.3g} would interact at {coupling:.3g} 1/s; "
            "if they are in cm^-3, set `density_unit` to 1/cm3"
        )
    if unit and 0 < coupling < 1e-3:
        caution(
            f"densities of at most {largest * unit:.3g} cm^-3 hardly interact; check `density_unit`"
        )
    return strength, reference, unit


def _rates(spectrum: Spectrum, physics: Physics, mu: float | None) -> dict[str, xr.DataArray]:
    """Damping and alpha, unless the spectrum brings its own rates."""
    given = spectrum.data.data_vars
    rates = {}
    for name, value, default, column, convert in (
        ("damping", physics.damping, DEFAULT_DAMPING, "damping", partial(units.rate, mu=mu)),
        ("alpha", physics.alpha, DEFAULT_ALPHA, "damping_bar", units.plain),
    ):
        if column not in given:
            rates[name] = rate = as_parameter(name, default if value is None else value, convert)
            require(name, rate, rate.values >= 0, "zero or positive")
            require(name, rate, rate.values <= limits.RATE, f"at most {limits.RATE:g}")
        elif value is not None:
            raise InputError(
                f"`{name}` conflicts with the spectrum's own {column} rates; give only one"
            )
    if "eln" in given:
        unequal = (
            (rates["alpha"] != 1).any()
            if "alpha" in rates
            else not given["damping"].equals(given["damping_bar"])
        )
        if unequal:
            raise InputError(
                "`alpha` other than 1 damps neutrinos and antineutrinos differently, so the "
                "spectrum needs nue and nuebar; eln alone is not enough"
            )
    return rates


class Sweep:
    """Members are numbered in row-major order over `dims`."""

    def __init__(self, spectrum: Spectrum, physics: Physics, command: Command) -> None:
        if not isinstance(spectrum, Spectrum):
            raise InputError(
                "the spectrum must be a Gaussian, Table, Moments, Function or Beams, "
                f"such as gpu_ffc.case('B'), not {type(spectrum).__name__}"
            )
        self.spectrum = spectrum
        strength, self._reference_density, unit = _coupling(spectrum, physics)
        self.mu = strength.item() if strength.size == 1 else None  # for quantities in units of μ

        parameters = _rates(spectrum, physics, self.mu)
        if command == "run":
            parameters["seed"] = tilt = as_parameter("seed", physics.seed)
            usable = (tilt.values == 0) | ((tilt.values >= 1e-100) & (tilt.values <= 1))
            require("seed", tilt, usable, "zero or from 1e-100 to 1")
        parameters["mu"] = strength
        self.searches_k = units.is_word(physics.wavenumber, "fastest")
        if command == "stability" and not self.searches_k:
            if "fastest" in str(physics.wavenumber):
                raise InputError("`wavenumber` is either fastest or numbers, not both in one list")
            parameters["wavenumber"] = k = as_parameter(
                "wavenumber", physics.wavenumber, partial(units.rate, mu=self.mu)
            )
            require("wavenumber", k, np.abs(k.values) <= limits.RATE, f"within ±{limits.RATE:g}")
        self._lay_out(parameters)
        if self.searches_k:
            self.frame.attrs["wavenumber"] = "fastest"
        if unit:
            self.frame.attrs["density_unit"] = unit

    def _lay_out(self, parameters: dict[str, xr.DataArray]) -> None:
        frame = stored_form(self.spectrum)
        theirs = {*frame.dims, *frame.coords}
        for name, parameter in parameters.items():
            theirs |= {*parameter.dims, *parameter.coords} - {name}
            parameter.attrs = dict(zip(("units", "long_name"), PARAMETERS[name], strict=True))
        if clash := theirs & RESERVED_NAMES:
            raise InputError(
                f"the name {min(map(str, clash))!r} has its own meaning in results; choose another"
            )
        self.frame = with_coordinates(frame, parameters)

        ordered = [*frame.coords.values(), *frame.data_vars.values(), *parameters.values()]
        self.dims = tuple(
            dict.fromkeys(str(d) for array in ordered for d in array.dims if d not in WITHIN)
        )
        self.shape = tuple(self.frame.sizes[dim] for dim in self.dims)
        self.members = math.prod(self.shape)
        if self.members > limits.MEMBERS:
            counts = " x ".join(
                f"`{dim}` {size:,}" for dim, size in zip(self.dims, self.shape, strict=True)
            )
            raise InputError(
                f"{self.members:,} members ({counts}) are over the limit of {limits.MEMBERS:,}; "
                "sweep fewer values"
            )
        if self.spectrum.is_discrete and frame.sizes[POINT] > limits.BEAMS:
            raise InputError(
                f"{frame.sizes[POINT]:,} beams are over the limit of {limits.BEAMS:,}; "
                "give a table with no weights, which is interpolated"
            )

    def population(self, members: Array) -> Population:
        places = np.unravel_index(members, self.shape) if self.dims else ()
        index = dict(zip(self.dims, places, strict=True)) or {"": members}

        def column(name: str, default: float) -> Array:
            if name not in self.frame.coords:
                return np.full(members.size, default)
            return np.array(rows_of(self.frame.variables[name], index))

        return Population(
            profiles=self.spectrum.profiles(index),
            coupling=column("mu", 0.0) / self._reference_density,
            damping=column("damping", 0.0),
            alpha=column("alpha", 1.0),
            seed=column("seed", 0.0),
            wavenumber=column("wavenumber", 0.0),
            rate_scale=np.ones(members.size),
        )

    def sample(self, count: int = 64) -> Population:
        """A spread of members with the first and last, for estimates."""
        scattered = np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * self.members
        return self.population(np.unique(np.append(scattered.astype(int), self.members - 1)))
