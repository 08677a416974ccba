"""The options that commands share. Values stay text: the library reads units and ranges."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(group: str, text: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(
        *flags, help=text, metavar=metavar, rich_help_panel=group, show_default=False
    )


def _flag(group: str, text: str, flag: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=group)


Text = str | None

Case = Annotated[Text, _option("Spectrum", "The paper's cases, such as B or A,B,C,D.", "NAMES")]
A = Annotated[Text, _option("Spectrum", "Offset a of the paper's family.", "SWEEP", "--a")]
B = Annotated[Text, _option("Spectrum", "Width b of the paper's family.", "SWEEP", "--b")]
Tables = Annotated[
    list[Path] | None,
    _option(
        "Spectrum", "A table of densities against angle (repeatable), or an earlier result.", "FILE"
    ),
]
BeamFiles = Annotated[
    list[Path] | None, _option("Spectrum", "A table with one beam per row (repeatable).", "FILE")
]
MomentFiles = Annotated[
    list[Path] | None, _option("Spectrum", "Densities and flux factors, one cell per row.", "FILE")
]
DensityUnit = Annotated[
    Text,
    _option(
        "Spectrum",
        "Unit of the densities, such as 1e31/cm3; sets mu. Moments default to 1/cm3.",
        "UNIT",
    ),
]

Mu = Annotated[Text, _option("Physics", "Interaction strength. Default 3e10 (1/s).", "SWEEP")]
Damping = Annotated[
    Text,
    _option(
        "Physics",
        "Damping rate of neutrinos, such as 8.3/km or 8.3e-5mu. Default 2.5e6 (1/s).",
        "SWEEP",
    ),
]
Alpha = Annotated[
    Text, _option("Physics", "Antineutrinos are damped at alpha times that. Default 1.", "SWEEP")
]
Seed = Annotated[str, _option("Physics", "Initial tilt of the neutrinos. Default 1e-6.", "SWEEP")]
TEnd = Annotated[
    str, _option("Physics", "When to stop, such as 1us or 75000/mu. Default 2.5us.", "TIME")
]
Wavenumber = Annotated[
    str, _option("Physics", "k in the laboratory frame, such as -0.16mu. Default 0.", "SWEEP")
]

Bins = Annotated[str, _option("Numerics", "auto (the default), or a number of midpoint bins.", "N")]
Accuracy = Annotated[
    Text, _option("Numerics", "Error in F that --bins auto must reach. Default 1e-3.", "X")
]
Method = Annotated[
    str, _option("Numerics", "rk45 (the default) or dop853, which is often faster.", "NAME")
]
Dt = Annotated[
    Text, _option("Numerics", "A fixed step; one over --tol is redone in parts.", "TIME")
]
Tol = Annotated[
    Text,
    _option(
        "Numerics", "Error per step, relative to the transverse amplitude. Default about 1e-6.", "X"
    ),
]
MaxSteps = Annotated[str, _option("Numerics", "Steps allowed per member. Default 1e8.", "N")]

Output = Annotated[
    Path | None,
    _option("Output", "HDF5 file that receives members as they finish.", "FILE", "-o", "--output"),
]
Plot = Annotated[Path | None, _option("Output", "Picture to draw: .png, .pdf, .svg, ...", "FILE")]
Samples = Annotated[
    Text,
    _option(
        "Output", "Times to record. Default 1001; 101 above 64 members; 11 above 100,000.", "N"
    ),
]
Vectors = Annotated[bool, _flag("Output", "Also record the vectors D0(t) and D1(t).", "--vectors")]
Angular = Annotated[
    Text, _option("Output", "Also record angular distributions: start, end or all.", "WHEN")
]
Overwrite = Annotated[bool, _flag("Output", "Replace existing files.", "--overwrite")]
Resume = Annotated[
    bool, _flag("Output", "Compute only what the output file still lacks.", "--resume")
]
Quiet = Annotated[bool, _flag("Output", "Print only warnings and errors.", "--quiet")]

Backend = Annotated[str, _option("Where", "auto (the default), cuda, cpu or numpy.", "NAME")]
Device = Annotated[Text, _option("Where", "Which GPU to use.", "N")]
Threads = Annotated[Text, _option("Where", "CPU cores to use. Default: all that are allowed.", "N")]
Scheduler = Annotated[
    Text, _option("Where", "Dask scheduler whose workers do the computing.", "ADDRESS")
]

ResultFile = Annotated[
    Path, typer.Argument(help="A result of run or stability.", metavar="FILE", show_default=False)
]
