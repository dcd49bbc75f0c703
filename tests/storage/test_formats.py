import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permeation_fe.errors import CaseError
from permeation_fe.storage.formats import cell_text, csv_columns, csv_text, json_text, read_json


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def test_json_has_its_version_and_null_for_what_is_not_finite():
    text = json_text({"a": np.array([1.5, np.nan]), "b": {"c": (np.inf, np.int64(2))}})
    assert json.loads(text) == {"format_version": 1, "a": [1.5, None], "b": {"c": [None, 2]}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 2}', "format version 2.*Upgrade"),
        ('{"format_version": "1"}', "no valid format_version"),
        ("[1]", "no valid format_version"),
        ('{"format_version": 1', "damaged"),
        pytest.param("[" * 100_000, "damaged", id="nested"),
    ],
)
def test_json_that_we_cannot_read_is_refused(tmp_path, text, cause):
    (tmp_path / "file.json").write_text(text)
    with pytest.raises(CaseError, match=cause):
        read_json(tmp_path / "file.json")


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_csv_keeps_every_bit_of_a_number(values):
    _, *rows = rows_of(csv_columns({"x": np.array(values)}))
    assert [float(cell) for (cell,) in rows] == values


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "'quoted"])
def test_text_that_a_spreadsheet_would_run_is_guarded_and_can_be_read_back(text):
    ((cell, number),) = rows_of(csv_text([[text, -1.5]]))
    assert (cell, cell_text(cell), number) == ("'" + text, text, "-1.5")


def test_missing_values_are_empty_and_commas_stay_in_their_cell():
    assert rows_of(csv_text([[None, np.nan, 'a, "µ"']])) == [["", "", 'a, "µ"']]
