"""What a heated run and a rig show, in pictures and in words."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import permeation_fe as pf
from permeation_fe.display.charts import Area
from permeation_fe.display.kinds import chart_of

CASES, EXAMPLES = Path(__file__).parents[1] / "cases", files("permeation_fe.examples")
WPPM = 1e-6 * 7870 / 1.008e-3  # in mol/m3


def solved(file, **changes):
    return pf.simulate(replace(pf.load_case(file), **changes), engine="compiled")


@pytest.fixture(scope="module")
def spectrum():
    return solved(EXAMPLES / "spectrum.toml")


def test_a_spectrum_is_drawn_in_the_units_of_its_case_with_its_peaks_named(spectrum):
    (axes,) = spectrum.plot("spectrum").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "Temperature, °C",
        "Desorption rate, wppm/min",
    )
    celsius, rate = axes.lines[0].get_data()
    assert np.trapezoid(rate, celsius) / 10 == pytest.approx(
        spectrum.stages[1].released / WPPM, 1e-3
    )
    names = [f"{peak.temperature - 273.15:.0f} °C" for peak in spectrum.stages[1].peaks]
    assert [text.get_text() for text in axes.texts] == names
    assert len(names) == 2


def test_each_traps_shaded_area_is_what_it_held(spectrum):
    ((panel,),) = chart_of(spectrum, "spectrum").rows
    areas = {layer.label: layer for layer in panel.layers if isinstance(layer, Area)}
    start = np.flatnonzero(spectrum.stage == 2)[0]
    for name, held in spectrum.trap_inventory.items():
        shaded = np.trapezoid(areas[name].y, areas[name].x) / 10
        assert shaded == pytest.approx(held[start] / 1e-3 / WPPM, rel=2e-3)


@pytest.mark.parametrize(("hold", "label"), [(0, "Temperature"), (600, "Time in the stage")])
def test_a_rounded_log_is_drawn_against_temperature_unless_it_has_a_hold(hold, label):
    time = np.arange(0, 2400.0, 2)
    kelvins = np.round(293 + (time - np.clip(time - 900, 0, hold)) / 6)
    logged = pf.History(zip(time, kelvins, strict=True))
    stage = pf.Stage(faces=pf.Face(concentration=0.0), temperature=logged)
    result = solved(EXAMPLES / "spectrum.toml", stages=(stage,), desorption=None)
    assert result.plot("spectrum").axes[0].get_xlabel().startswith(label)


def test_plot_units_that_are_given_win():
    units = pf.PlotUnits(content="mL/100 g", time="h")
    (axes,) = solved(EXAMPLES / "spectrum.toml", plot=units).plot("spectrum").axes
    assert axes.get_xlabel() == "Temperature, K"
    assert axes.get_ylabel() == "Desorption rate, mL/(100 g h)"


@pytest.mark.parametrize(
    ("file", "pictures", "words"),
    [
        (EXAMPLES / "spectrum.toml", {"spectrum", "content"}, "wppm, with peaks at"),
        (EXAMPLES / "gas_rig.toml", {"flux", "pressure", "probes"}, "pressure at the exit ends"),
        (CASES / "heating/bake_out.toml", {"spectrum", "content"}, "and leaves"),
        (CASES / "heating/temperature_steps.toml", {"flux", "content"}, "The time lag is"),
        (EXAMPLES / "steel.toml", {"flux"}, "The time lag is"),
    ],
    ids=["spectrum", "gas rig", "baking", "steps", "permeation"],
)
def test_a_run_saves_the_pictures_that_suit_it_and_opens_again(file, pictures, words, tmp_path):
    result = solved(file)
    result.save(tmp_path, plots=True)
    assert {each.stem for each in tmp_path.glob("*.png")} == pictures | {"occupancy"}
    loaded = pf.load_result(tmp_path)
    assert words in str(loaded)
    assert (loaded.case, loaded.stages) == (result.case, result.stages)
    for name in ("temperature", "desorption_rate", "entry_pressure", "exit_pressure"):
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name))
    np.testing.assert_equal(dict(loaded.probes), dict(result.probes))


def test_a_users_own_picture_is_not_in_the_way_of_a_run_that_draws_none_of_that_name(tmp_path):
    (tmp_path / "pressure.png").write_text("mine")
    solved(EXAMPLES / "steel.toml").save(tmp_path, plots=True)
    assert (tmp_path / "pressure.png").read_text() == "mine"
