"""The test that a plan picks is run on a known metal, and fitted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fit_records import TIME, between, fick_case, fick_current, noise

import permeation_fe as pf

CASES = Path(__file__).parents[1] / "cases"
SHALLOW = CASES / "fit" / "shallow_only.toml"
TRAP = "material.traps.shallow"
RECORD = (TIME, fick_current() + noise())


@pytest.fixture(scope="module")
def shallow(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shallow")
    pf.fit(SHALLOW, cores=1).save(folder / "fit")
    plan = pf.plan(pf.load_fit(folder / "fit"), cores=1)
    plan.save(folder, plots=True)
    return plan, folder


@pytest.mark.parametrize("energy", [21e3, 28e3])
def test_the_best_test_fixes_what_a_shallow_trap_leaves_open(shallow, energy, tmp_path):
    plan, folder = shallow
    assert plan.targets == (f"{TRAP}.binding_energy", f"{TRAP}.density")
    density = 7.67 * 8.46e28 / np.exp(energy / (8.314462618 * 293))  # any with this K N would do
    case = pf.load_case(folder / "next_test.toml")
    trap = replace(case.material.traps[0], binding_energy=energy, density=density)
    run = pf.simulate(
        replace(case, material=replace(case.material, traps=(trap,))), engine="compiled"
    )
    time = np.linspace(0, run.time[-1], 1501)[1:]
    current = np.interp(time, run.time, run.exit_current) + 1e-7
    current += np.random.default_rng(0).normal(0, 0.005 * current.max(), len(time))

    (tmp_path / "next_test.csv").write_text("".join(pf.Record(time, current).csv()))
    (tmp_path / "next.toml").write_text((folder / "next_test_fit.toml").read_text())
    found = pf.fit([SHALLOW, tmp_path / "next.toml"], cores=1).parameters
    for key, truth in zip(plan.targets, (energy, density), strict=True):
        assert found[key].identifiable
        assert found[key].value == pytest.approx(truth, rel=0.1)


def test_the_written_case_has_a_material_from_the_middle_of_the_valley(shallow):
    (trap,) = pf.load_case(shallow[1] / "next_test.toml").material.traps
    assert 15e3 < trap.binding_energy < 35e3  # the bounds are 10 and 40 kJ/mol


def test_the_ranking_follows_how_full_the_trap_gets(shallow):
    plan, folder = shallow
    narrowing = {test.change: test.narrowing for test in plan.tests}
    assert narrowing["level × 3000"] > narrowing["level × 100"] > narrowing["level × 10"]
    assert narrowing["level × 10"] > narrowing["the same again"] > narrowing["level × 0.1"]
    assert "diffusivity holds at one temperature" in plan.notes[0]
    assert {"ranking.png", "outcomes.png", "plan.json"} <= {file.name for file in folder.iterdir()}


def test_a_repeat_narrows_by_about_the_root_of_two_and_a_thicker_plate_takes_longer():
    fit = pf.fit(fick_case(), RECORD, cores=1)
    plan = pf.plan(fit, {"specimen.thickness": "1 mm,2 mm", "stages.1.duration": [1000]}, cores=1)
    assert plan.tests[0].narrowing == pytest.approx(2**0.5, rel=0.15)
    hours = {test.change: test.duration for test in pf.plan(fit, cores=1).tests}
    assert hours["thickness × 2"] == pytest.approx(4 * hours["the same again"], rel=0.05)


def test_an_open_arrhenius_law_calls_for_another_temperature():
    law = {
        "prefactor": between("1e-9 m2/s", "1e-4 m2/s"),
        "energy": between("5 kJ/mol", "40 kJ/mol"),
    }
    case = fick_case() | {"temperature": "293 K", "material": {"diffusivity": law}}
    plan = pf.plan(pf.fit(case, RECORD, cores=1), cores=1)
    assert "at 343 K" in plan.tests[0].change and plan.tests[0].chance == 1
    assert any(test.case.desorption for test in plan.tests)


def test_lags_alone_give_a_plan():
    case = {
        "temperature": "293 K",
        "specimen": {"thickness": "1 mm"},
        "material": {"diffusivity": between("1e-11 m2/s", "1e-7 m2/s")},
        "three_stage": {"concentration": "1 mol/m3", "eta": 0.1},
        "measurement": {"t_lag_1": "100 s"},
    }
    plan = pf.plan(pf.fit(case, cores=1), cores=1)
    assert plan.tests[0].narrowing > 1
    assert "noise was taken to be 1%" in plan.notes[-1]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"material.diffusivity": [1e-9]}, "a test cannot choose this"),
        ({"temperature": [320]}, "holds at one temperature"),
        ({"specimen.thikness": [1e-3]}, "thickness"),
        ({"specimen.thickness": "1 mm..2 mm:600"}, "past the limit"),
    ],
)
def test_bad_input(vary, words):
    with pytest.raises(pf.CaseError, match=words):
        pf.plan(pf.fit(fick_case(), RECORD, cores=1), vary, cores=1)
