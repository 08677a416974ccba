"""The exact source, compiled by NVRTC with CuPy's options."""

import re
from itertools import product

import kernel_report
import pytest
from stand_in import STATIC_SHARED_BYTES

from gpu_ffc.backends import layout
from gpu_ffc.backends.batch import METHODS
from gpu_ffc.backends.cuda_source import SIZE_CLASSES, size_class

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("nvrtc")]
STAGES = {"rk45": 6, "dop853": 12}


@pytest.mark.parametrize(
    ("model", "method", "size"),
    [
        *product(["paper"], METHODS, SIZE_CLASSES),
        *product(["extended"], ["rk45"], SIZE_CLASSES),
        # Its other classes take a minute to compile; scripts/kernel_report.py does them.
        ("extended", "dop853", SIZE_CLASSES[-1]),
    ],
    ids=lambda each: getattr(each, "name", each),
)
def test_the_specialisations_compile_with_no_spill(model, method, size):
    compiled = kernel_report.compile_kernel(size.kernel_name(method, model), 80)
    beams = size.most_beams or 6000
    assert compiled.spilled_bytes == 0
    assert 0 < compiled.registers * size.threads(beams) <= 65536
    assert compiled.static_shared_bytes <= STATIC_SHARED_BYTES
    assert compiled.static_shared_bytes + size.shared_bytes(beams) <= 48 * 1024
    assert int(re.search(r"\.maxntid (\d+)", compiled.ptx)[1]) >= size.threads(beams)

    parameters = re.search(r"\.entry \w+\((.*?)\)", compiled.ptx, re.DOTALL)[1]
    assert re.findall(r"\.param \.align (\d+) \.b8 \w+\[(\d+)\]", parameters) == [
        ("8", str(layout.PROBLEM.itemsize))
    ]
    assert parameters.count(".param") == 1
    # One barrier for each stage, one for the error, one for a sample and three for the filter.
    assert compiled.ptx.count("bar.sync") == (
        0 if size.spread == "ONE_WARP" else STAGES[method] + 5
    )
    # Two for the filter, and one before the progress is written back.
    assert compiled.ptx.count("bar.warp.sync") == 3 * (size.spread == "ONE_WARP")


@pytest.mark.parametrize(
    ("size", "arch"),
    [*zip(SIZE_CLASSES, [70, 90, 120], strict=True)],
    ids=lambda each: getattr(each, "name", each),
)
def test_the_default_method_compiles_for_other_architectures(size, arch):
    assert kernel_report.compile_kernel(size.kernel_name("rk45"), arch).cubin.startswith(b"\x7fELF")


def layout_assertions():
    structs = {
        "Member": layout.MEMBER,
        "Progress": layout.PROGRESS,
        "Sample": layout.SAMPLE,
        "Populations": layout.POPULATIONS,
        "Problem": layout.PROBLEM,
    }
    lines = []
    for struct, dtype in structs.items():
        lines.append(f"static_assert(sizeof(ffc::{struct}) == {dtype.itemsize});")
        for name, (kind, offset) in dtype.fields.items():
            member = f"moments.{name}" if re.fullmatch("d0[xy]|d1[xyz]", name) else name
            for array, names in (("columns", layout.COLUMNS), ("state", layout.STATE)):
                if struct == "Problem" and name in names:
                    member = f"{array}[{names.index(name)}]"
            field = f"((ffc::{struct}*)0)->{member}"
            lines.append(f'static_assert(__INTADDR__(&{field}) == {offset}, "{struct}.{name}");')
            lines.append(
                f"static_assert(sizeof(*kind_of({field})) == {'fiu'.index(kind.kind) + 1});"
            )
    lines += [f"static_assert(ffc::{n.upper()} == {i});" for i, n in enumerate(layout.COLUMNS)]
    kinds = "char (*kind_of(double))[1], (*kind_of(long long))[2], (*kind_of(const void*))[3];"
    return "\n".join(["", kinds, *lines])


def test_the_hosts_structs_are_the_compilers():
    def build(source):
        return kernel_report.compile_kernel("none", 80, "\n__global__ void none() {}" + source)

    assert build(layout_assertions()).cubin
    with pytest.raises(RuntimeError, match="static assertion failed"):
        build(layout_assertions().replace('== 8, "Member', '== 16, "Member'))


def test_the_report_counts_instructions_and_occupancy():
    counts = kernel_report.instruction_counts(
        kernel_report.compile_kernel(size_class(1).kernel_name("rk45"), 80)
    )
    assert counts["barriers"] == 0
    assert counts["shuffles"] >= 2 * (5 * 7 + 2)  # halves of a double, and sums
    assert counts["fp64"] > 200
    assert kernel_report.resident_warps(80, registers=128, threads=256, shared_bytes=0) == 16
