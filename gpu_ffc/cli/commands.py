"""The commands and their options. The heavy libraries load only once one of them runs."""

from pathlib import Path
from typing import Annotated

import typer

from gpu_ffc._version import __version__
from gpu_ffc.cli import options as opt
from gpu_ffc.cli.messages import with_flags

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
def run(
    case: opt.Case = None,
    a: opt.A = None,
    b: opt.B = None,
    spectrum: opt.Tables = None,
    moments: opt.MomentFiles = None,
    beams: opt.BeamFiles = None,
    density_unit: opt.DensityUnit = None,
    mu: opt.Mu = None,
    damping: opt.Damping = None,
    alpha: opt.Alpha = None,
    seed: opt.Seed = "1e-6",
    t_end: opt.TEnd = "2.5us",
    bins: opt.Bins = "auto",
    accuracy: opt.Accuracy = None,
    method: opt.Method = "rk45",
    dt: opt.Dt = None,
    tol: opt.Tol = None,
    max_steps: opt.MaxSteps = "1e8",
    output: opt.Output = None,
    plot: opt.Plot = None,
    samples: opt.Samples = None,
    vectors: opt.Vectors = False,
    angular: opt.Angular = None,
    overwrite: opt.Overwrite = False,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
    backend: opt.Backend = "auto",
    device: opt.Device = None,
    threads: opt.Threads = None,
    scheduler: opt.Scheduler = None,
) -> int:
    """Simulate one spectrum or a whole sweep.

    A SWEEP is a number, a comma list or start:stop:count. Bare numbers are s and 1/s.
    """
    given = dict(locals())
    from gpu_ffc.cli.compute import compute
    from gpu_ffc.sweep.jobs import simulation_job

    return compute(simulation_job, given)


@app.command()
def stability(
    case: opt.Case = None,
    a: opt.A = None,
    b: opt.B = None,
    spectrum: opt.Tables = None,
    moments: opt.MomentFiles = None,
    beams: opt.BeamFiles = None,
    density_unit: opt.DensityUnit = None,
    mu: opt.Mu = None,
    damping: opt.Damping = None,
    alpha: opt.Alpha = None,
    wavenumber: opt.Wavenumber = "0",
    bins: opt.Bins = "auto",
    output: opt.Output = None,
    plot: opt.Plot = None,
    overwrite: opt.Overwrite = False,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
    threads: opt.Threads = None,
    scheduler: opt.Scheduler = None,
) -> int:
    """Find the normal modes of the continuum, and the pendulum's prediction.

    A SWEEP is a number, a comma list or start:stop:count. Bare numbers are s and 1/s.
    """
    given = dict(locals())
    from gpu_ffc.cli.compute import compute
    from gpu_ffc.sweep.jobs import stability_job

    return compute(stability_job, given)


@app.command()
def plot(
    file: opt.ResultFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="Picture to draw. Default: FILE with .png."),
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="Quantity to show, such as error_estimate.")
    ] = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Draw the picture that fits a result: time series, lines or maps."""
    from gpu_ffc.plots import figure
    from gpu_ffc.results.hdf5 import load_overview

    result = load_overview(file)
    picture = output or file.with_suffix(".png")
    figure.picture_path("output", picture, overwrite)
    figure.plot(result, picture, variable=variable, overwrite=overwrite)
    print(f"drew {picture}")


@app.command()
def info(file: opt.ResultFile) -> None:
    """Show the settings and the summary of a result, finished or not."""
    from gpu_ffc.results.hdf5 import load_overview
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
