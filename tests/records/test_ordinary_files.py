"""Tables as people and spreadsheets save them."""

from dataclasses import fields

import numpy as np
import pytest

from permeation_fe.analysis.analyse import analyse
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.errors import CaseError
from permeation_fe.records.reading import read_record
from permeation_fe.records.record import Record

HEAD = "Time (s),Current (uA)\n"
CLEAN = HEAD + "0,1.5\n10,-2.25\n1200,3\n"


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_record(tmp_path / "a.csv", **options)

    return saved_and_read


def assert_is_the_clean_record(record):
    assert record.time == pytest.approx([0, 10, 1200])
    assert record.current == pytest.approx([1.5e-6, -2.25e-6, 3e-6], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman", "gbk"],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_change_nothing(read, encoding, end):
    micro = "μ" if encoding == "gbk" else "µ"
    assert_is_the_clean_record(read(CLEAN.replace("uA", f"{micro}A").replace("\n", end), encoding))


@pytest.mark.parametrize(
    "text",
    [
        "Zeit [s];Strom [µA]\n0;1,5\n10;−2,25\n1.200;3\n",
        "t/s\tI/µA\n0\t1,5\n10\t-2,25\n1\u00a0200\t3\n",
        '"Time (s)","Current (uA)"\n"0","1,5"\n"10","-2,25"\n"1200","3"\n',
        HEAD + '0,1.5\n10,-2.25\n"1,200",3\n',
        "Elapsed time (s) Current (uA)\n  0  1.5\n 10 -2.25\n1200 3\n",
        "# t/s I/uA\n0 1,5\n10 -2,25\n1200 3\n",
        "time_s|current_uA\n0|1.5\n10|-2.25\n1200|3\n",
        "TIME (S),CURRENT (UA)\n0,1.5\n10,-2.25\n1200,3\n",
        'A 5" disc, as received\nThickness:,1,2\n\n' + CLEAN + "\nEnd of run\n\0\0\0",
        "Time,Current\ns,µA\n\n0,1.5\n,\n10,-2.25\n1200,3",
        ",,\n,Time (s),Current (uA),\n,0,1.5,\n,10,-2.25,\n,1200,3,\n",
        "No,E (V)\n1,0.2\n2,0.3\n\n" + CLEAN + "\nf (Hz),Z (ohm)\n2000,1\n3000,2\n",
        HEAD + "0,1.5\n10,-2.25\n" + HEAD + "1200,3\n",
        HEAD + "0,1.5\n\npaused, resumed\n10,-2.25\n1200,3\n\ncycle,score\n1,2\n",
        HEAD + "0,1.5\ncell on, at last\n10,-2.25\n1200,3\n",
        "Current (nA),Name,Note,Time (ms)\n1500,a,b,0\n-2250,a,b,1e4\n3000,a,b,1.2e6\n",
        "t (s),Charging current (mA),Permeation current (uA)\n0,9,1.5\n10,9,-2.25\n1200,9,3\n",
        "t (s),j (uA/cm2),I (uA)\n0,9,1.5\n10,9,-2.25\n1200,9,3\n",
    ],
)
def test_the_layout_changes_nothing(read, text):
    assert_is_the_clean_record(read(text))


@pytest.mark.parametrize(
    "times",
    [
        ("23:59:55", "00:00:05", "00:19:55"),
        ("11:59:55 AM", "12:00:05 PM", "12:19:55 PM"),
        ("47:59:55", "48:00:05", "48:19:55"),
        ("00:00.0", "00:10.0", "20:00.0"),
        ("2024-02-29T23:59:55Z", "2024-03-01T00:00:05Z", "2024-03-01T01:19:55+01:00"),
        ("01/02/2024 23:59:55", "02/02/2024 00:00:05", "02/02/2024 00:19:55"),
        ("02/01/2024 23:59:55", "02/02/2024 00:00:05", "02/02/2024 00:19:55"),
        ("31.12.23 23:59:55,5", "01.01.24 00:00:05,5", "01.01.24 00:19:55,5"),
    ],
)
def test_a_clock_counts_from_its_first_row(read, times):
    assert_is_the_clean_record(read("Time;I (uA)\n{};1.5\n{};-2.25\n{};3\n".format(*times)))


def test_a_column_of_dates_belongs_to_the_clock_beside_it(read):
    record = read("Date,Time,I (A)\n2024-05-01,08:00,1\n2024-05-03,09:00,2\n")
    assert list(record.time) == [0, 49 * 3600]


@pytest.mark.parametrize("unit", ["µA/cm²", "uA cm-2", "μA·cm⁻²", "uA/cm^2"])
def test_a_density_is_multiplied_by_the_area(read, unit):
    record = read(f"t (min),j ({unit})\n1,2\n2,4\n", area="50 mm2")
    assert record.time == pytest.approx([60, 120])
    assert record.current == pytest.approx([1e-6, 2e-6])


def test_options_replace_the_files_columns_and_units(read):
    text = "Time (s),a,b,Current (A)\n5,0,1.5,7\n6,10,-2.25,7\n7,1200,3,7\n"
    record = read(text, time_column="A", current_column=3, time_unit="s", current_unit="µA")
    assert_is_the_clean_record(record)
    assert record.notes[1:3] == ("Time: column 2 'a', in s.", "Current: column 3 'b', in µA.")
    assert read(text, current_unit="mA").current[0] == 7e-3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n", "--time-unit.*--current-unit"),
        ("Time (s),Current\n1,2\n3,4\n", "no known unit for the current"),
        ("Time (s),Current (1e-6 A)\n1,2\n3,4\n", "no known unit for the current"),
        ("Time (s),Current (?A)\n1,2\n3,4\n", "no known unit for the current"),
        ("Time (s),Sample A\n1,2\n3,4\n", "no known unit for the current"),
        ("Time (s),Potential (V)\n1,2\n3,4\n", "no current"),
        ("Time (s),log(I/A),Current range\n1,2,1\n3,4,1\n", "no current"),
        ("Potential (V),Current (A)\n1,2\n3,4\n", "no time"),
        ("t (s),j (A/m2)\n1,2\n3,4\n", "--area"),
        ("Time,I (A)\n12:30,1\n12:31,2\n", "hours or minutes"),
        ("t (s),Current A,Current B\n1,2,3\n", "no known unit for the current"),
        pytest.param("s,A," * 600 + "\n" + "1,2," * 600, "limit of 1000 columns", id="wide"),
        (HEAD, "no rows"),
        (HEAD + "1,2 uA\n3,4 uA\n", r"'2 uA' \(line 2\)"),
        (HEAD + "1,2\n3,4\n2,5\n", "line 4: time runs backwards"),
        (HEAD + "0,2\n0,5,2,5\n", "line 3 has more numbers"),
    ],
)
def test_nothing_is_guessed(read, text, cause):
    with pytest.raises(CaseError, match=f"a.csv.*{cause}"):
        read(text)


