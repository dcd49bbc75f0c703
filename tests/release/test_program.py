"""A user's program, written for the release a9054cc. Add to it, but never adapt it to a change."""

import json
import signal
import tomllib
from dataclasses import asdict, replace
from importlib.resources import files

import numpy as np
import pytest
from matplotlib.figure import Figure
from mpi4py import MPI
from release.surface import INPUTS, SAMPLES
from theory import BOUND, C0, FLUX, SPEED, TIME, D, L, lag_added, series

import permeation_fe as pf

FARADAY, AVOGADRO, RT = 96485.332, 6.02214076e23, 8.314462618 * 300
HELD = pf.Stage(entry=pf.Face(concentration=C0))
PLAIN = pf.Case(specimen=pf.Plate(thickness=L), material=pf.Material(diffusivity=D), stages=(HELD,))
LAYERS = (pf.Layer(material="steel", thickness=L / 2),) * 2
TEST_B = pf.three_stage(K=1e6, N=1e-3, theta0=1e-4, eta=0.1)
RECORD = INPUTS / "record.txt"  # D = 1e-9 m2/s, with 10 uA on 0.2 uA for 1500 s
READING = {"time_unit": "s", "current_unit": "uA", "time_column": 1, "current_column": 2}


def close(expected, rel=BOUND):
    return pytest.approx(expected, rel=rel, abs=0)


def shows_itself(thing, *kinds):
    assert repr(thing) == str(thing) and " at 0x" not in repr(thing)
    assert "<table" in thing._repr_html_()
    for figure in (thing.plot(), *(thing.plot(kind) for kind in kinds)):
        assert isinstance(figure, Figure) and figure.axes


def sentences(*groups):
    return all(isinstance(text, str) for group in groups for text in group)


def test_the_closed_forms():
    time = np.array([0.05, 0.2])
    assert pf.fick_flux(time=time) == close(series(time), 1e-9)
    assert series(np.array(pf.fick_time(fraction=0.632))) == close(0.632, 1e-6)
    assert pf.integral_lag(K=1e6, N=1e-5, theta0=1e-6, eta=0) == close(1 / 6 + lag_added(10, 1))
    assert pf.integral_lag([1e6], [1e-3], 1e-4, 0.1) == close(1.5795)
    assert pf.regime(K=1e6, N=1e-3, theta0=1e-7) == "I"
    assert pf.regime_lag(K=1e6, N=1e-3, theta0=1e-4, regime="I") == close(1001 / 6)


