import csv
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permeation_fe.errors import CaseError
from permeation_fe.storage.formats import (
    cell_text,
    csv_columns,
    csv_text,
    from_json,
    json_text,
    read_json,
    reading,
    to_json,
)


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


@pytest.mark.parametrize(("version", "steps"), [(1, "ab"), (2, "b"), (3, "")])
def test_an_older_document_goes_through_the_migrations_that_it_lacks(tmp_path, version, steps):
    (tmp_path / "file.json").write_text(json_text({"steps": ""}, version))
    migrations = [lambda old, step=step: {"steps": old["steps"] + step} for step in "ab"]
    assert read_json(tmp_path / "file.json", 3, migrations)["steps"] == steps


@dataclass(frozen=True)
class Lag:
    value: float | None
    bounds: tuple[float, float]


@dataclass(frozen=True)
class Lags:
    by_name: Mapping[str, tuple[Lag, ...]]
    count: int = 0


LAGS = Lags({"a": (Lag(None, (0.0, 2.5)), Lag(1.5, (1.0, 2.0)))}, 2)


def test_a_dataclass_comes_back_from_json_even_without_a_field_that_has_a_default():
    table = json.loads(json_text(to_json(LAGS)))
    assert from_json(Lags, table) == LAGS
    del table["count"]
    assert from_json(Lags, table) == replace(LAGS, count=0)


@pytest.mark.parametrize(
    ("lag", "fault"),
    [
        ({"value": "1", "bounds": [0, 1]}, "value cannot be '1'"),
        ({"value": True, "bounds": [0, 1]}, "value cannot be True"),
        ({"value": 1, "bounds": [0]}, "bounds cannot be [0]"),
        ({"value": 1}, "'bounds' is missing"),
    ],
)
def test_a_damaged_field_is_named_with_its_file_and_the_remedy(lag, fault):
    with pytest.raises(CaseError) as refusal, reading("lags.json", "Restore it."):
        from_json(Lags, {"by_name": {"a": [lag]}})
    assert str(refusal.value) == f"lags.json: this is damaged: {fault}. Restore it."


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
