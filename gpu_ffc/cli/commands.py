"""The commands. The heavy libraries load only once one of them runs."""

from pathlib import Path
from typing import Annotated

import typer

from gpu_ffc._version import __version__
from gpu_ffc.cli.flags import with_flags_of
from gpu_ffc.cli.messages import with_flags
from gpu_ffc.options import Request, Source

ResultFile = Annotated[
    Path, typer.Argument(help="A result of run or stability.", metavar="FILE", show_default=False)
]

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-ffc {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Neutrino fast flavor conversion with collisional damping, thousands of spectra at a time.

    Exit status: 0 done, 2 bad input, 3 finished but some members are not ok, 130 interrupted.
    """


@app.command()
@with_flags_of("run")
def run(source: Source, request: Request) -> int:
    """Simulate one spectrum or a whole sweep.

    A SWEEP is a number, a comma list or start:stop:count. Bare numbers are s and 1/s.
    """
    from gpu_ffc.cli.compute import compute
    from gpu_ffc.sweep.jobs import simulation_job

    return compute(simulation_job, source, request)


@app.command()
@with_flags_of("stability")
def stability(source: Source, request: Request) -> int:
    """Find the normal modes of the continuum, and the pendulum's prediction.

    A SWEEP is a number, a comma list or start:stop:count. Bare numbers are s and 1/s.
    """
    from gpu_ffc.cli.compute import compute
    from gpu_ffc.sweep.jobs import stability_job

    return compute(stability_job, source, request)


@app.command()
def plot(
    file: ResultFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="Picture to draw. Default: FILE with .png."),
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="Quantity to show, such as error_estimate.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing file.")
    ] = False,
) -> None:
    """Draw the picture that fits a result: time series, lines or maps."""
    from gpu_ffc.plots import figure, files
    from gpu_ffc.results.loading import load_overview

    result = load_overview(file)
    picture = output or file.with_suffix(".png")
    files.picture_path("output", picture, overwrite)
    figure.plot(result, picture, variable=variable, overwrite=overwrite)
    print(f"drew {picture}")


@app.command()
def info(file: ResultFile) -> None:
    """Show the settings and the summary of a result, finished or not."""
    from gpu_ffc.results.loading import load_overview
    from gpu_ffc.results.report import settings_listing, summary

    result = load_overview(file)
    table = summary(result)
    print(settings_listing(result), with_flags(table), sep="\n\n")


@app.command()
def doctor() -> int:
    """List the backends, say why any is missing, and check each against NumPy."""
    from gpu_ffc.doctor import examine

    print(f"gpu-ffc {__version__}")
    healthy = True
    for finding in examine():
        print(with_flags(finding.text), flush=True)
        healthy &= finding.healthy
    return 0 if healthy else 1
