"""Turn a request into a job, refusing what cannot work."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpu_ffc import limits, variables
from gpu_ffc.errors import InputError
from gpu_ffc.options import Placement, Request
from gpu_ffc.resolution.work import SimulationWork, StabilityWork, Work
from gpu_ffc.spectra.base import POINT, Spectrum
from gpu_ffc.sweep.checks import checked_bins, checked_settings
from gpu_ffc.sweep.cost import Cost, analysis_cost, simulation_cost
from gpu_ffc.sweep.sweep import Sweep
from gpu_ffc.theory import crossings


@dataclass(frozen=True)
class Job:
    """A checked request, ready to run."""

    sweep: Sweep
    frame: xr.Dataset  # coordinates, settings and the input spectrum
    variables: Mapping[str, variables.Variable]
    work: Work
    cost: Cost
    placement: Placement


def _axis(name: str, values: ArrayLike, long_name: str, units: str = "1") -> dict[str, xr.Variable]:
    return {name: xr.Variable(name, values, {"long_name": long_name, "units": units})}


def simulation_job(spectrum: Spectrum, request: Request) -> Job:
    sweep = Sweep(spectrum, request.physics, "run")
    settings = checked_settings(request, sweep)
    cost = simulation_cost(sweep, settings)

    taken = {*sweep.frame.dims, *sweep.frame.coords} & set(variables.ENDING)
    if taken and settings.until_settled:
        raise InputError(
            f"with `t_end` auto, the name {min(map(str, taken))!r} is taken; rename yours"
        )
    recorded = variables.SIMULATION | {n: v for n, v in variables.ENDING.items() if n not in taken}
    time = ("time over end_time", "1") if settings.until_settled else ("time", "s")
    axes = _axis("time", settings.times, *time)
    if settings.vectors:
        recorded |= variables.VECTORS
        axes |= _axis("component", ["x", "y", "z"], "component in flavor space")
    if settings.angular and spectrum.is_discrete:
        recorded |= variables.angular_variables(settings.angular, "beam")
        axes |= _axis(
            "beam", np.arange(sweep.frame.sizes[POINT]), "beam, in the order of input_cos_theta"
        )
    elif settings.angular:
        recorded |= variables.angular_variables(settings.angular, "cos_theta")
        axes |= _axis("cos_theta", settings.common_grid, "velocity along the axis")
    frame = sweep.frame.assign_coords(axes).assign_attrs(settings.attrs, kind="simulation")
    return Job(sweep, frame, recorded, SimulationWork(settings), cost, request.placement)


def stability_job(spectrum: Spectrum, request: Request) -> Job:
    sweep = Sweep(spectrum, request.physics, "stability")
    bins = checked_bins(request.numerics.bins, sweep)
    if bins and bins > limits.BEAMS:
        raise InputError(
            f"`bins` of {bins:,} is over the analysis's limit of {limits.BEAMS:,}; auto is exact"
        )
    axis = _axis("crossing", np.arange(crossings.KEPT), "crossing, from cos theta = -1 up")
    frame = sweep.frame.assign_coords(axis).assign_attrs(bins=bins or "auto", kind="stability")
    cost, placement = analysis_cost(sweep, bins), replace(request.placement, backend="numpy")
    return Job(sweep, frame, variables.STABILITY, StabilityWork(bins), cost, placement)
