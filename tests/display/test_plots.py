import dataclasses
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from permeation_fe import load_case, simulate
from permeation_fe.display import charts, figures, style
from permeation_fe.errors import CaseError
from permeation_fe.physics.fick import fick_flux, fick_time

CASES = Path(__file__).parents[1] / "cases"


def with_flux(result, flux):
    """A result of one stage with no lags, whose flux is this function of time."""
    stage = dataclasses.replace(result.stages[0], t_lag=None, t_63=None, steady_flux=0.0)
    time = np.r_[0, np.geomspace(1e-12, stage.duration, 200)]
    return dataclasses.replace(result, stages=(stage,), time=time, exit_flux=flux(time))


def marks(axes, name):
    return [line for line in axes.lines if line.get_label().startswith(rf"$t_\mathrm{{{name}}}$")]


def share(axes, x, y):
    """Where a point lies in a panel, from 0 to 1 each way."""
    return (axes.transData + axes.transAxes.inverted()).transform((x, y))


@pytest.mark.parametrize(
    "shape", [{"durations": [2.0, 2e6, 2.0]}, {"levels": (1e-6, 1e-3, 1.0)}], ids=str
)
def test_every_transient_fills_its_panel_whatever_its_length_or_height(fick_result, shape):
    panels = fick_result(**shape).plot().axes
    assert len(panels) == 3
    for axes in panels:
        time, flux = axes.lines[0].get_data()
        assert 0.1 < share(axes, fick_time(0.632), 0)[0] < 0.9
        assert abs(share(axes, time[-1], flux[-1])[1] - share(axes, 0, flux[0])[1]) > 0.7


def test_the_lag_is_marked_where_the_flux_crosses_0_632(fick_result):
    first, second, third = fick_result().plot().axes
    for axes, lag in ((first, 0.170873), (third, 0.159951)):
        (mark,) = marks(axes, "lag")
        assert mark.get_xydata()[0] == pytest.approx([lag, 0.632], rel=1e-3)
    assert marks(second, "63") and not marks(second, "lag")


def test_a_fast_drop_with_a_slow_tail_gets_a_logarithmic_time(fick_result):
    def drop(time):
        return 1 - 0.7 * fick_flux(time) - 0.3 * fick_flux(time / 1e4)

    result = with_flux(fick_result([1.0], [1e5]), drop)
    stage = dataclasses.replace(result.stages[0], t_63=0.3)
    (axes,) = dataclasses.replace(result, stages=(stage,)).plot().axes
    assert 0.1 < share(axes, 0.17, 0)[0] < share(axes, 1700, 0)[0] < 0.95


def test_the_first_spike_of_a_precharged_plate_does_not_flatten_its_curve(fick_result):
    def outgassing(time):
        modes = np.pi * np.arange(1, 20_000, 2)[:, None]
        return 4 * np.exp(-(modes**2) * time).sum(axis=0)

    (axes,) = with_flux(fick_result([1.0], [1e4]), outgassing).plot().axes
    across, up = share(axes, 0.05, outgassing(0.05)[0])
    assert across > 0.05 and up > 0.15
    assert "off the scale" in axes.get_title()


def test_a_sheet_that_empties_long_after_its_coat_is_still_seen(fick_result):
    def outgassing(time):
        return 1e3 * np.exp(-time / 1e-4) / np.sqrt(1e-9 + time / 1e-4) + 1e-3 * np.exp(-time / 100)

    (axes,) = with_flux(fick_result([1.0], [1e4]), outgassing).plot().axes
    coat, sheet = (share(axes, time, outgassing(time)) for time in (1e-4, 100))
    assert 0.1 < coat[0] < sheet[0] < 0.95
    assert 0.1 < sheet[1] < coat[1] < 1


