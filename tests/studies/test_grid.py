"""Lists and ranges of values."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permeation_fe.case import CaseFile
from permeation_fe.errors import CaseError
from permeation_fe.studies.grid import make_grid
from permeation_fe.studies.sweep_plan import make_plan

STEEL = CaseFile.from_table(
    {
        "specimen": {"thickness": "1 mm"},
        "material": {
            "diffusivity": "1e-8 m2/s",
            "lattice_density": "8e28 m-3",
            "mass_density": "7.87 g/cm3",
            "traps": [{"name": "carbides", "K": 1e6, "N": 1e-4}],
        },
        "three_stage": {"concentration": "1 mol/m3", "eta": 0.1},
    }
)
THICKNESS, ETA, K = "specimen.thickness", "three_stage.eta", "material.traps.1.K"


@pytest.mark.parametrize(
    ("key", "given", "values"),
    [
        (K, "1e4..1e8:5", (1e4, 1e5, 1e6, 1e7, 1e8)),
        (ETA, "1e-3..1e-7:5", (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)),
        (ETA, "0..0.3:4:linear", (0, 0.1, 0.2, 0.3)),
        (THICKNESS, "500 µm .. 2 mm : 3", (5e-4, 1e-3, 2e-3)),
        (THICKNESS, "0.5 mm, 1 cm", (5e-4, 1e-2)),
        (THICKNESS, [1e-3, "2 mm"], (1e-3, 2e-3)),
        (THICKNESS, np.array([1e-3, 2e-3]), (1e-3, 2e-3)),
        ("temperature", "0 °C,20 °C", (273.15, 293.15)),
        ("specimen.cells", "10..12:9:linear", (10, 11, 12)),
        ("three_stage.durations.2", "1 min,steady", (60, "steady")),
        ("title", '"a,b",../c', ('"a,b"', "../c")),
    ],
)
def test_values_are_read_in_si(key, given, values):
    assert make_grid(STEEL, {key: given}).axes[0].values == values


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({THICKNESS: "0,5 mm"}, "its unit, 0 too"),
        ({THICKNESS: "0.5..2 mm:4"}, "no unit"),
        ({THICKNESS: "1 mm,1 kg"}, "not the unit of a length"),
        ({THICKNESS: "-1 mm,-2 mm"}, "above 0"),
        ({"specimen.thicknes": "1 mm"}, "did you mean thickness"),
        ({ETA: "0.1,"}, "missing"),
        ({ETA: []}, "missing"),
        ({ETA: [float("nan")]}, "finite"),
        ({ETA: "0..1:3"}, ":linear"),
        ({ETA: "0.1..2:3"}, "at most 1"),
        ({ETA: "0.1..1:1"}, "2 or more"),
        ({ETA: "0.1..1"}, "LOW..HIGH:COUNT"),
        ({ETA: "0.1...1:3"}, "LOW..HIGH:COUNT"),
        ({ETA: "0,1..1:3"}, "LOW..HIGH:COUNT"),
        ({"specimen.cells": [10.5]}, "whole number"),
        ({K: "1e4", "material.traps.carbides.K": "1e5"}, "only one"),
        ({"three_stage.concentration": "1 wppm", "material.mass_density": [7e3]}, "unclear"),
        ({K: "1..2:1000000000000"}, "limit"),
        ({K: "1..2:1001", ETA: "0.1..1:1000"}, "limit"),
        ({}, "at least one KEY"),
    ],
)
def test_bad_keys_and_values_are_refused_before_any_solve(vary, message):
    with pytest.raises(CaseError, match=message):
        make_plan(STEEL, vary, "auto", 1e-3)


def test_every_bad_key_is_named_at_once():
    with pytest.raises(CaseError, match=r"(?s)colour.*three_stage\.eta"):
        make_grid(STEEL, {"colour": "1", ETA: "x"})


PIECES = [*'.,:"[]{}=− 019\n\0', "..", "e308", "e-400", " mm", "linear", "nan", "inf", "steady"]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.sampled_from([THICKNESS, K, "specimen.cells", "three_stage.durations", "title"]),
    st.lists(st.sampled_from(PIECES), max_size=9).map("".join),
)
def test_damaged_values_give_a_grid_or_a_case_error(key, text):
    with suppress(CaseError):
        values = make_grid(STEEL, {key: text}).axes[0].values
        assert values
        assert all(isinstance(value, str) or np.isfinite(value) for value in values)
