"""Records as a laboratory has them. The truths are those that the records were made from."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fit_records import DIFFUSIVITY, STEADY, TIME, between, fick_case, fick_current, noise

import permeation_fe as pf
from permeation_fe.case import CaseFile

LAB = Path(__file__).parents[1] / "cases" / "lab"
REAL = Path(__file__).parents[3] / "shared" / "measurements"
R = 8.314462618


def holds(parameter, truth, slack=1.5):
    """Within the interval, widened so that one record in 300 fails by chance."""
    low, high = (
        parameter.value + slack * (end - parameter.value) for end in (parameter.low, parameter.high)
    )
    return low <= truth <= high


@pytest.mark.parametrize("name", ["drift", "fading", "passivation"])
def test_slow_faults_leave_the_material_fixed(name, tmp_path):
    result = pf.fit(LAB / f"{name}.toml", cores=1)
    assert holds(result.parameters["material.diffusivity"], 1.28e-8)
    assert holds(result.parameters["material.traps.deep.binding_energy"], 42e3)
    assert holds(result.parameters["material.traps.deep.density"], 1e24)
    assert not result.warnings
    result.save(tmp_path)
    assert np.array_equal(pf.load_fit(tmp_path).curves[name].drift, result.curves[name].drift)
    assert result.plot("faults").axes


def test_a_clean_record_has_no_trend_and_loses_nothing():
    record = (TIME, fick_current() + noise())
    free, strict = (pf.fit(fick_case(trend=trend), record, cores=1) for trend in (True, False))
    assert free.curves["case"].drift is None
    found, best = (each.parameters["material.diffusivity"] for each in (free, strict))
    assert found.high - found.low == pytest.approx(best.high - best.low, rel=0.05)


@pytest.mark.parametrize("drift", [0.0, 0.05])
def test_a_trend_does_not_swallow_a_missing_trap(drift):
    case = LAB / "drift.toml"
    table = (
        CaseFile.read(case)
        .with_values(
            {
                "material.diffusivity": 1.28e-8,
                "material.traps.deep.binding_energy": 42e3,
                "material.traps.deep.density": 1e24,
                "three_stage.concentration": 0.3,
                "three_stage.eta": 0.1,
                "measurement.background": 0.0,
            }
        )
        .to_table()
    )
    table["material"]["traps"].append({"binding_energy": "33 kJ/mol", "density": "1e24 m-3"})
    run, time = pf.simulate(pf.case.from_table(table), engine="compiled"), np.arange(1, 2001) * 3.0
    current = np.interp(time, run.time, run.exit_current)
    current += current.max() * (
        np.random.default_rng(0).normal(0.02, 0.003, 2000) + drift * time / 6000
    )
    assert "does not describe" in " ".join(pf.fit(case, (time, current), cores=1).warnings)


def test_two_spectra_tell_how_many_traps_there_are(tmp_path):
    result = pf.fit([LAB / "spectrum_5.toml", LAB / "spectrum_20.toml"], cores=1)
    found = {k.removeprefix("material.traps."): p.value for k, p in result.parameters.items()}
    assert found["found.count"] == 2
    energies = found["found_1.binding_energy"], found["found_2.binding_energy"]
    assert energies == pytest.approx((45e3, 75e3), rel=0.02)
    assert (found["found_1.density"], found["found_2.density"]) == pytest.approx(
        (1e25, 3e24), rel=0.05
    )
    assert {1, 2, 3} <= {each.counts["material.traps.found"] for each in result.counts}
    assert not result.warnings

    result.save(tmp_path)
    again = pf.load_fit(tmp_path)
    assert again.counts == result.counts
    plan = pf.plan(again, {"desorption.rate": "1 K/min,50 K/min"}, cores=1)
    assert sorted(60 * test.case.desorption.rate for test in plan.tests) == pytest.approx([1, 50])
    assert plan.plot("outcomes").axes[0].get_xlabel() == "temperature (K)"


def test_a_record_without_traps_has_a_count_of_none():
    case = fick_case() | {"temperature": "293 K"}
    trap = {
        "binding_energy": between("30 kJ/mol", "70 kJ/mol"),
        "density": between("1e21 m-3", "1e26 m-3"),
    }
    case["material"] |= {
        "lattice_density": "8.46e28 m-3",
        "traps": [trap | {"count": between(0, 2)}],
    }
    result = pf.fit(case, (TIME, fick_current() + noise()), cores=1)
    assert result.parameters["material.traps.trap.count"].value == 0
    assert holds(result.parameters["material.diffusivity"], DIFFUSIVITY)


def at_temperatures(errors):
    """Cases and records of one metal at 293, 313 and 333 K, each with an error in its D."""
    law = {
        "prefactor": between("1e-9 m2/s", "1e-4 m2/s"),
        "energy": between("5 kJ/mol", "40 kJ/mol"),
    }
    cases, records = [], []
    for seed, (temperature, error) in enumerate(zip((293, 303, 313, 323), errors, strict=True)):
        diffusivity = error * DIFFUSIVITY * np.exp(20e3 / R * (1 / 293 - 1 / temperature))
        cases.append(
            fick_case() | {"temperature": f"{temperature} K", "material": {"diffusivity": law}}
        )
        records.append((TIME, fick_current(TIME, diffusivity) + noise(seed=seed)))
    return cases, records


def test_records_at_several_temperatures_give_an_arrhenius_law():
    result = pf.fit(*at_temperatures([1, 1, 1, 1]), cores=1)
    energy = result.parameters["material.diffusivity.energy"]
    assert holds(energy, 20e3) and energy.high - energy.low < 200
    assert not result.warnings


def test_the_record_that_disagrees_is_named():
    result = pf.fit(*at_temperatures([1, 1.3, 1, 1]), cores=1)
    assert "case_2 disagrees with the rest" in result.warnings[0]


def test_a_flux_is_fitted_as_a_current_is():
    flux = (fick_current() + noise() - 2e-7) / (96485.33212 * 1e-4)
    case = fick_case() | {"specimen": {"thickness": "1 mm"}, "measurement": {}}
    result = pf.fit(case, pf.Record(TIME, signal=flux, unit="mol/(m2 s)"), cores=1)
    assert holds(result.parameters["material.diffusivity"], DIFFUSIVITY)
    assert result.records["case"].unit == "mol/(m2 s)"


@pytest.mark.parametrize("name", ["pressure_rise", "thick_disc"])
def test_the_example_meets_what_its_file_expects(name):
    result = pf.fit(LAB / f"{name}.toml", cores=1)
    lines = (LAB / f"{name}.toml").read_text().splitlines()
    expected = [line.split()[2:] for line in lines if line.startswith("# expect material")]
    assert expected
    for key, _, value, _, within in expected:
        found = result.parameters[key.removesuffix(".value")].value
        assert found == pytest.approx(float(value), rel=float(within))


def test_ctrl_c_keeps_the_best_fit_so_far(tmp_path):
    def interrupt(share, text):
        if text == "finding intervals":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        pf.fit(fick_case(), (TIME, fick_current() + noise()), progress=interrupt, cores=1)
    caught.value.result.save(tmp_path, plots=True)
    kept = pf.load_fit(tmp_path)
    assert not kept.complete and "interrupted" in kept.warnings[0]
    assert kept.parameters["material.diffusivity"].value == pytest.approx(DIFFUSIVITY, rel=0.01)
    with pytest.raises(pf.CaseError, match="interrupted"):
        pf.plan(kept)


def test_ctrl_c_on_one_rank_stops_the_fit_of_a_real_shape_on_all():
    script = f"""