def test_each_row_that_is_left_out_is_reported(read):
    record = read(HEAD + "-1,\n0,1.5\n5,overflow\n,7\n10,-2.25\n11,NaN\n1200,3\n")
    assert_is_the_clean_record(record)
    assert "4 rows (lines 2, 4, 5, 7)" in record.warnings[0]
    assert record.warnings[0].endswith("'overflow' (line 4), 'NaN' (line 7).")


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "(2.25)",
            " ( 2.25 ) ",
            "（2.25）",
            "(2.25E+00)",
            "2.25-",
            "2.25 −",
            "22.5e-1-",
            "- 2.25",
        ),
        *("—2.25", "▲2.25", "-22.5×10^-1", "-22.5 x 10-1", "-0.225·10¹", "-225×10⁻²"),
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_a_negative_number_is_read_however_it_is_written(read, cell, mark):
    record = read(f"t (s);I (uA)\n0;1.5\n10;{cell}\n1200;3+\n".replace(".", mark))
    assert_is_the_clean_record(record)
    assert not record.warnings


def test_brackets_alone_show_the_separator_and_the_decimal_mark(read):
    record = read("t (s)\tI (A)\n(1)\t(2)\n0\t(1.234)\n1\t(1.234,5)\n2\t0,0427-\n")
    assert list(record.current) == [-1234, -1234.5, -0.0427]


@pytest.mark.parametrize("cell", ["(-2)", "-2-", "(2", "2-3", "-", "<0.1", "2 uA", "2x105", "1e99"])
def test_a_cell_that_is_no_sure_number_is_quoted(read, cell):
    record = read(CLEAN.replace("10,", f"5,{cell}\n10,"))
    assert_is_the_clean_record(record)
    assert f"{cell!r} (line 3)" in record.warnings[0]


@pytest.mark.parametrize("cut", range(2, 13))
def test_a_last_line_cut_short_is_left_out_and_reported(read, cut):
    text = "t (s),I (A)\n" + "".join(f"{t},1.250E-06\n" for t in range(10, 20))
    record = read(text[:-cut])
    assert list(record.current) == [1.25e-6] * 9
    assert "11" in record.warnings[0]


def test_a_long_file_is_read_exactly_and_written_back_the_same(read):
    random = np.random.default_rng(0)
    record = Record(np.cumsum(random.random(25_000)), random.normal(size=25_000) * 1e-6)
    again = read("".join(record.csv()))
    assert np.array_equal(again.time, record.time)
    assert np.array_equal(again.current, record.current)
    assert not again.warnings


@pytest.mark.parametrize(
    ("time", "current", "cause"),
    [
        ([1, 2], [1], "2 times but 1 currents"),
        ([2, 1], [1, 1], "backwards"),
        ([1, 2], [1, np.nan], "current of row 2 is nan"),
        (["a"], [1], "plain numbers"),
        (np.array(["2024"], "datetime64[s]"), [1], "plain numbers"),
        ([], [], "shape"),
    ],
)
def test_a_record_refuses_bad_arrays(time, current, cause):
    with pytest.raises(CaseError, match=cause):
        Record(time, current)


@pytest.mark.parametrize("function", [read_record, analyse])
@pytest.mark.parametrize("option", [option.name for option in fields(ReaderOptions)])
def test_each_option_of_the_reader_reaches_it_from_python(tmp_path, function, option):
    (tmp_path / "a.csv").write_text(CLEAN)
    needed = {"thickness": 1e-3} if function is analyse else {}
    with pytest.raises(CaseError, match="nonsense"):
        function(tmp_path / "a.csv", **needed, **{option: "nonsense"})


def test_a_curve_of_overloads_alone_gives_way_to_the_next(read):
    assert_is_the_clean_record(read(HEAD + "2000,9.9e37\n2001,9.9e37\n" + CLEAN))
