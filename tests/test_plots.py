"""`plot` picks the picture that fits."""

import numpy as np
import pytest
from helpers import simulate, stability

import gpu_ffc as ffc

QUICK = {"t_end": "0.3us", "samples": 20}


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_few_members_give_time_series_with_the_prediction():
    result = simulate(ffc.case("A,B"), **QUICK)
    figure = ffc.plot(result)
    assert legend_of(figure) == ["Case A", "Case B", "predicted dip", "predicted level"]
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_ydata(), result.flux_factor[1])


def test_one_swept_parameter_gives_a_line():
    result = stability(ffc.case("A"), alpha="1:0.9:11", damping=[1e6, 2e6])
    (axes,) = ffc.plot(result).axes
    assert axes.get_xlabel() == r"$\alpha$"
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.growth_rate[0, ::-1])


def test_two_give_maps_with_a_panel_for_each_alpha_and_failures_marked():
    result = simulate(ffc.Gaussian("-0.04:0.12:4", "0.1:1:3"), alpha=[1, 0.99], **QUICK)
    result["status"][1, 2, 1] = ffc.Status.OUT_OF_STEPS
    figure = ffc.plot(result)
    assert [axes.get_title() for axes in figure.axes[:2]] == [r"$\alpha$ = 1", r"$\alpha$ = 0.99"]
    assert legend_of(figure) == ["simulated", "predicted", "$D_0^z = 0$", "out of steps"]
    np.testing.assert_allclose(figure.axes[1].lines[0].get_xydata(), [[1, result.a[1]]])
    assert "steps" in ffc.plot(result, variable="steps").axes[-1].get_ylabel()
    with pytest.raises(ffc.InputError, match="must be one of"):
        ffc.plot(result, variable="nothing")


def test_with_no_flux_the_survival_probability_is_shown():
    with pytest.warns(ffc.ResultWarning):
        result = simulate(ffc.Beams(0, 1, 0.9), **QUICK)
    assert "P_{ee}" in ffc.plot(result).axes[0].get_ylabel()


def test_users_text_stays_text(tmp_path):
    names = ["$\\bad{$.csv", "_\x1b[2J.csv"]
    for name in names:
        (tmp_path / name).write_text("v,eln\n-1,1\n1,2\n")
    table = ffc.read_table([tmp_path / name for name in names])
    for result in (simulate(table, t_end="1e-9"), stability(table)):
        ffc.plot(result, tmp_path / "out.png", overwrite=True)
        assert "\x1b" not in ffc.summary(result)
    assert "$\\bad{$" in ffc.summary(result)


def test_a_lone_analysis_can_be_drawn(tmp_path):
    result = stability(ffc.case("B"))
    assert (
        ffc.plot(result, tmp_path / "out.png").axes[0].lines[0].get_ydata()
        == result.growth_rate.item()
    )
