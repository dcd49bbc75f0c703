"""Sweeps of heated cases."""

import re
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from scipy import constants

import permeation_fe as pf

RELEASE = pf.Arrhenius(1e10, 1e5)
TRAP = pf.Trap(name="deep", N=1e-6, trapping_rate=pf.Arrhenius(1e-3, 0), release_rate=RELEASE)
LOADED = {
    "specimen": pf.Plate(thickness=1e-3),
    "material": pf.Material(diffusivity=pf.Arrhenius(1e-4, 0), lattice_density=8e28, traps=(TRAP,)),
    "initial": pf.Initial(occupancy={"deep": 1.0}),
    "temperature": 300.0,
}


def test_a_sweep_over_the_heating_rate_gives_kissingers_energy(tmp_path):
    case = pf.Case(desorption=pf.Desorption(rate=1.0, to=700.0), **LOADED)
    sweep = pf.sweep(case, {"desorption.rate": [0.01, 0.1, 1.0]}, out=tmp_path, plots=True)
    peak = sweep["peak1_temperature_1"]
    rates = constants.R * peak**2 / 1e5 * 1e10 * np.exp(-1e5 / (constants.R * peak))
    assert rates == pytest.approx([0.01, 0.1, 1.0], rel=5e-3)
    assert sweep["peaks_1"].tolist() == [1, 1, 1]
    assert np.isnan(sweep["peak2_rate_1"]).all()
    assert "100.0 kJ/mol for peak 1" in str(sweep)
    assert (tmp_path / "kissinger.png").exists()


def test_a_sweep_over_the_baking_time_gives_what_is_released():
    bake = pf.Stage(faces=pf.Face(concentration=0.0), temperature=450.0, duration=1.0)
    times = np.array([10.0, 30.0, 100.0])
    sweep = pf.sweep(pf.Case(stages=(bake,), **LOADED), {"stages.1.duration": times})
    gone = 1 - np.exp(-times * 1e10 * np.exp(-1e5 / (constants.R * 450)))
    assert sweep["released_1"] == pytest.approx(gone * 8e22 / constants.N_A, rel=1e-3)
    assert "released_1 runs from" in str(sweep)


def test_kissingers_plot_does_not_join_one_traps_peak_to_anothers():
    case = pf.load_case(files("permeation_fe.examples") / "spectrum.toml")
    case = replace(case, desorption=replace(case.desorption, to=573.15))
    text = str(pf.sweep(case, {"desorption.rate": "0.2 K/min..50 K/min:5"}))
    energies = [float(energy) for energy in re.findall(r"(\S+) kJ/mol for peak", text)]
    assert len(energies) == 2
    assert 0 < energies[0] < 40 + 6.7 < 75 < energies[1]  # a long rest leaves the first peak faint
