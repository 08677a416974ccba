"""A program written against release 0.1.0. It passes there, and must pass unchanged ever after.

It uses every public name, keyword, flag and variable, and nothing from a submodule.
"""

import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpu_ffc as ffc

SIGNATURES = {
    "simulate": "spectrum, *, mu=None, density_unit=None, damping=None, alpha=None, seed=1e-06, "
    "t_end=2.5e-06, bins='auto', accuracy=None, method='rk45', dt=None, tol=None, "
    "max_steps=100000000, samples=None, vectors=False, angular=None, backend='auto', "
    "device=None, threads=None, scheduler=None, executor=None, output=None, overwrite=False, "
    "resume=False, quiet=False",
    "stability": "spectrum, *, mu=None, density_unit=None, damping=None, alpha=None, "
    "wavenumber=0.0, bins='auto', threads=None, scheduler=None, executor=None, output=None, "
    "overwrite=False, resume=False, quiet=False",
    "critical_alpha": "spectrum, *, mu=None, density_unit=None, damping=None, upper=False",
    "Gaussian": "a, b",
    "case": "names",
    "Table": "cos_theta, nue=None, nuebar=None, *, nux=None, nuxbar=None, eln=None, weight=None, "
    "damping=None, damping_bar=None",
    "Beams": "velocity, nue, nuebar, *, nux=None, nuxbar=None, damping=None, damping_bar=None",
    "Moments": "*, coords=None, **moments",
    "Function": "function, /, **parameters",
    "read_table": "paths",
    "read_beams": "paths",
    "read_moments": "path",
    "spectrum_of": "result",
    "save": "result, path, *, overwrite=False",
    "load": "path",
    "plot": "result, path=None, *, variable=None, overwrite=False",
    "summary": "result",
    "pendulum_level": "damping_ratio",
    "two_mode_frequencies": "nue, nuebar, *, mu=3e10, damping=2.5e6, alpha=1.0, weak=False",
    "two_mode_critical_alpha": "nue, nuebar",
}
OF_BOTH = """status growth_rate precession_frequency unstable_modes crossings lepton_number
    lepton_flux cos_theta_min predicted_flux_factor"""
SIMULATION_VARIABLES = {
    (): f"""{OF_BOTH} final_flux_factor min_flux_factor mean_flux_factor error_estimate bins steps
        final_survival_probability rejected_steps lepton_drift settled under_resolved
        computed_by""",
    ("time",): "flux_factor transverse_flux survival_probability",
    ("time", "component"): "lepton_number_vector lepton_flux_vector",
    ("cos_theta",): """initial_nue_distribution initial_nuebar_distribution
        initial_eln_distribution final_nue_distribution final_nuebar_distribution
        final_eln_distribution""",
    ("time", "cos_theta"): "nue_distribution nuebar_distribution eln_distribution",
}
STABILITY_VARIABLES = {
    (): f"{OF_BOTH} undamped_growth_rate natural_frequency spin_parameter spin paper_flux_factor",
    ("crossing",): "crossing_cos_theta",
}
V = np.linspace(-1, 1, 41)
NUEBAR_OF_B = 0.43 + 0.25 * np.exp(-((1 - V) ** 2) / 0.32)
GROWTH_OF_B = 2.58151e-3 * 3e10 - 2.5e6


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_has_variables(result, swept, variables):
    for dims, names in variables.items():
        for name in names.split():
            assert result[name].dims == (*swept, *dims), name
            assert {"units", "long_name"} <= set(result[name].attrs), name


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    then = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    now = inspect.signature(getattr(ffc, name)).parameters
    for place, (key, old) in enumerate(then.items()):
        assert (now[key].kind, now[key].default) == (old.kind, old.default), key
        assert old.kind >= old.KEYWORD_ONLY or list(now)[place] == key
    assert all(now[key].default is not inspect.Parameter.empty for key in set(now) - set(then))


def test_statuses_errors_and_warnings():
    names = "OK NON_FINITE OUT_OF_STEPS NOT_CONVERGED PENDING MODES_UNCERTAIN"
    assert [ffc.Status[name] for name in names.split()] == list(range(6))
    assert issubclass(ffc.InputError, ValueError)
    assert all(issubclass(kind, ffc.InputError) for kind in (ffc.BackendError, ffc.StorageError))
    assert all(issubclass(kind, UserWarning) for kind in (ffc.ResultWarning, ffc.FallbackWarning))
    assert isinstance(ffc.__version__, str)


