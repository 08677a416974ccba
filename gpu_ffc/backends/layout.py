"""The structs of kernels/layout.h, and the packing of a batch into them."""

from collections.abc import Mapping

import numpy as np

from gpu_ffc.arrays import Array, ragged
from gpu_ffc.backends.angular_filter import filter_matrix
from gpu_ffc.backends.batch import Batch, ExtendedBatch, Solution, Stepping

FRESH = -2


def _struct(*runs: tuple[str, str]) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in runs for name in names.split()], align=True)


_MOMENTS = "d0x d0y d1x d1y d1z"
COLUMNS = (
    *("velocity", "weight", "damping", "vacuum", "mean_absorption", "split_absorption", "target"),
    *("share", "density", "density_bar"),
)
STATE = ("px", "py", "pz", "excess")
POINTERS = " ".join(["members progress", *COLUMNS, *STATE, "times filters"])
POINTERS += " samples populations snapshots extremes warps scratch"

MEMBER = _struct(
    ("i8", "first_beam beams filter_nodes filtered_beams filter_start"),
    ("f8", "filter_period tol lepton_number d0_coupling flux_scale estimated_steps"),
    ("f8", "wavenumber matter sin_2theta cos_2theta least_amplitude_squared"),
)
PROGRESS = _struct(
    ("i8", "status steps rejected_steps samples_done samples_tried"),
    ("f8", f"time step frame phase {_MOMENTS} slope amplitude_squared seed_squared"),
    ("f8", "lepton_drift unfiltered min_flux_factor flux_integral dip_span dip_curvature"),
)
SAMPLE = _struct(("f8", f"{_MOMENTS} phase polarization tilt_squared"))
POPULATIONS = _struct(("f8", "d0z polarization excess polarization_bar excess_bar"))
PROBLEM = _struct(
    ("u8", POINTERS), ("i8", "total_beams sample_count tracers max_steps budget"), ("f8", "dt")
)


def pack(batch: Batch, stepping: Stepping) -> dict[str, Array]:
    """The contiguous arrays that a Problem points to, at t = 0."""
    members = np.zeros(len(batch), MEMBER)
    members["first_beam"] = batch.starts
    members["beams"] = batch.sizes
    members["tol"] = batch.tol
    members["d0_coupling"] = batch.d0_coupling
    members["flux_scale"] = batch.flux_scale
    members["estimated_steps"] = batch.estimated_steps(stepping)
    members["lepton_number"] = batch.initial_moment(0)
    members["filter_nodes"] = batch.filter_nodes
    members["filtered_beams"] = np.where(batch.filter_nodes > 0, batch.sizes - stepping.tracers, 0)
    members["filter_period"] = batch.filter_period
    if extended := isinstance(batch, ExtendedBatch):
        for name in batch.member_terms:
            members[name] = getattr(batch, name)
        members["least_amplitude_squared"] = batch.least_amplitude_squared(stepping.times[-1])
    nodes, which = np.unique(batch.filter_nodes, return_inverse=True)
    members["filter_start"] = (np.cumsum(nodes**2) - nodes**2)[which]
    # With one number to spare, so that the array has an address even with no filter.
    filters = [filter_matrix(count).T.ravel() for count in nodes.tolist() if count]

    progress = np.zeros(len(batch), PROGRESS)
    progress["status"] = FRESH
    progress["step"] = batch.first_step(stepping)
    progress["min_flux_factor"] = 1

    history = (len(batch), stepping.times.size)
    read_only = {name: getattr(batch, name) for name in COLUMNS if hasattr(batch, name)}
    read_only |= {"times": stepping.times, "filters": np.concatenate([*filters, [0]])}
    return {
        "members": members,
        "progress": progress,
        **{name: np.ascontiguousarray(array, np.float64) for name, array in read_only.items()},
        **{
            name: np.array(p, np.float64)
            for name, p in zip(STATE, batch.initial_state, strict=False)
        },
        "samples": np.zeros(history, SAMPLE),
        "populations": np.zeros((*history, POPULATIONS.itemsize // 8 * extended)),
        "snapshots": np.zeros((*history, (batch.components - 2) * stepping.tracers)),
        "extremes": batch.no_extremes_yet(stepping),
    }


def problem_struct(
    addresses: Mapping[str, int], batch: Batch, stepping: Stepping, budget: int
) -> Array:
    """The kernel's one argument, as the size-1 structured array that CuPy passes by value."""
    problem = np.zeros(1, PROBLEM)
    for name, address in addresses.items():
        problem[name] = address
    problem["extremes"] *= stepping.envelope
    problem["total_beams"] = batch.velocity.size
    problem["sample_count"] = stepping.times.size
    problem["tracers"] = stepping.tracers
    problem["max_steps"] = stepping.max_steps
    problem["budget"] = budget
    problem["dt"] = stepping.dt or 0
    return problem


def unfinished(progress: Array) -> Array:
    return progress["status"] < 0


def share_done(progress: Array, stepping: Stepping) -> float:
    return float(np.where(unfinished(progress), progress["time"] / stepping.times[-1], 1).mean())


def unpack(arrays: Mapping[str, Array]) -> Solution:
    """Read the results, undoing the turn of each member's own frame."""
    progress, samples = arrays["progress"], arrays["samples"]
    with np.errstate(invalid="ignore", over="ignore"):  # failed members hold anything
        turn_back = np.exp(-1j * samples["phase"])
        return Solution(
            status=progress["status"],
            steps=progress["steps"],
            rejected_steps=progress["rejected_steps"],
            lepton_drift=progress["lepton_drift"],
            min_flux_factor=progress["min_flux_factor"],
            mean_flux_factor=progress["flux_integral"] / arrays["times"][-1],
            d0_transverse=(samples["d0x"] + 1j * samples["d0y"]) * turn_back,
            d1_transverse=(samples["d1x"] + 1j * samples["d1y"]) * turn_back,
            d1z=samples["d1z"],
            polarization=samples["polarization"],
            tilt_squared=samples["tilt_squared"],
            populations=arrays["populations"],
            snapshots=arrays["snapshots"],
            extremes=arrays["extremes"],
            final_pz=ragged(np.split(arrays["pz"], arrays["members"]["first_beam"])[1:]),
        )