def test_a_run_with_every_argument_and_all_that_it_gives(tmp_path):
    trap = pf.Trap(
        name="carbides", binding_energy=RT * np.log(1e6), density=2.5 * AVOGADRO, alpha=2
    )
    steel = pf.Material(
        diffusivity=pf.Arrhenius(D * np.e, RT),
        solubility=pf.Arrhenius(prefactor=C0 / 10, energy=0.0),
        lattice_density=2.5e5 * AVOGADRO,
        beta=2,
        mass_density=7870,
        traps=(trap,),
    )
    gas = pf.Stage(entry=pf.Face(pressure=100), exit=pf.Face(theta=0), duration=None)
    case = pf.Case(
        specimen=pf.Plate(thickness=L, area=1e-4),
        stages=(gas, pf.Stage(entry=pf.Face(), duration=60)),
        material=steel,
        temperature=300,
        title="Steel",
        dimensionless=False,
    )
    assert steel.lattice_sites == close(5e5) and gas.entry.held and not pf.Face().held
    seen = []
    result = pf.simulate(
        case=case,
        engine="petsc",
        tolerance=5e-4,
        comm=MPI.COMM_SELF,
        progress=lambda stage, stages, time, share: seen.append((stage, stages, time, share)),
        fields=tmp_path / "fields",
        checkpoint=str(tmp_path / "checkpoint"),
        resume=True,
        petsc_options={"pc_type": "lu"},
    )
    assert isinstance(result, pf.Result) and (tmp_path / "fields/fields.pvd").is_file()
    assert seen[-1] == close((2, 2, result.time[-1], 1))
    assert (result.case, result.complete, result.version) == (case, True, pf.__version__)
    assert (result.engine, result.tolerance, result.ranks) == ("petsc", 5e-4, 1)
    assert result.dofs > 0 and result.wall_time > 0 and result.warnings == ()
    assert result.regime == pf.regime(1e6, 1e-5, 1e-6) and result.mass_balance_error < 1e-4
    assert (result.min_concentration, result.max_concentration) == pytest.approx((0, C0), abs=1e-6)
    assert (result.min_trap_occupancy, result.max_trap_occupancy) == pytest.approx(
        (0, 0.5), abs=1e-5
    )

    first, second = result.stages
    assert isinstance(first, pf.StageResult) and pf.StageResult(**asdict(first)) == first
    assert (first.start, second.start, second.duration) == close((0, first.duration, 60))
    assert (first.steady_flux, first.final_flux, first.gradient_flux) == close((FLUX,) * 3)
    lag = TIME * (1 / 6 + lag_added(10, 1))
    assert (first.integral_lag, first.exact_integral_lag) == close((lag, lag))
    assert first.t_breakthrough < first.t_63 == close(first.t_lag) and second.t_lag is None
    assert first.effective_diffusivity == close(0.17087 * L**2 / first.t_63)
    assert first.iterations >= first.steps > 0

    end = np.flatnonzero(result.stage == 1)[-1]
    assert (result.exit_flux[end], result.entry_flux[end]) == close((FLUX, FLUX))
    assert result.exit_area == 1e-4 and result.exit_current[end] == close(FARADAY * 1e-4 * FLUX)
    free, trapped = result.lattice_inventory[end], result.trap_inventory["carbides"][end]
    assert (free, trapped) == close((C0 * L / 2, 10 * (1 - np.log(2)) * C0 * L))
    assert result.inventory[end] == close(free + trapped)
    profile, u = result.profiles[0], 1 - result.profiles[0].position / L
    assert profile.concentration == pytest.approx(C0 * u, abs=BOUND * C0)
    assert profile.occupancy["carbides"] == pytest.approx(u / (1 + u), abs=BOUND)
    assert result.sections == ()

    shows_itself(result, "occupancy")
    result.save(folder=tmp_path / "out", plots=True)
    assert (tmp_path / "out/report.html").is_file()
    assert pf.load_result(folder=tmp_path / "out").stages == result.stages
    assert pf.load_case(path=tmp_path / "out/summary.json") == case


WINDOWS = {"radius": L, "entry_radius": L, "exit_radius": L, "area": 1e-4}
STRIP = {"file": INPUTS / "strip.inp", "unit": 1e-3, "entry": "entry", "exit": "exit"}


@pytest.mark.parametrize(
    ("specimen", "flux"),
    [
        (pf.Plate(layers=LAYERS, cells=40, area=1e-4), FLUX),
        (pf.Tube(inner_radius=L, thickness=L, cells=40, area=1e-4), FLUX / 2 / np.log(2)),
        (pf.Tube(inner_radius=L, layers=LAYERS), FLUX / 2 / np.log(2)),
        (pf.Disc(thickness=L, dimension=2, **WINDOWS), FLUX),
        (pf.Disc(layers=LAYERS, **WINDOWS), FLUX),
        (pf.Block(thickness=L, width=L, length=L, cells=(20, 1, 1), area=1e-4), FLUX),
        (pf.MeshFile(**STRIP, axisymmetric=True, refine=1, area=1e-4), FLUX),
    ],
)
def test_each_shape_passes_its_steady_flux(specimen, flux):
    case = replace(PLAIN, specimen=specimen)
    if getattr(specimen, "layers", ()):
        case = replace(case, material=None, materials={"steel": PLAIN.material})
    result = pf.simulate(case, tolerance=0.01)
    assert result.stages[0].final_flux == close(flux, 0.01)
    if not isinstance(specimen, pf.Plate | pf.Tube):
        (section,) = result.sections
        assert len(section.axes) == section.points.shape[1] == 2 and section.occupancy == {}
        assert section.concentration[section.triangles].max() == close(C0)


