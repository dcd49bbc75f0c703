"""Files in each instrument's own layout."""

import datetime
import json
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from instrument_samples import CURRENT, SAMPLES, TIME, mpr, workbook

from permeation_fe.errors import CaseError
from permeation_fe.records.reading import read_record

WORKBOOKS = Path(__file__).parent / "workbooks"
REAL = Path(__file__).parents[3] / "shared" / "measurements"


@pytest.fixture
def read(tmp_path):
    def saved_and_read(data, **options):
        (tmp_path / "no ending é").write_bytes(data)
        return read_record(tmp_path / "no ending é", **options)

    return saved_and_read


@pytest.mark.parametrize("name", SAMPLES)
def test_a_format_is_known_by_its_content(read, name):
    data, options = SAMPLES[name]
    record = read(data, **options)
    assert record.time == pytest.approx(TIME)
    assert record.current == pytest.approx(CURRENT, rel=1e-6, abs=0)
    assert name in record.notes[0]


if REAL.is_dir():

    @pytest.mark.parametrize(
        "entry", json.loads((REAL / "manifest.json").read_bytes()), ids=lambda e: e["file"]
    )
    def test_a_real_file_gives_the_figures_of_its_manifest(entry):
        units = {f"{kind}_unit": unit for kind, unit in entry.get("needs", {}).items()}
        record = read_record(REAL / entry["file"], **units)
        time, current = record.time, record.current
        names = "rows first_time_s last_time_s first_current_A last_current_A mean_current_A"
        found = len(time), time[0], time[-1], current[0], current[-1], current.mean()
        assert found == pytest.approx([entry[name] for name in names.split()], rel=1e-9, abs=0)


@pytest.mark.parametrize(("version", "new"), [(0, False), (2, False), (3, False), (0, True)])
def test_every_mpr_layout_is_read(read, version, new):
    assert read(mpr(version=version, new=new)).current == pytest.approx(CURRENT)


@pytest.mark.parametrize(
    "columns",
    [
        [(4, "d"), (8, "f"), (900, "f"), (901, "d")],
        [(900, "H"), (901, "d"), (4, "d"), (76, "f")],
        [(4, "d"), (900, "f"), (11, "d")],
    ],
)
def test_unknown_mpr_columns_do_no_harm_where_the_known_ones_fix_the_places(read, columns):
    assert read(mpr(columns)).current == pytest.approx(CURRENT, rel=1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (mpr([(4, "d"), (900, "f"), (8, "f"), (901, "d")]), "900, 901 are unknown"),
        (mpr([(4, "d"), (6, "d"), (8, "f")]), "do not add up"),
        (mpr([(4, "d"), (6, "f")]), "no current"),
        (mpr(version=7), "unknown version 7"),
        (mpr()[:200], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or encrypted workbook"),
        ((WORKBOOKS / "record.xls").read_bytes()[:3000], "damaged or encrypted workbook"),
        ((WORKBOOKS / "record.ods").read_bytes()[:3000], "damaged or encrypted workbook"),
        (b"PK\x03\x04" + bytes(600), "damaged or encrypted workbook"),
        (struct.pack("<256B", *range(256)), "binary file"),
        (b"", "empty"),
        (SAMPLES["Ivium"][0], "--time-unit"),
        (SAMPLES["Ivium"][0].replace(b"Transients", b"CyclicVoltammetry"), "no time"),
        (SAMPLES["Ivium"][0].replace(b"Amperometry", b"Potentiometry"), "no current"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_for_sure_is_refused(read, data, cause):
    with pytest.raises(CaseError, match=cause):
        read(data)


def test_an_mpr_that_is_cut_short_gives_its_whole_rows_and_says_so(read):
    record = read(mpr()[:-5])
    assert record.time == pytest.approx(TIME[:-1])
    assert "announces 4 rows but holds 3" in record.warnings[0]


def test_gamry_curves_through_which_time_runs_on_are_one_record(read):
    more = b"CURVE2\tTABLE\n\tPt\tT\tVf\tIm\n\t#\ts\tV vs. Ref.\tA\n\t4\t9\t0,3\t5E-6\n"
    assert read(SAMPLES["Gamry"][0] + more).time == pytest.approx([*TIME, 9])


def test_a_given_area_replaces_corrwares_with_a_warning(read):
    record = read(SAMPLES["CorrWare"][0], area="4 cm2")
    assert record.current == pytest.approx(2 * np.array(CURRENT))
    assert "2 cm2" in record.warnings[0]


def test_palmsens_curves_side_by_side_are_chosen_by_number(read):
    assert "2 curves" in read(SAMPLES["PalmSens"][0]).warnings[0]
    second = read(SAMPLES["PalmSens"][0], table=2)
    assert (list(second.time), list(second.current)) == ([0, 5], [7e-9, 8e-9])
    assert not second.warnings


@pytest.mark.parametrize(
    "clock",
    [
        lambda s: datetime.datetime(2024, 2, 29, 23, 59, 59) + datetime.timedelta(seconds=s),
        lambda s: datetime.time(8, 0, s),
        lambda s: datetime.timedelta(hours=30, seconds=s),
    ],
)
def test_a_workbooks_dates_and_times_are_clocks(read, clock):
    rows = [["Time", "I (A)"], *([clock(s), 1.234] for s in range(3))]
    record = read(workbook(rows))
    assert record.time == pytest.approx([0, 1, 2])
    assert list(record.current) == [1.234] * 3


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize(("column", "first"), [(2, 0.5), ("Clock", 0), ("Elapsed", 0)])
def test_each_kind_of_workbook_gives_the_same_record(read, ending, column, first):
    """LibreOffice saved these. Both clocks pass midnight, and one current is a formula."""
    record = read((WORKBOOKS / f"record.{ending}").read_bytes(), time_column=column)
    assert record.time == pytest.approx([first + n for n in range(4)])
    assert record.current == pytest.approx(CURRENT, rel=1e-12, abs=0)
    assert "2 rows (lines 6, 7)" in record.warnings[0]
    assert "'overload' (line 7)" in record.warnings[0]


def test_an_error_in_an_xlsx_cell_is_quoted():
    assert "'#DIV/0!' (line 6)" in read_record(WORKBOOKS / "record.xlsx").warnings[0]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "large.xlsx"
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2_000_000))
    monkeypatch.setattr("permeation_fe.records.workbook.LARGEST_UNPACKED", 1_000_000)
    with pytest.raises(CaseError, match="unpacks to more than the limit"):
        read_record(path)


def test_a_file_or_a_line_past_the_limit_is_refused(read, monkeypatch):
    with pytest.raises(CaseError, match="line is longer than the limit"):
        read(b"1," * 600_000)
    monkeypatch.setattr("permeation_fe.records.file.LARGEST_FILE", 100)
    with pytest.raises(CaseError, match="larger than the limit"):
        read(b"1,2\n" * 100)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(CaseError, match="absent: no such file"):
        read_record(tmp_path / "absent")
    with pytest.raises(CaseError, match="folder"):
        read_record(tmp_path)