import signal
from mpi4py import MPI
import permeation_fe as pf
def progress(share, text):
    if text == "solving the real shape" and MPI.COMM_WORLD.rank == 1:
        signal.raise_signal(signal.SIGINT)
try:
    pf.fit({str(LAB / "thick_disc.toml")!r}, progress=progress)
except KeyboardInterrupt as stop:
    print(stop.result.warnings[0])
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""
    words = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-c", script]
    done = subprocess.run(words, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout.count("the best so far")) == (0, 2), done.stderr


def test_a_pressure_needs_a_closed_volume():
    with pytest.raises(pf.CaseError, match="no face of the case closes a volume"):
        pf.fit(fick_case(), pf.Record(TIME, signal=TIME * STEADY, unit="Pa"))


@pytest.mark.parametrize(
    ("heading", "start", "words"),
    [
        ("Temperature (K),Hydrogen (wppm)", 300, "rate"),
        ("Temperature,Rate (wppm/s)", 300, "temperature_unit"),
        ("Temperature (K),Rate (wppm/s)", 20, "outside the heating.*°C or K"),
    ],
)
def test_a_spectrum_in_doubt_is_refused(heading, start, words, tmp_path):
    rows = "".join(f"{start + 5 * n},{np.sin(n / 33) ** 2:.4f}\n" for n in range(100))
    (tmp_path / "spectrum.csv").write_text(f"{heading}\n{rows}")
    with pytest.raises(pf.CaseError, match=words):
        pf.fit(LAB / "spectrum_5.toml", tmp_path / "spectrum.csv")