def test_the_laws_of_faces_and_traps_and_a_charged_start():
    entry = pf.Face(flux=4 * FLUX, transfer=SPEED, recombination=2 * SPEED / C0, rise_time=1.0)
    case = replace(PLAIN, stages=(pf.Stage(entry=entry),), initial=pf.Initial(concentration=C0 / 2))
    result = pf.simulate(case, engine="compiled")
    assert result.stages[0].final_flux == close(FLUX)  # the root of J = 4 - J - 2 J^2
    assert result.inventory[0] == close(C0 * L / 2) and result.exit_current is None

    traps = (
        pf.Trap(N=1e-5, trapping_rate=1e4, release_rate=pf.Arrhenius(0.01, 0.0)),
        pf.Trap(K=1e6, N=1e-5, law="oriani"),
        pf.Trap(binding_energy=RT * np.log(1e6), spread=1e-3 * RT, N=1e-5),
    )
    material = pf.Material(diffusivity=D, lattice_density=5e5 * AVOGADRO, traps=traps)
    case = replace(PLAIN, material=material, temperature=300, initial=pf.Initial(theta=0))
    (stage,) = pf.simulate(case, engine="compiled").stages
    assert stage.integral_lag == close(TIME * (1 / 6 + 3 * lag_added(10, 1)))


def test_the_paper_s_test_and_the_shipped_cases():
    case = pf.three_stage(
        K=[1e6, 1e2], N=[1e-3, 1e-2], theta0=1e-4, eta=0.1, durations=(9, 1, None)
    )
    assert case.dimensionless and [stage.duration for stage in case.stages] == [9, 1, None]
    assert [(trap.K, trap.N) for trap in case.material.traps] == [(1e6, 1e-3), (1e2, 1e-2)]
    assert pf.three_stage(theta0=1e-4, eta=0.1).stages[1].entry.theta == close(1e-5)
    for name in ("coated", "disc", "galvanostatic", "irreversible", "steel", "test_b", "tube"):
        assert isinstance(pf.load_case(files("permeation_fe.examples") / f"{name}.toml"), pf.Case)


def test_errors_are_of_their_kinds_and_carry_the_run_so_far():
    with pytest.raises(pf.CaseError, match="thickness") as refusal:
        pf.simulate(replace(PLAIN, specimen=pf.Plate(thickness=-1)))
    assert isinstance(refusal.value, ValueError)
    with pytest.raises(KeyboardInterrupt) as stop:
        pf.simulate(
            TEST_B, engine="compiled", progress=lambda *_: signal.raise_signal(signal.SIGINT)
        )
    assert stop.value.result.complete is False
    error = pf.SolveError(message="stuck", result=stop.value.result)
    assert isinstance(error, RuntimeError) and error.result is stop.value.result
    assert pf.SolveError("stuck").result is None


def test_a_sweep_with_every_argument(tmp_path):
    seen = []
    table = pf.sweep(
        case=TEST_B,
        vary={"three_stage.theta0": "1e-6..1e-4:3", "three_stage.eta": [0.1, 0.5]},
        engine="compiled",
        tolerance=5e-4,
        out=tmp_path / "out",
        plots=True,
        workers=1,
        comm=MPI.COMM_SELF,
        progress=lambda done, total: seen.append((done, total)),
    )
    assert isinstance(table, pf.Sweep) and (table.shape, len(table)) == ((3, 2), 6)
    assert seen[-1] == (6, 6) and (tmp_path / "out/sweep.pdf").is_file()
    assert table["t_lag_1"].reshape(table.shape)[2] == close([4.8347] * 2, 5e-4)
    assert np.isnan(table.columns["t_lag_2"]).all()
    assert [(row["three_stage.eta"], row["error"]) for row in table][:2] == [(0.1, ""), (0.5, "")]
    shows_itself(table, "integral_lag_1")
    table.save(folder=tmp_path / "copy", plots=False)
    assert (tmp_path / "copy/sweep.csv").read_text() == (tmp_path / "out/sweep.csv").read_text()


def test_a_record_from_a_file_and_from_arrays():
    record = pf.read_record(path=RECORD, area="1 cm2", table=1, **READING)
    np.testing.assert_allclose(np.c_[record.time, record.current * 1e6], np.loadtxt(RECORD))
    assert (record.source, record.area, record.warnings) == (str(RECORD), close(1e-4), ())
    assert record.notes and sentences(record.notes)
    own = pf.Record([0, 1], [2e-6, 3e-6], "mine", 1e-4, ("a note",), ("a warning",))
    assert "".join(own.csv()) == "time_s,current_A\n0.0,2e-06\n1.0,3e-06\n"


