"""The unmodified CUDA entry points, run on the emulator through the real backend."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import assert_solutions_agree, filtered_member, member, run_python, simulate, solve
from stand_in import ORDERS, Misuse

import gpu_ffc as ffc
from gpu_ffc import doctor
from gpu_ffc.backends import cuda, cuda_source
from gpu_ffc.backends.batch import METHODS, Batch, joined
from gpu_ffc.backends.cuda import CudaBackend
from gpu_ffc.backends.numpy_backend import NumpyBackend

pytestmark = pytest.mark.cuda

SIZES = {
    "warp-32": (1, 2, 31, 32),
    "warp-64": (33, 64),
    "warp-128": (65, 128, 5),
    "block-1024": (129, 1024, 300),
    "streamed": (1025, 6000, 7),
}
# Nodes and lines of a filtered member in each class. Lines straddle lanes and warps.
LINES = {
    "warp-32": (8, 2),
    "warp-64": (24, 2),
    "warp-128": (24, 4),
    "block-1024": (48, 6),
    "streamed": (24, 44),
}


def members(*sizes):
    return joined([member(beams, tol=1e-5, tilt=0.2) for beams in sizes])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", cuda_source.SIZE_CLASSES, ids=lambda size: size.name)
def test_every_size_class_matches_numpy_in_every_lane_order(gpu, size, method):
    batch = joined([members(*SIZES[size.name]), filtered_member(*LINES[size.name], tracers=1)])
    options = {"t_end": 40, "method": method, "tracers": 1}
    backend = CudaBackend()
    gpu.launches.clear()
    solutions = []
    for gpu.order in ORDERS:
        solutions.append(solve(backend, batch, **options))
    assert [launch.name for launch in gpu.launches] == [size.kernel_name(method)] * len(ORDERS)
    assert_solutions_agree(solutions[0], solve(NumpyBackend(), batch, **options))
    for other in solutions[1:]:
        assert_solutions_agree(solutions[0], other, atol=0)


def test_a_member_gives_the_same_bits_in_every_size_class(gpu):
    backend, pair = CudaBackend(), joined([members(30), filtered_member(16)])
    alone = solve(backend, pair, 40)
    for neighbour in (50, 100, 200, 1100):
        together = solve(backend, joined([pair, members(neighbour)]), 40)
        assert_solutions_agree(together[np.arange(2)], alone, atol=0)


@pytest.mark.parametrize("beams", [20, 200])
def test_a_nan_member_leaves_its_neighbour_unchanged(gpu, beams):
    backend, batch = CudaBackend(), members(beams, 9)
    batch.tilt[beams - 1] = np.nan
    solution = solve(backend, batch, 40)
    assert list(solution.status) == [ffc.Status.NON_FINITE, ffc.Status.OK]
    assert_solutions_agree(solution[np.array([1])], solve(backend, members(9), 40), atol=0)


def test_an_empty_batch_launches_nothing(gpu):
    backend = CudaBackend()
    gpu.launches.clear()
    assert solve(
        backend, Batch(np.zeros(0, int), *[np.zeros(0)] * 2, np.zeros(0, int), *[np.zeros(0)] * 5)
    ).d1z.shape == (0, 3)
    assert not gpu.launches


@pytest.mark.parametrize("beams", [20, 200, 1100])
def test_resumed_launches_change_nothing(gpu, monkeypatch, beams):
    backend, batch = CudaBackend(), joined([members(beams), filtered_member(8)])
    whole = solve(backend, batch, 40, 5)
    monkeypatch.setattr(cuda, "_FIRST_WORK", (1, 1))
    monkeypatch.setattr(cuda, "_MOST_GROWTH", 1)
    gpu.launches.clear()
    assert_solutions_agree(solve(backend, batch, 40, 5), whole, atol=0)
    assert len(gpu.launches) > whole.steps.max()


def test_the_backend_copes_with_strides_and_other_dtypes(gpu):
    batch = members(8)
    odd = replace(batch, velocity=batch.velocity.astype("f4").repeat(2)[::2])
    assert_solutions_agree(solve(CudaBackend(), odd), solve(NumpyBackend(), odd), atol=1e-7)


GRID = ffc.Gaussian([0.02, 0.06, 0.1], [0.2, 0.4])
SHORT = {"alpha": [1, 0.9], "seed": 1e-2, "t_end": "150/mu", "samples": 4}


def test_a_whole_grid_takes_one_launch(gpu):
    result = simulate(GRID, bins=60, **SHORT)
    assert result.attrs["backend"] == "cuda"
    assert [launch.blocks for launch in gpu.launches] == [1, 12]  # the first tries out the device
    expected = simulate(GRID, bins=60, backend="numpy", **SHORT)
    xr.testing.assert_allclose(
        result.drop_vars("computed_by"), expected.drop_vars("computed_by"), atol=1e-9
    )


def test_automatic_resolution_takes_one_launch_per_round(gpu):
    result = simulate(GRID, angular="start", **SHORT)
    assert gpu.launches[1].blocks == 12
    blocks = [launch.blocks for launch in gpu.launches[1:]]
    assert blocks == sorted(blocks, reverse=True)
    assert blocks[1] == 12
    np.testing.assert_allclose(
        result.flux_factor, simulate(GRID, backend="cpu", **SHORT).flux_factor, atol=1e-8
    )


def test_out_of_device_memory_splits_the_batch(gpu):
    backend, batch = CudaBackend(), members(*[30] * 7)
    whole = solve(backend, batch, 40)
    gpu.memory = 5200
    gpu.launches.clear()
    assert_solutions_agree(solve(backend, batch, 40), whole, atol=0)
    assert [launch.blocks for launch in gpu.launches] == [1, 2, 2, 2]
    with pytest.raises(ffc.BackendError, match="no room for one member of 200 beams"):
        solve(backend, members(200))


def test_launches_stay_short_under_a_watchdog(gpu, monkeypatch):
    """On a clock by which an attempt takes 10 ms, so that 200 of them would be fatal."""
    backend = CudaBackend()
    gpu.watchdog = True
    gpu.launches.clear()
    monkeypatch.setattr(cuda, "_FIRST_WORK", (2 * 10**9, 5 * 10**4))
    clock = type(
        "Clock", (), {"perf_counter": lambda: 0.01 * sum(launch.budget for launch in gpu.launches)}
    )
    monkeypatch.setattr(cuda, "time", clock)
    assert solve(backend, members(8), 1000).steps[0] > 100
    assert len(gpu.launches) > 5
    assert 15 <= max(launch.budget for launch in gpu.launches) <= 21


def test_the_first_launch_under_a_watchdog_is_small(gpu):
    backend = CudaBackend()
    gpu.watchdog = True
    solve(backend, members(*[30] * 40), 1)
    assert gpu.launches[-1].budget <= 1000 < gpu.launches[0].budget


def test_choosing_a_device(gpu, cli):
    status, _, errors = cli("run --case B --t-end 10/mu --samples 2 --device 1")
    assert (status, {launch.device for launch in gpu.launches}) == (0, {1})
    assert "device 1: Emulator 1" in errors
    status, _, errors = cli("run --case B --device 2")
    assert (status, "--device must be from 0 to 1" in errors) == (2, True)


def test_a_device_that_cannot_compile_is_passed_over(gpu):
    gpu.edit_source = lambda code: "no such thing"
    assert simulate(ffc.case("A"), t_end="10/mu").attrs["backend"] == "cpu"
    with pytest.raises(ffc.BackendError, match="cannot run the kernel"):
        simulate(ffc.case("A"), backend="cuda")


def test_the_doctor_checks_every_device(gpu, cli, monkeypatch):
    monkeypatch.setattr(doctor, "_CHECKED_BINS", (12,))
    monkeypatch.setattr(doctor, "_TIMED_MEMBERS", {"cuda": 1, "cpu": 1, "numpy": 1})
    status, output, _ = cli("doctor")
    assert (status, re.findall(r"Emulator (.)\): ok", output)) == (0, ["0", "1"])


def disagrees_with_numpy(gpu, order, lines=12):
    gpu.order, batch = order, filtered_member(24, lines)
    try:
        assert_solutions_agree(
            solve(CudaBackend(), batch, 20, max_steps=200), solve(NumpyBackend(), batch, 20)
        )
    except (AssertionError, Misuse):
        return True
    return False


BARRIERS = [match.span() for match in re.finditer(r"__sync\w+\(\);", cuda_source.source())]


@pytest.mark.parametrize("barrier", BARRIERS, ids=str)
def test_removing_any_barrier_is_noticed(gpu, barrier):
    lines = 2 if "warp" in cuda_source.source()[slice(*barrier)] else 12
    assert not disagrees_with_numpy(gpu, "forward", lines)
    gpu.edit_source = lambda code: code[: barrier[0]] + code[barrier[1] :]
    assert disagrees_with_numpy(gpu, "forward", lines)


def test_a_single_exchange_buffer_is_noticed(gpu):
    gpu.edit_source = lambda code: code.replace("turn_ ^= 1;", "")
    assert disagrees_with_numpy(gpu, "forward")


SANITIZED_RUN = """
import pathlib, sys
from stand_in import SANITIZERS, StandIn
from helpers import filtered_member, member, solve
from gpu_ffc.backends.batch import joined
from gpu_ffc.backends import cuda, cuda_source
gpu = StandIn(pathlib.Path.cwd(), flags=SANITIZERS)
sys.modules["cupy"] = gpu.module
backend = cuda.CudaBackend()
for sizes in ((1, 31), (130, 7), (1030, 9)):
    batch = joined([*map(member, sizes), filtered_member(8, tracers=1)])
    print(solve(backend, batch, 8, tracers=1).status)
cuda_source._STORED_VECTORS["rk45"] -= 1
print("too little scratch", flush=True)
solve(backend, member(1030), 3)
"""


@pytest.mark.usefixtures("build_folder")
def test_under_the_address_and_undefined_behaviour_sanitizers(tmp_path):
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
    }
    done = run_python("-c", SANITIZED_RUN, cwd=tmp_path, env=environment)
    assert done.stdout == "[0 0 0]\n" * 3 + "too little scratch\n", done.stderr
    assert "heap-buffer-overflow" in done.stderr