def test_a_simulation():
    result = ffc.simulate(
        ffc.Gaussian(a=[0.02], b=0.4), mu=[3e10], damping=["8.339/km"], alpha=[1], seed=[1e-6],
        t_end="75000/mu", bins="auto", accuracy=1e-4, method="dop853", dt="1ns", tol=1e-7,
        max_steps=10**7, samples=4, vectors=True, angular="all", backend="cpu", device=None,
        threads=1, scheduler=None, executor=None, output="b.h5", overwrite=True, resume=True,
        quiet=True,
    )  # fmt: skip
    assert_has_variables(result, ("a", "damping", "alpha", "seed", "mu"), SIMULATION_VARIABLES)
    assert result.final_flux_factor.item() == pytest.approx(0.580684, abs=1e-4)
    assert result.min_flux_factor.item() < result.mean_flux_factor.item() < 1
    assert result.computed_by.flag_meanings.split()[result.computed_by.item()] == "cpu"
    settings = {
        "format": "gpu_ffc", "kind": "simulation", "spectrum_kind": "gaussian", "backend": "cpu",
        "t_end": 2.5e-6, "bins": "auto", "accuracy": 1e-4, "method": "dop853", "dt": 1e-9,
        "tol": 1e-7, "max_steps": 10**7, "samples": 4, "vectors": 1, "angular": "all",
        "package_version": ffc.__version__,
    }  # fmt: skip
    assert settings.items() <= result.attrs.items()

    ffc.save(result=result, path="copy.h5", overwrite=True)
    xr.testing.assert_identical(ffc.load(path="copy.h5"), ffc.load("b.h5"))
    assert "1 ok" in ffc.summary(result=result)
    assert ffc.plot(result=result, path="b.png", variable="steps", overwrite=True).axes
    assert Path("b.png").stat().st_size > 1000
    assert isinstance(ffc.spectrum_of(result=result), ffc.Gaussian)


def test_the_defaults_keep_their_meaning():
    result = ffc.simulate(ffc.case(names="B"))
    assert [result[key] for key in ("mu", "damping", "alpha", "seed")] == [3e10, 2.5e6, 1, 1e-6]
    assert (result.time.size, result.time[-1], result.accuracy) == (1001, 2.5e-6, 1e-3)
    assert result.final_flux_factor == pytest.approx(0.580684, abs=1e-3)


def test_a_stability_analysis():
    with ThreadPoolExecutor(1) as pool:
        result = ffc.stability(
            ffc.case("A,D"), density_unit=f"{3e10 / 1.925521e-22}/cm3", damping=2.5e6, alpha=1,
            wavenumber=[0, "-0.16mu"], bins=100, executor=pool, output="modes.h5",
            overwrite=False, resume=False, quiet=True,
        )  # fmt: skip
    assert_has_variables(result, ("case", "wavenumber"), STABILITY_VARIABLES)
    assert result.growth_rate.sel(case="D", wavenumber=0) == pytest.approx(6.648e8, rel=1e-3)
    assert (result.kind, result.attrs["bins"], result.density_unit > 1e32) == ("stability", 100, 1)


def test_closed_forms():
    upper = ffc.critical_alpha(ffc.Beams(0, 1, 0.9), mu=3e10, damping=1e6, upper=True)
    assert upper == pytest.approx(ffc.two_mode_critical_alpha(nue=1, nuebar=0.9)[1], abs=2e-3)
    plus, _ = ffc.two_mode_frequencies(1, 0.9, mu=1, damping=1e-5, alpha=0.5, weak=True)
    assert plus == pytest.approx(0.1 + 4e-5j)
    assert ffc.pendulum_level(damping_ratio=0) == pytest.approx(0.37016, abs=1e-5)


def test_every_kind_of_spectrum():
    np.savetxt("b.csv", np.c_[V, 0 * V + 0.5, NUEBAR_OF_B], delimiter=",", header="v,nue,nuebar")
    rates = {"damping": 2.5e6, "damping_bar": 2.5e6}
    for spectrum in (
        ffc.Table(cos_theta=V, nue=0.6, nuebar=NUEBAR_OF_B + 0.2, nux=0.1, nuxbar=0.2, **rates),
        ffc.Table(V, eln=0.5 - NUEBAR_OF_B),
        ffc.read_table(paths=["b.csv"]),
        ffc.Function(lambda v, a: (0.5, 0.45 - a + 0.25 * np.exp(-((1 - v) ** 2) / 0.32)), a=0.02),
    ):
        assert isinstance(spectrum, ffc.Spectrum)
        result = ffc.stability(spectrum)
        assert result.growth_rate == pytest.approx(GROWTH_OF_B, rel=1e-4)
        assert result.input_cos_theta.dims == ("input_point",)

    Path("beam.csv").write_text("v,nue,nuebar,nux,damping\n0,3e33,2.5e33,1e33,3.594634e9\n")
    gas = {"nue": 3e33, "nuebar": 2.5e33, "nux": 1e33, "nuxbar": 1e33, "damping": 3.594634e9}
    for spectrum, alpha in (
        (ffc.Beams(velocity=0, damping_bar=3.43799e8, **gas), None),
        (ffc.Table(0, weight=1, **gas), 0.0956423),
        (ffc.read_beams(paths="beam.csv"), 0.0956423),
    ):
        with pytest.warns(ffc.ResultWarning, match="F is undefined"):
            result = ffc.simulate(
                spectrum, density_unit="1/cm3", alpha=alpha, t_end=1e-11, angular="start"
            )
        assert result.growth_rate == pytest.approx(9.12412e9, rel=1e-5)
        assert result.initial_nue_distribution.dims == ("beam",)


