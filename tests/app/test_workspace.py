"""What comes of files that are dropped, in any order."""

import shutil
from pathlib import Path

import pytest

from permeation_fe.app.draft import text_at
from permeation_fe.app.workspace import Workspace
from permeation_fe.errors import CaseError

CASES = Path(__file__).parents[1] / "cases" / "fit"
MATERIAL = "two_traps_material.toml"


@pytest.fixture
def space(tmp_path):
    return Workspace(tmp_path)


def drop(space, *names):
    for name in names:
        shutil.copy(CASES / name, space.files)
    return space.take(names)


def test_a_case_waits_for_the_files_that_it_names(space):
    (fault,) = drop(space, "two_traps_1.toml")
    assert f"{MATERIAL} has not been dropped" in fault
    assert drop(space, MATERIAL) == drop(space, "two_traps_1.csv") == []
    assert [(test.name, test.record) for test in space.tests] == [
        ("two_traps_1", "two_traps_1.csv")
    ]


def test_a_material_needs_a_record_or_a_case(space):
    (fault,) = drop(space, MATERIAL)
    assert "a material alone" in fault
    assert drop(space, MATERIAL, "one_trap.csv") == []
    assert text_at(space.current.draft, "material", "traps", 1, "name")


@pytest.mark.parametrize("content", [b"", bytes(range(256)), b"Dear colleague,\nhere it is.\n"])
def test_a_file_that_no_field_can_mend_does_not_stand_in_a_fits_way(space, content):
    (space.files / "bad.csv").write_bytes(content)
    (fault,) = space.take(["bad.csv"])
    assert fault.startswith("bad.csv: ") and not space.tests


def test_a_fit_says_what_it_lacks(space):
    space.take_example("steel")
    with pytest.raises(CaseError, match="Drop a record first"):
        space.new_job()
    space.remove(space.current)
    drop(space, "one_trap.csv")
    with pytest.raises(CaseError, match=r"one_trap: specimen\.thickness: give this a value"):
        space.new_job()
