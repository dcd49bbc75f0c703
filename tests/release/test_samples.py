"""What the release a9054cc stored opens whole, and can be worked on."""

import csv
import json
import shutil

import numpy as np
import pytest
from release.surface import INPUTS, SAMPLES, command
from theory import BOUND, TIME, lag_added

import permeation_fe as pf

VARY = {"three_stage.theta0": "1e-7,1e-4,1e-2", "three_stage.eta": "0.1,0.5"}
FITS = ["fit_record", "fit_lags", "fit_open", "fit_twins"]


def document(path):
    return json.loads((SAMPLES / path).read_text())


def columns(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    return {name: [row[name] for row in rows] for name in rows[0]}


def numbers(cells):
    return [float(cell or "nan") for cell in cells]


def holds(found, stored):
    """Whether an object has all that its JSON has, to the last digit."""
    if isinstance(stored, dict):
        part = found.get if hasattr(found, "keys") else lambda key: getattr(found, key)
        return all(holds(part(key), item) for key, item in stored.items())
    if isinstance(stored, list):
        return all(holds(*pair) for pair in zip(found, stored, strict=True))
    return found == stored


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


@pytest.mark.parametrize("name", ["layers", "strip"])
def test_a_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    pf.load_result(SAMPLES / name).save(tmp_path)
    summary = document(f"{name}/summary.json")
    for result in map(pf.load_result, (SAMPLES / name, tmp_path)):
        assert holds(
            result, without(summary, "format_version", "units", "case", "rows", "sections")
        )
        for column, cells in columns(SAMPLES / name / "flux.csv").items():
            trap = column.removeprefix("trapped_")
            found = getattr(result, column) if trap == column else result.trap_inventory[trap]
            np.testing.assert_allclose(found, numbers(cells), rtol=1e-14)
        lag = TIME * (1 / 6 + lag_added(10, 1))
        assert result.stages[0].integral_lag == pytest.approx(lag, rel=BOUND)


def test_a_result_keeps_its_case_and_its_profiles():
    result, case = pf.load_result(SAMPLES / "layers"), pf.load_case(INPUTS / "layers.toml")
    assert result.case == case == pf.load_case(SAMPLES / "layers/summary.json")
    for column, cells in without(columns(SAMPLES / "layers/profiles.csv"), "stage").items():
        trap = column.removeprefix("occupancy_")
        found = [getattr(p, trap) if trap == column else p.occupancy[trap] for p in result.profiles]
        np.testing.assert_array_equal(np.concatenate(found), numbers(cells))


def test_a_result_keeps_its_sections_though_its_mesh_file_is_gone():
    result = pf.load_result(SAMPLES / "strip")
    assert result.case.specimen.file.name == "strip.inp"
    (section,) = result.sections
    with np.load(SAMPLES / "strip/sections.npz") as stored:
        np.testing.assert_array_equal(section.points, stored["points"])
        np.testing.assert_array_equal(section.triangles, stored["triangles"])
        np.testing.assert_array_equal(section.concentration, stored["concentration"][0])
        np.testing.assert_array_equal(section.occupancy["carbides"], stored["occupancy"][0, 0])


@pytest.mark.parametrize("name", FITS)
def test_a_fit_opens_whole_and_can_be_saved_again(name, tmp_path):
    pf.load_fit(SAMPLES / name).save(tmp_path)
    for fit in map(pf.load_fit, (SAMPLES / name, tmp_path)):
        stored = document(f"{name}/fit.json")
        assert holds(fit, without(stored, "format_version", "cases", "inputs", "records"))
        assert holds(fit.records, {k: without(v, "source") for k, v in stored["records"].items()})
        for case in stored["cases"]:
            assert fit.cases[case] == pf.load_case(SAMPLES / name / f"{case}-fitted.toml")
    assert pf.load_fit(SAMPLES / name).inputs == stored["inputs"]


def test_a_fit_keeps_its_curves_and_its_record_fits_again():
    fit, stored = pf.load_fit(SAMPLES / "fit_record"), columns(SAMPLES / "fit_record/curves.csv")
    for field, column in {"time": "time_s", "measured": "measured_A", "fitted": "fitted_A"}.items():
        np.testing.assert_array_equal(getattr(fit.curves["sheet"], field), numbers(stored[column]))
    old = fit.parameters["material.diffusivity"]
    new = pf.fit(INPUTS / "sheet.toml", SAMPLES / "converted.csv", cores=1)
    assert old.low < new.parameters["material.diffusivity"].value < old.high


@pytest.mark.parametrize(("name", "kept"), [("sweep", 6), ("half_sweep", 3)])
def test_a_sweep_goes_on_from_its_rows(name, kept, tmp_path):
    folder, done = shutil.copytree(SAMPLES / name, tmp_path / name), []
    table = pf.sweep(
        INPUTS / "test_b.toml", VARY, out=folder, workers=1, progress=lambda n, _: done.append(n)
    )
    stored = columns(SAMPLES / "sweep/sweep.csv")
    for column in (*VARY, "t_lag_1", "t_lag_3"):
        np.testing.assert_allclose(table[column], numbers(stored[column]), rtol=BOUND)
    # Another version starts afresh, as the manual says.
    if pf.__version__ == document(f"{name}/sweep.json")["version"]:
        assert all(count > kept for count in done)
        lines = [(each / "sweep.csv").read_text().splitlines() for each in (SAMPLES / name, folder)]
        assert lines[0][: kept + 1] == lines[1][: kept + 1]


def test_an_analysis_is_replaced_by_one_with_the_same_figures(tmp_path):
    folder = shutil.copytree(SAMPLES / "analysis", tmp_path / "analysis")
    shutil.copy(INPUTS / "record.txt", tmp_path)
    (folder / "mine.txt").write_text("kept")
    command(
        "analyse record.txt --thickness '1 mm' --area '1 cm2' --out analysis --no-plots", tmp_path
    )
    new = json.loads((folder / "analysis.json").read_text())["transients"]
    for ours, theirs in zip(new, document("analysis/analysis.json")["transients"], strict=True):
        assert (ours["direction"], ours["shape"]) == (theirs["direction"], theirs["shape"])
        for key in ("steady_current", "d_lag", "d_fourier", "concentration"):
            assert ours[key] == pytest.approx(theirs[key], rel=0.01), key
    assert (folder / "mine.txt").read_text() == "kept"
