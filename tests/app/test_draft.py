"""A case in the form is the case in its file."""

import tomllib
from pathlib import Path

import pytest

from permeation_fe import examples
from permeation_fe.app import answers
from permeation_fe.app.draft import from_typed, to_typed
from permeation_fe.case import CaseFile
from permeation_fe.case.syntax import read_table

CASES = Path(__file__).parents[1] / "cases"
SOUND = [
    path
    for path in sorted(CASES.glob("*/*.toml"))
    if not path.stem.startswith("refuse") and "material" not in path.stem
]


@pytest.mark.parametrize("path", SOUND, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_case_goes_through_the_form_unchanged(path):
    typed = to_typed(from_typed(read_table(path), path.parent), unknowns=True)
    assert CaseFile.from_table(typed, folder=path.parent).tree == CaseFile.read(path).tree


@pytest.mark.parametrize("name", examples.names())
def test_each_example_has_a_model(name, tmp_path):
    shown = answers.model_of(
        from_typed(tomllib.loads(examples.text(name)), tmp_path), tmp_path, False
    )
    assert shown.panel and not shown.faults
