"""Each case in tests/cases gives the answers that its comments hold."""

import re
from pathlib import Path

import numpy as np
import pytest

import permeation_fe as pf

CASES = Path(__file__).parents[1] / "cases"
EXPECTATION = re.compile(r"^# expect (\S+) (=|<=|>=) (\S+)(?: within (\S+))?", re.M)
RUNS = [
    pytest.param(file, engine, id=f"{file.stem}-{engine}")
    for folder in ("plate", "physics", "specimens")
    for file in sorted((CASES / folder).glob("*.toml"))
    for engine in (("petsc",) if folder == "specimens" else ("petsc", "compiled"))
    if not file.stem.startswith("refuse")
]


def figure(result, path):
    if path.startswith("flux@"):
        return np.interp(float(path.removeprefix("flux@")), result.time, result.exit_flux)
    if path.startswith("stages."):
        _, number, name = path.split(".")
        return getattr(result.stages[int(number) - 1], name)
    return getattr(result, path)


@pytest.mark.parametrize(("file", "engine"), RUNS)
def test_a_case_gives_its_known_answers(file, engine):
    text = file.read_text(encoding="utf-8")
    result = pf.simulate(pf.load_case(file), engine=engine)
    assert result.mass_balance_error < 1e-4
    for path, relation, wanted, within in EXPECTATION.findall(text):
        got = figure(result, path)
        if wanted == "null":
            assert got is None, path
        elif relation == "=":
            assert got == pytest.approx(float(wanted), rel=float(within), abs=0), path
        else:
            assert got <= float(wanted) if relation == "<=" else got >= float(wanted), path
    for word in re.findall(r"^# warn naming (.*)", text, re.M):
        assert any(word in warning for warning in result.warnings)
    if file.parent.name != "specimens":
        assert not result.warnings
