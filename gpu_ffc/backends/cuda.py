"""The kernel on a GPU, through CuPy. A whole batch goes in one launch."""

import time
import warnings
from typing import Any

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.backends import cuda_source, layout
from gpu_ffc.backends.batch import Backend, Batch, Heartbeat, Solution, Stepping, joined
from gpu_ffc.errors import BackendError

INSTALL_HINT = "install the extra cuda12 or cuda13 to match the driver: pip install '.[cuda12]'"
_TOOLKIT_HINT = "if NVRTC or its headers are missing, pip install 'cupy-cuda12x[ctk]' (or 13x)"

# The first launch is sized for a slow card. Later ones are sized from the time taken.
# Each pair is (without, with) a display watchdog, which kills kernels after about 2 s.
_FIRST_WORK = (2 * 10**9, 10**7)  # beams times attempts
_LEAST_BEAMS_IN_FLIGHT = 10_000  # with fewer, a step takes its latency however small it is
_LAUNCH_SECONDS = (0.8, 0.2)
_MOST_GROWTH = 4


def first_line(error: BaseException) -> str:
    return next((line.strip() for line in str(error).splitlines() if line.strip(" =")), repr(error))


def import_cupy() -> Any:
    try:
        with warnings.catch_warnings():  # it warns of a missing toolkit even with no GPU
            warnings.simplefilter("ignore")
            import cupy
    except ModuleNotFoundError as error:
        raise BackendError(f"CuPy is not installed; {INSTALL_HINT}") from error
    except Exception as error:  # a broken install fails in many ways
        raise BackendError(
            f"CuPy cannot be imported ({first_line(error)}); {INSTALL_HINT}"
        ) from error
    return cupy


def device_names(cupy: Any) -> list[str]:
    runtime = cupy.cuda.runtime
    try:
        names = [runtime.getDeviceProperties(i)["name"] for i in range(runtime.getDeviceCount())]
    except runtime.CUDARuntimeError as error:
        reasons = {
            35: "no NVIDIA driver was found, or it is too old for this CuPy",
            100: "no CUDA device was found; check nvidia-smi and CUDA_VISIBLE_DEVICES",
        }
        raise BackendError(reasons.get(error.status, first_line(error))) from error
    except (OSError, RuntimeError) as error:
        raise BackendError(f"the CUDA runtime cannot be loaded ({first_line(error)})") from error
    if not names:
        raise BackendError("no CUDA device was found")
    return [name.decode(errors="replace") for name in names]


def _as_bytes(array: Array) -> Array:
    """CuPy has no structured arrays, and the kernel needs only addresses."""
    return array.reshape(-1).view(np.uint8)


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, device: int | None = None) -> None:
        self._cupy = import_cupy()
        names = device_names(self._cupy)
        self.device = self._cupy.cuda.runtime.getDevice() if device is None else device
        if not 0 <= self.device < len(names):
            raise BackendError(f"`device` must be from 0 to {len(names) - 1} here, not {device}")
        self.description = f"cuda (device {self.device}: {names[self.device]})"
        self._kernels: dict[str, Any] = {}
        # CuPy compiles lazily, so only a real launch shows that the device works.
        one = np.ones(1)
        probe = Batch(np.ones(1, int), one, one, np.zeros(1, int), one, one, one, one, one)
        self.solve(probe, Stepping(np.array([0.0, 1e-3])), lambda _: None)

    def solve(self, batch: Batch, stepping: Stepping, heartbeat: Heartbeat) -> Solution:
        arrays = layout.pack(batch, stepping)
        try:
            if len(batch):  # CuPy would turn an empty grid into one block
                with self._cupy.cuda.Device(self.device):
                    self._run(arrays, batch, stepping, heartbeat)
            return layout.unpack(arrays)
        except MemoryError:
            if len(batch) == 1:
                raise BackendError(
                    f"the GPU has no room for one member of {batch.sizes[0]:,} beams; "
                    "lower `bins` or `samples`, or set `backend` to cpu"
                ) from None
        except (
            ImportError,
            OSError,
            RuntimeError,
            self._cupy.cuda.compiler.CompileException,
        ) as error:
            raise BackendError(
                f"the GPU cannot run the kernel: {first_line(error)}; {_TOOLKIT_HINT}"
            ) from error
        # Outside the handler, whose traceback would keep the device arrays alive.
        halves = np.split(np.arange(len(batch)), [len(batch) // 2])
        first = self.solve(batch[halves[0]], stepping, lambda share: heartbeat(share / 2))
        rest = self.solve(batch[halves[1]], stepping, lambda share: heartbeat((1 + share) / 2))
        return joined([first, rest])

    def _kernel(self, name: str) -> Any:
        if name not in self._kernels:
            module = self._cupy.RawModule(
                code=cuda_source.source(), options=cuda_source.OPTIONS, name_expressions=[name]
            )
            self._kernels[name] = module.get_function(name)
        return self._kernels[name]

    def _run(
        self, arrays: dict[str, Array], batch: Batch, stepping: Stepping, heartbeat: Heartbeat
    ) -> None:
        """Advance every member to its end, and copy the results back into `arrays`."""
        cupy, beams = self._cupy, int(batch.sizes.max())
        size = cuda_source.size_class(beams)
        kernel = self._kernel(size.kernel_name(stepping.method, batch.model))
        on_device = {name: cupy.asarray(_as_bytes(array)) for name, array in arrays.items()}
        scratch = size.scratch_doubles(stepping.method, batch.components, batch.velocity.size)
        on_device["scratch"] = cupy.empty(scratch, dtype=np.float64)
        addresses = {name: array.data.ptr for name, array in on_device.items()}

        # CuPy leaves out what the driver will not tell; short launches are then the safe side.
        watchdog = bool(cupy.cuda.Device(self.device).attributes.get("KernelExecTimeout", True))
        in_flight = max(
            len(batch) * max(beams, cuda_source.WARP), _LEAST_BEAMS_IN_FLIGHT, 100 * beams
        )
        budget = max(1, _FIRST_WORK[watchdog] // in_flight)
        while layout.unfinished(arrays["progress"]).any():
            started = time.perf_counter()
            kernel(
                (len(batch),),
                (size.threads(beams),),
                (layout.problem_struct(addresses, batch, stepping, budget),),
                shared_mem=size.shared_bytes(beams),
            )
            _as_bytes(arrays["progress"])[:] = on_device["progress"].get()  # waits for the kernel
            seconds = max(time.perf_counter() - started, 1e-6)
            budget = int(
                np.clip(budget * min(_LAUNCH_SECONDS[watchdog] / seconds, _MOST_GROWTH), 1, 1e9)
            )
            heartbeat(layout.share_done(arrays["progress"], stepping))
        for name in ("pz", "samples", "populations", "snapshots"):
            _as_bytes(arrays[name])[:] = on_device[name].get()
