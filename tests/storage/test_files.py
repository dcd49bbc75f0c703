import csv
import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permeation_fe.case.constants import FARADAY
from permeation_fe.errors import CaseError
from permeation_fe.storage.run_files import load_result

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_saved_result_comes_back_whole(tmp_path, fick_result, dimension):
    result = fick_result(dimension=dimension)
    result.save(tmp_path / "résumé 1")
    loaded = load_result(tmp_path / "résumé 1")
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))


def test_a_run_that_stopped_before_its_first_step_is_saved_and_shown(tmp_path, fick_result):
    result = fick_result()
    fields = dataclasses.asdict(result)
    curves = {name: value[:0] for name, value in fields.items() if isinstance(value, np.ndarray)}
    nothing = {"stages": (), "profiles": (), "trap_inventory": {}, "mass_balance_error": np.nan}
    dataclasses.replace(result, complete=False, **curves, **nothing).save(tmp_path, plots=True)
    assert json.loads((tmp_path / "summary.json").read_text())["mass_balance_error"] is None
    assert "incomplete" in repr(load_result(tmp_path))
    assert "incomplete" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_flux_csv_has_one_header_and_the_current_where_there_is_an_area(tmp_path, fick_result):
    fick_result().save(tmp_path)
    with (tmp_path / "flux.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[:6] == ["time", "stage", "exit_flux", "entry_flux", "inventory", "exit_current"]
    assert float(rows[-1][5]) == pytest.approx(FARADAY * 1e-4 * float(rows[-1][2]), rel=1e-15)


def test_saving_again_leaves_nothing_of_the_earlier_result(tmp_path, fick_result):
    fick_result().save(tmp_path, plots=True)
    fick_result(dimension=2).save(tmp_path)
    assert {file.name for file in tmp_path.glob("[!.]*")} == {
        "summary.json",
        "flux.csv",
        "sections.npz",
    }


@pytest.mark.parametrize("sample", ["result_1d", "result_2d"])
def test_the_stored_samples_of_format_1_open(sample):
    """Each is a trap-free test with L = 1 mm, D = 1e-8 m2/s and 1 mol/m3 at the entry."""
    result = load_result(SAMPLES / sample)
    assert result.case.specimen.thickness == 1e-3
    assert result.stages[0].integral_lag == pytest.approx(100 / 6, rel=result.tolerance)
    assert result.exit_flux[-1] == pytest.approx(1e-5, rel=result.tolerance)
    (state,) = result.profiles + result.sections
    assert state.concentration.max() == pytest.approx(1)


def test_a_later_format_is_refused(tmp_path):
    shutil.copytree(SAMPLES / "result_1d", tmp_path, dirs_exist_ok=True)
    summary = tmp_path / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format_version": 2}))
    with pytest.raises(CaseError, match="format version 2"):
        load_result(tmp_path)


@pytest.mark.parametrize("name", ["flux.csv", "profiles.csv"])
@pytest.mark.parametrize("whole_row", [True, False])
def test_a_file_cut_short_is_refused(tmp_path, fick_result, name, whole_row):
    fick_result().save(tmp_path)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: data.rindex(b"\n", 0, -1) + 1 if whole_row else -3])
    with pytest.raises(CaseError, match=name):
        load_result(tmp_path)


def test_a_folder_with_no_result_is_refused(tmp_path):
    with pytest.raises(CaseError, match=r"no summary\.json"):
        load_result(tmp_path / "nowhere")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    file=st.sampled_from(sorted(SAMPLES.glob("result_*/*"))),
    place=st.floats(0, 1),
    length=st.integers(0, 30),
    noise=st.binary(max_size=4) | st.sampled_from([b"null", b'"', b",", b"\n", b"[]", b"-1e999"]),
)
def test_a_damaged_file_gives_a_result_or_a_case_error(
    tmp_path_factory, file, place, length, noise
):
    folder = shutil.copytree(file.parent, tmp_path_factory.mktemp("damaged"), dirs_exist_ok=True)
    data = file.read_bytes()
    start = int(place * len(data))
    (folder / file.name).write_bytes(data[:start] + noise + data[start + length :])
    try:
        result = load_result(folder)
    except CaseError as error:
        assert str(folder) in str(error)
    else:
        assert len(result.time) == len(result.exit_flux) > 0