@pytest.mark.filterwarnings("ignore::gpu_ffc.ResultWarning")
def test_moments_and_their_labels():
    """Names that later releases use for options must stay free for users' own columns."""
    labels = ["radius", "energy", "groups", "end_time", "attenuation", "matter", "modes"]
    Path("cells.csv").write_text(
        f"{','.join(labels)},n_nue,f_nue,n_nuebar,f_nuebar\n1,2,3,4,5,6,7,1e33,0.1,9e32,0.3\n"
    )
    skew = {f"f{x}_{s}": 0 for x in "xy" for s in ("nue", "nuebar", "nux", "nuxbar")}
    built = ffc.Moments(
        n_nue=1e33, fz_nue=0.1, n_nuebar=9e32, fz_nuebar=0.3, n_nux=1e32, fz_nux=0.2,
        n_nuxbar=1e32, fz_nuxbar=0.2, coords=dict(zip(labels, range(1, 8), strict=True)), **skew,
    )  # fmt: skip
    for cells in (built, ffc.read_moments(path="cells.csv")):
        result = ffc.simulate(cells, t_end=1e-11)
        assert [result.coords[name].item() for name in labels] == list(range(1, 8))
        assert result.lepton_flux.sel(cell=0) == pytest.approx(-1.7e32)
        assert (result.input_n_nue.dims, result.density_unit) == (("cell",), 1)
    swept = ffc.Function(lambda v, **_: v, **dict.fromkeys(labels, 1.0))
    assert set(labels) <= set(ffc.simulate(swept, t_end=1e-11).coords)


def test_the_commands(cli):
    Path("m.csv").write_text("n_nue,f_nue,n_nuebar,f_nuebar\n1e32,0.1,9e31,0.3\n")
    Path("t.csv").write_text("v,nue,nuebar\n-1,0.5,0.4\n1,0.5,0.7\n")
    shared = "--mu 3e10 --damping 1e7 --alpha 1,0.9 --threads 1 --overwrite --resume --quiet"
    run = (
        "run --a 0.06 --b 0.2:0.3:2 --seed 1e-3 --t-end 10ns --bins auto --accuracy 1e-2 --dt 1ns "
        "--method dop853 --tol 1e-7 --max-steps 1e6 --samples 3 --vectors --angular end "
        f"--backend cpu --output run.h5 --plot run.png {shared}"
    )
    assert cli(run)[:2] == (0, "")
    assert dict(ffc.load("run.h5").flux_factor.sizes) == {"b": 2, "alpha": 2, "time": 3}
    stability = f"stability --case B --wavenumber 0,1/km --bins 64 -o k.h5 --plot k.pdf {shared}"
    assert cli(stability)[:2] == (0, "")
    assert ffc.load("k.h5").growth_rate.dims == ("alpha", "wavenumber")
    for source in (
        "--case A,B",
        "--a 0 --b 1",
        "--spectrum t.csv --spectrum t.csv",
        "--spectrum run.h5",
        "--beams t.csv --density-unit 1e31/cm3",
        "--moments m.csv",
    ):
        assert cli(f"run {source} --t-end 1ns")[0] == cli(f"stability {source}")[0] == 0
    assert cli("plot run.h5 --variable steps --overwrite")[0] == 0
    assert cli("plot run.h5 -o a.svg")[0] == cli("plot run.h5 --output b.svg")[0] == 0
    assert "dop853" in cli("info run.h5")[1]
    assert cli("--version")[1] == f"gpu-ffc {ffc.__version__}\n"
    assert cli("doctor -h")[0] == cli("--help")[0] == 0
    assert cli("run --case B --max-steps 5")[0] == 3
    for line, complaint in (
        ("run --case B --backend cpu --device 0", "--device chooses a GPU"),
        ("run --case B --scheduler x --threads 1", "conflicts with --scheduler"),
        ("stability --case B --scheduler x --threads 1", "conflicts with --scheduler"),
    ):
        status, _, errors = cli(line)
        assert (status, complaint in errors) == (2, True)


def test_the_module_runs_and_heeds_the_instruction_set(monkeypatch):
    monkeypatch.setenv("GPU_FFC_INSTRUCTION_SET", "baseline")
    command = [sys.executable, "-m", "gpu_ffc", "run", "--case=A", "--t-end=1ns", "--backend=cpu"]
    assert (
        "cpu (baseline)" in subprocess.run(command, capture_output=True, check=True).stderr.decode()
    )
