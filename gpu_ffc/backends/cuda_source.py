"""The CUDA source as NVRTC gets it, and the specialisations that can be asked of it."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import resources

from gpu_ffc.backends import layout

# Fusing is explicit in the source, so that every size class rounds alike.
OPTIONS = ("--std=c++17", "--fmad=false")

_FILES = (
    "lanes.h",
    "layout.h",
    "tableaus.h",
    "paper_model.h",
    "extended_model.h",
    "step.h",
    "filter.h",
    "advance.h",
    "cuda_team.h",
    "advance.cu",
)
_STORED_VECTORS = {"rk45": 4, "dop853": 7}  # the tableau's slots and the trial vector
_MOST_IN_REGISTERS = {3: 72, 4: 48}  # doubles to a thread, by the components of a beam's state
WARP, BEAMS_PER_WARP, MOST_THREADS = 32, 128, 256


@cache
def source() -> str:
    """One text with no includes: CuPy's disk cache would miss a changed header."""
    folder = resources.files("gpu_ffc.kernels")
    texts = (f'#line 1 "{name}"\n{(folder / name).read_text("utf-8")}' for name in _FILES)
    return re.sub(r'^#(include ".*"|pragma once)$', "", "\n".join(texts), flags=re.MULTILINE)


@dataclass(frozen=True)
class SizeClass:
    name: str
    most_beams: int | None
    beams_per_lane: int
    spread: str

    def kernel_name(self, method: str, model: str = "paper") -> str:
        types = f"ffc::{model.title()}Model, ffc::{method.title()}"
        return f"ffc::advance_batch<{types}, {self.beams_per_lane}, ffc::{self.spread}>"

    def threads(self, beams: int) -> int:
        return min(WARP * -(-beams // BEAMS_PER_WARP), MOST_THREADS)

    def shared_bytes(self, beams: int) -> int:
        """Dynamic shared memory: each thread's copy of the member's progress."""
        return self.threads(beams) * layout.PROGRESS.itemsize

    def scratch_doubles(self, method: str, components: int, total_beams: int) -> int:
        """Global memory for the vectors that CudaTeam::in_registers leaves out."""
        fitting = _MOST_IN_REGISTERS[components] // (self.beams_per_lane * components)
        left_out = _STORED_VECTORS[method] - (0 if self.spread == "STREAMED" else fitting)
        return max(left_out, 0) * components * total_beams


SIZE_CLASSES = (
    SizeClass("warp-32", 32, 1, "ONE_WARP"),
    SizeClass("warp-64", 64, 2, "ONE_WARP"),
    SizeClass("warp-128", 128, 4, "ONE_WARP"),
    SizeClass("block-1024", 1024, 4, "ONE_BLOCK"),
    SizeClass("streamed", None, 1, "STREAMED"),
)


def size_class(beams: int) -> SizeClass:
    return next(size for size in SIZE_CLASSES if beams <= (size.most_beams or beams))