def test_an_analysis_with_every_argument(tmp_path):
    analysis = pf.analyse(
        source=RECORD, thickness="1 mm", area=1e-4, start=[0, "25 min"], table=1, **READING
    )
    assert isinstance(analysis, pf.Analysis) and isinstance(analysis.record, pf.Record)
    assert (analysis.thickness, analysis.area) == (1e-3, 1e-4)
    assert analysis.notes and sentences(analysis.notes, analysis.warnings)
    rise, decay = analysis.transients
    assert (rise.start, decay.start, rise.end) == pytest.approx((0, 1500, 1500), abs=10)
    assert (rise.start_from, rise.direction, decay.direction) == ("given", "rise", "decay")
    assert (rise.shape, rise.steady, rise.drift) == ("fickian", True, 0)
    assert (rise.background, rise.steady_current) == pytest.approx((0.2e-6, 10.2e-6), abs=2e-8)
    assert (rise.t_breakthrough, rise.t_63, rise.integral_lag) == close((65.3, 170.9, 166.7), 0.01)
    assert (rise.d_breakthrough, rise.d_lag, rise.d_integral) == close((1e-9,) * 3, 0.01)
    assert (rise.d_fourier, rise.d_lag_conventional) == close((1e-9, 0.975e-9), 0.01)
    assert rise.concentration == close(1.0364, 0.01)
    for source in (analysis.record, (analysis.record.time, analysis.record.current)):
        assert pf.analyse(source, thickness=1e-3).transients[0].d_lag == close(1e-9, 0.01)
    shows_itself(analysis)
    analysis.save(folder=tmp_path, plots=False)
    stored = json.loads((tmp_path / "analysis.json").read_text())
    assert stored["transients"][0]["d_lag"] == rise.d_lag


def test_a_fit_with_every_argument(tmp_path):
    record, seen = pf.read_record(RECORD), []
    tables = tomllib.loads((INPUTS / "sheet.toml").read_text())
    case = pf.load_fit(SAMPLES / "fit_record").cases["sheet"]
    fit = pf.fit(
        cases=[tables, case],
        data=[record, (record.time, record.current)],
        unknowns={
            "material.diffusivity": ("1e-10 m2/s", 1e-8),
            "measurement.background": (0.0, 1e-6),
        },
        cores=1,
        progress=lambda share, text: seen.append((share, text)),
    )
    assert isinstance(fit, pf.Fit) and fit.version == pf.__version__ and fit.tolerance <= BOUND
    assert seen and all(0 <= share <= 1 and isinstance(text, str) for share, text in seen)
    found = fit.parameters["material.diffusivity"]
    assert found.low < found.value < found.high and found.value == close(1e-9, 0.01)
    assert (found.identifiable, found.unit, found.bounds) == (True, "m2/s", (1e-10, 1e-8))
    assert min(found.profile, key=lambda pair: pair[1])[0] == close(found.value)
    assert fit.parameters["case_2.measurement.background"].value == close(0.2e-6, 0.05)
    assert fit.cases["case"].material.diffusivity == found.value
    assert tomllib.loads(fit.inputs["case"]).keys() >= {"specimen", "measurement"}
    assert sentences(fit.findings, fit.warnings, fit.notes)
    assert (fit.combinations, fit.alternatives, fit.lags) == ((), (), {})
    noise, curve = fit.records["case"], fit.curves["case"]
    assert (fit.rms_residual, noise.rms_residual, noise.white_noise) == close((2e-8,) * 3, 0.15)
    assert noise.correlated_noise < 1e-8 and (noise.correlation_time or 0) >= 0
    assert (noise.source, noise.stage_starts) == (record.source, (0, 1500))
    assert noise.rows == len(curve.time) and np.abs(curve.measured - curve.fitted).max() < 1e-7
    shows_itself(fit, "residuals", "profiles")
    fit.save(folder=tmp_path, plots=False)
    assert pf.load_fit(path=tmp_path / "fit.json").parameters == fit.parameters


def test_a_fit_gives_its_lags_combinations_and_alternatives():
    measured, fitted = pf.load_fit(SAMPLES / "fit_lags").lags["lags.t_lag_1"]
    assert measured == 4.8347 == close(fitted)
    combination = pf.load_fit(SAMPLES / "fit_open").combinations[0]
    assert combination.name and combination.low < combination.value < combination.high
    twins = pf.load_fit(SAMPLES / "fit_twins")
    assert twins.alternatives[0].values.keys() == twins.parameters.keys()
    assert twins.alternatives[0].rise < 6
