"""Turn the options of `simulate` and `stability` into jobs, refusing what cannot work."""

from typing import Any

import numpy as np

from gpu_ffc import limits
from gpu_ffc.errors import InputError
from gpu_ffc.results import variables
from gpu_ffc.spectra.base import POINT, Spectrum
from gpu_ffc.sweep.cost import analysis_cost, simulation_cost
from gpu_ffc.sweep.runner import Job
from gpu_ffc.sweep.settings import Settings, parse_bins
from gpu_ffc.sweep.sweep import Sweep
from gpu_ffc.sweep.work import SimulationWork, StabilityWork
from gpu_ffc.sweep.workers import Placement
from gpu_ffc.theory import crossings

_PHYSICS = ("mu", "density_unit", "damping", "alpha")


def _some(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names}


def _given(options: dict[str, Any], name: str) -> Any:
    if options[name] is None:
        raise InputError(f"`{name}` needs a number, not None")
    return options[name]


def _axis(name: str, values: Any, long_name: str, units: str = "1") -> dict[str, Any]:
    return {name: (name, values, {"long_name": long_name, "units": units})}


def simulation_job(spectrum: Spectrum, **options: Any) -> Job:
    placement = Placement(**_some(options, "backend", "device", "threads", "scheduler", "executor"))
    sweep = Sweep(spectrum, seed=_given(options, "seed"), **_some(options, *_PHYSICS))
    settings = Settings.checked(sweep, **options)
    cost = simulation_cost(sweep, settings)

    recorded, axes = dict(variables.SIMULATION), _axis("time", settings.times, "time", "s")
    if settings.vectors:
        recorded |= variables.VECTORS
        axes |= _axis("component", ["x", "y", "z"], "component in flavor space")
    if settings.angular and spectrum._is_discrete:
        recorded |= variables.angular_variables(settings.angular, "beam")
        axes |= _axis(
            "beam", np.arange(sweep.frame.sizes[POINT]), "beam, in the order of input_cos_theta"
        )
    elif settings.angular:
        recorded |= variables.angular_variables(settings.angular, "cos_theta")
        axes |= _axis("cos_theta", settings.common_grid, "velocity along the axis")
    frame = sweep.frame.assign_coords(axes).assign_attrs(settings.attrs, kind="simulation")
    return Job(sweep, frame, recorded, SimulationWork(settings), cost, placement)


def stability_job(spectrum: Spectrum, **options: Any) -> Job:
    placement = Placement("numpy", **_some(options, "threads", "scheduler", "executor"))
    sweep = Sweep(spectrum, wavenumber=_given(options, "wavenumber"), **_some(options, *_PHYSICS))
    bins = parse_bins(options["bins"], sweep)
    if bins and bins > limits.BEAMS:
        raise InputError(
            f"`bins` of {bins:,} is over the analysis's limit of {limits.BEAMS:,}; auto is exact"
        )
    axis = _axis("crossing", np.arange(crossings.KEPT), "crossing, from cos theta = -1 up")
    frame = sweep.frame.assign_coords(axis).assign_attrs(bins=bins or "auto", kind="stability")
    return Job(
        sweep,
        frame,
        variables.STABILITY,
        StabilityWork(bins),
        analysis_cost(sweep, bins),
        placement,
    )