def test_a_named_trap_that_is_not_needed_is_left_out(tmp_path):
    case = CaseFile.read(LAB / "spectrum_20.toml").to_table()
    found = {"binding_energy": between("30 kJ/mol", "110 kJ/mol")}
    found["density"] = between("1e22 m-3", "1e27 m-3")
    known = {"name": "known", "binding_energy": "45 kJ/mol", "density": "1e25 m-3"}
    case["material"]["traps"] = [known, found | {"name": "deep"}, found | {"name": "spare"}]
    pf.fit(case, LAB / "spectrum_20.csv", cores=1).save(tmp_path, plots=True)
    result = pf.load_fit(tmp_path)
    assert "do not need material.traps.spare" in result.warnings[0]
    assert result.parameters["material.traps.spare.density"].value == 0
    assert holds(result.parameters["material.traps.deep.binding_energy"], 75e3)
    assert holds(result.parameters["material.traps.deep.density"], 3e24)
    plan = pf.plan(result, {"desorption.rate": "5 K/min"}, cores=1)
    assert all(".deep." in key for key in plan.targets)


def test_a_rising_background_is_not_counted_as_a_trap():
    record = pf.read_record(LAB / "spectrum_5.csv")
    rising = np.linspace(0, 0.05 * record.signal.max(), len(record.signal))
    case = CaseFile.read(LAB / "spectrum_5.toml").to_table()
    known = {"name": "known", "binding_energy": "45 kJ/mol", "density": "1e25 m-3"}
    case["material"]["traps"] = [known, case["material"]["traps"][0] | {"count": between(1, 2)}]
    result = pf.fit(case, replace(record, signal=record.signal + rising), cores=1)
    assert result.parameters["material.traps.found.count"].value == 1
    assert holds(result.parameters["material.traps.found_1.binding_energy"], 75e3)


def test_a_leak_into_a_closed_volume_is_fitted():
    record = pf.read_record(LAB / "pressure_rise.csv")
    leaky = replace(record, signal=record.signal + 5.0 * record.time / record.time[-1])
    result = pf.fit(LAB / "pressure_rise.toml", leaky, cores=1)
    assert result.records["pressure_rise"].drift == pytest.approx(5.0, rel=0.15)
    assert holds(result.parameters["material.diffusivity"], 2e-10)
    assert "does not describe" not in " ".join(result.warnings)


@pytest.mark.parametrize(("weld", "base"), [(5e-8, 1e-8), (2e-9, 2.6e-8)])
def test_two_metals_side_by_side_in_a_mesh_are_told_apart(weld, base):
    truths = {"materials.weld.diffusivity": weld, "materials.base.diffusivity": base}
    file = CaseFile.read(LAB.parent / "specimens" / "weld.toml")
    case = file.with_values(truths | {"stages.1.duration": 80.0}).build()
    run, time = pf.simulate(case), np.arange(1, 401) * 0.2
    flux = np.interp(time, run.time, run.exit_flux)
    flux += np.random.default_rng(0).normal(0, 0.005 * flux.max(), len(time))
    record = pf.Record(time, signal=flux, unit="mol/(m2 s)")
    result = pf.fit(case, record, unknowns=dict.fromkeys(truths, (1e-10, 1e-6)), cores=1)
    assert all(holds(result.parameters[key], truth) for key, truth in truths.items())
    assert not result.warnings


@pytest.mark.skipif(not REAL.exists(), reason="the measured records are not shipped")
def test_the_background_of_a_measured_rise_is_where_the_record_starts():
    case = fick_case(time_unit="s", current_unit="A", background=between("-5 uA", "10 uA"))
    case["specimen"]["thickness"] = "0.5 mm"
    case["stages"] = [{"entry": {"concentration": between("0.001 mol/m3", "3000 mol/m3")}}]
    result = pf.fit(case, REAL / "hpa_permeation_rise.tsv", cores=1)
    assert holds(result.parameters["case.measurement.background"], 0.72e-6, slack=1)