def test_each_of_200_stages_is_drawn_with_its_lag(fick_result):
    strips = fick_result((1.0, 0.1) * 100).plot().axes
    lags = np.concatenate([marks(axes, "lag")[0].get_xdata() for axes in strips])
    assert lags.round().tolist() == list(range(1, 200, 2))
    assert max(np.ptp(axes.get_xlim()) for axes in strips) <= 25


def test_the_occupancy_plot_has_each_trap_at_each_stage(fick_result):
    result = fick_result()
    trap, _ = result.plot("occupancy").axes
    for line, profile in zip(trap.lines, result.profiles, strict=True):
        np.testing.assert_equal(line.get_ydata(), *profile.occupancy.values())


def test_cross_sections_share_a_colour_scale_between_stages(fick_result):
    lattice = fick_result(dimension=2).plot("occupancy").axes[1:6:2]
    assert [axes.collections[-1].get_clim() for axes in lattice] == [(0, 1)] * 3
    assert [axes.collections[-1].get_array().max() for axes in lattice] == [1, 0.1, 1]


@pytest.mark.parametrize("text", [r"$\nonsense$", r"\$1 $ $", "_first", "钢\x00\ud800"])
def test_any_text_is_drawn_literally(text):
    text = charts.shortened(text)
    axis = charts.Axis(text, ticks={0: text})
    layers = [charts.Line([0, 1], [0, 1], label=text), charts.Note(0, 0, text)]
    panel = charts.Panel(
        layers=layers, x=axis, y=axis, heading=text, legend=charts.Legend("beside", text)
    )
    figure = figures.draw(charts.Chart(rows=[[panel]], title=text, key={text: charts.Look()}))
    (axes,) = figure.axes
    assert style.file_bytes(figure, "png", 50).startswith(b"\x89PNG")
    assert style.file_bytes(figure, "pdf", 50).startswith(b"%PDF")
    (label,) = axes.get_legend().get_texts()
    assert not matplotlib.cbook.is_math_text(label.get_text())


@pytest.mark.parametrize("place", ["beside", "above"])
def test_long_labels_stay_inside_the_figure_and_off_each_other(place):
    line = charts.Line([0.80001, 0.80009], [-1.234561e-7, -1.234569e-7], label="a long name " * 2)
    family = charts.Family([(line.x, line.y)], np.array([1.0]))
    legend, colour = charts.Legend(place), charts.Axis("two\nlines", (0, 12345))
    panels = [
        charts.Panel(layers=[layer], x=charts.Axis("x"), y=charts.Axis("y"), **extra)
        for layer, extra in [(line, {"legend": legend}), (family, {"colour": colour})] * 3
    ]
    chart = charts.Chart(rows=charts.in_rows(panels, 3), panel_width=2.5, title="A title")
    figure = figures.draw(chart)
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.texts)]
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 10


def test_describing_a_result_does_not_load_matplotlib():
    script = """if True:
        import sys
        from permeation_fe.display.kinds import analysis, fit, paper, run, sweep
        sys.exit("matplotlib" in sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_plotting_leaves_matplotlibs_settings_alone(fick_result):
    settings, had_pyplot = list(dict.items(matplotlib.rcParams)), "matplotlib.pyplot" in sys.modules
    assert fick_result().plot()._repr_png_().startswith(b"\x89PNG")
    assert list(dict.items(matplotlib.rcParams)) == settings
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot


def test_an_unknown_plot_is_refused(fick_result):
    with pytest.raises(CaseError, match=r"'flux', .*'occupancy'"):
        fick_result().plot("traps")


def test_a_thin_coat_and_its_sheet_each_fill_a_panel():
    result = simulate(load_case(CASES / "physics" / "coated.toml"), engine="compiled")
    panels = result.plot("occupancy").axes
    assert len(panels) == len(result.case.specimen.layers) > 1
    for axes in panels:
        points = axes.lines[0].get_xydata()
        inside = np.array([share(axes, *point) for point in points[np.isfinite(points[:, 1])]])
        assert np.ptp(inside[:, 0]) > 0.8 and inside[:, 1].max() > 0.8
