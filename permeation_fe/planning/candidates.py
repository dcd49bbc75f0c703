"""Further tests, each made from an earlier one by a change of level, thickness and so on."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from permeation_fe.arrays import Floats
from permeation_fe.case import CaseFile
from permeation_fe.case.faults import Faults
from permeation_fe.case.model import Case
from permeation_fe.case.names import materials_of
from permeation_fe.case.protocols import expand
from permeation_fe.case.varying import Arrhenius
from permeation_fe.errors import CaseError
from permeation_fe.fitting.experiments import Experiment
from permeation_fe.fitting.gauge import is_spectrum
from permeation_fe.fitting.unknowns import BACKGROUND
from permeation_fe.results.wording import quantity
from permeation_fe.studies.grid import make_grid

RECORD = "next_test.csv"

_LEVEL = re.compile(
    r"three_stage\.(concentration|theta0)|initial\.(concentration|theta|total)|stages\.\d+\."
    r"(entry|faces|source)\.(concentration|theta|pressure|flux|current_density)"
)
_THICKNESS = re.compile(r"specimen\.(layers\.[^.]+\.)?thickness")
_RATE = re.compile(r"desorption\.rate|stages\.\d+\.temperature\.rate")
_ETA = "three_stage.eta"
_AS_STAGE = {
    "three_stage.concentration": "stages.1.entry.concentration",
    "three_stage.theta0": "stages.1.entry.theta",
}

_LEVELS, _THICKNESSES, _RATES = (0.1, 10, 100), (0.5, 2), (0.25, 4)  # times the present value
_ETAS = (0.0, 0.1, 0.5)
_WATER = (278.0, 343.0)  # K: where a cell of water serves
_WARMER = 1.15  # the step in temperature of any other rig
_DESORPTION = {"rest": 600.0, "rate": 10 / 60, "to": 900.0}  # a usual furnace's, in SI
_MARGIN = 3.0  # by which the bounds of a further test's own unknown reach past its aim
_MOST_TESTS = 500


@dataclass(frozen=True, eq=False)
class Candidate:
    """A test like the `base` one, but for its `changes` in words, by their kind.

    In its `file` only the material has unknowns. The KEYs that are `pinned` keep their values.
    """

    base: Experiment
    file: CaseFile
    changes: Mapping[str, str] = field(default_factory=dict)
    pinned: tuple[str, ...] = ()

    @property
    def numbers(self) -> dict[str, float]:
        """All that are known, by KEY."""
        found: dict[str, Any] = {}
        self.file.mapped(lambda key, value, _: found.setdefault(key, value))
        return {key: value for key, value in found.items() if isinstance(value, float)}

    def changed(self, kind: str, words: str, values: Mapping[str, float]) -> "Candidate":
        """Each value is in the unit that the file has it in, which may be ppm."""
        tree = self.file.mapped(
            lambda key, old, _: type(old)(values[key]) if key in values else old
        )
        file = replace(self.file, tree=tree)
        return replace(self, file=file, changes={**self.changes, kind: words})

    def scaled(
        self, kind: str, keys: re.Pattern[str], factors: Sequence[float]
    ) -> "list[Candidate]":
        """With the numbers at some KEYs times each factor, if there are any."""
        present = {key: value for key, value in self.numbers.items() if keys.fullmatch(key)}
        return [
            self.changed(kind, f"{kind} × {f:g}", {k: f * v for k, v in present.items()})
            for f in factors
            if any(present.values())
        ]

    def to_fit(self) -> tuple[CaseFile, dict[str, float]]:
        """The case that its record is fitted with, and the aims of its own unknowns by KEY.

        What was not known of the base test, such as its level, will not be known of this one.
        """
        numbers, model = self.numbers, self.base.model
        bounds, aims = {}, {}
        for old, i in model.columns.items():
            key, axis = old if old in numbers else _AS_STAGE.get(old, old), model.axes[i]
            if (aim := numbers.get(key, 0.0)) > 0 and i not in model.durations:
                top = axis.value(min(axis.coordinate(_MARGIN * aim), axis.limits[1]))
                (low, high), top = model.bounds[old], float(f"{top:.2g}")
                bounds[key], aims[key] = {"fit": [min(low, aim / _MARGIN), max(high, top)]}, aim
        measurement = {"file": Path(RECORD)}
        if BACKGROUND in model.columns and "spectrum" not in self.changes:
            measurement["background"] = model.file.tree["measurement"]["background"]
            aims[BACKGROUND] = model.bounds[BACKGROUND][0]
        file = self.file.with_values(bounds)
        return replace(file, tree=file.tree | {"measurement": measurement}), aims


def repeat_of(base: Experiment, file: CaseFile, x: Floats) -> Candidate:
    """The same test again, as the coordinates `x` say that it was."""
    axes, columns = base.model.axes, base.model.columns
    own = {
        k: v for k, v in base.model.values(x).items() if not axes[columns[k]].unknown.of_material
    }
    file = file.with_values(own)
    tree = {key: value for key, value in file.tree.items() if key not in ("measurement", "title")}
    return Candidate(base, replace(file, tree=tree))


def variations(test: Candidate, case: Case, temperatures: Sequence[float]) -> Iterator[Candidate]:
    """With one more kind of change. `case` is the base's, and `temperatures` have been tested."""
    heats = is_spectrum(case) or "spectrum" in test.changes
    found = [
        *test.scaled("level", _LEVEL, _levels(test)),
        *test.scaled("thickness", _THICKNESS, _THICKNESSES),
        *(test.scaled("heating rate", _RATE, _RATES) if heats else ()),
    ]
    if _ETA in (numbers := test.numbers):
        etas = (eta for eta in _ETAS if abs(eta - numbers[_ETA]) > 0.02)
        found += [test.changed("eta", f"eta = {eta:g}", {_ETA: eta}) for eta in etas]
    if not (heats or unknown_in_temperature(case)):
        for to in _temperatures(temperatures) if "temperature" in numbers else ():
            found.append(test.changed("temperature", f"at {to:g} K", {"temperature": to}))
        found += [] if test.changes else [as_spectrum(test)]
    for candidate in found:
        if len(candidate.changes) > len(test.changes):
            yield candidate


def varied(test: Candidate, case: Case, vary: Mapping[str, Any]) -> list[Candidate]:
    """At every combination of some values, as in a sweep."""
    for key in vary:
        if str(key).lower().startswith(("material", "measurement")):
            raise CaseError(f"{key}: a test cannot choose this. Vary its level or its thickness.")
    warmed = [key for key in vary if re.search("temperature|desorption", str(key).lower())]
    if warmed and (reason := unknown_in_temperature(case)):
        raise CaseError(f"{warmed[0]}: {reason}")
    if any("desorption" in str(key).lower() for key in vary) and not is_spectrum(case):
        test = as_spectrum(test, "a spectrum")
    grid = make_grid(test.file, vary)
    if len(grid) > _MOST_TESTS:
        raise CaseError(
            f"vary: {len(grid):,} tests are past the limit of {_MOST_TESTS}; use fewer."
        )
    found = []
    for point in map(grid.point, range(len(grid))):
        words = {
            axis.key: f"{axis.key} = {v if isinstance(v, str) else quantity(v, axis.unit)}"
            for axis, v in zip(grid.axes, point.values(), strict=True)
        }
        changes = {**test.changes, **words}
        found.append(Candidate(test.base, test.file.with_values(point), changes, (*words,)))
    return found


def as_spectrum(test: Candidate, words: str = "") -> Candidate:
    """Charge as in stage 1, and heat."""
    tree = dict(test.file.tree)
    stages = expand(Faults(), tree.pop("three_stage")) if "three_stage" in tree else tree["stages"]
    first = {k: v for k, v in stages[0].items() if not (k == "exit" and "volume" in v)}
    tree |= {"stages": [first], "desorption": dict(_DESORPTION)}
    words = words or f"a spectrum at {60 * _DESORPTION['rate']:g} K/min"
    return Candidate(test.base, replace(test.file, tree=tree), {"spectrum": words})


def unknown_in_temperature(case: Case) -> str:
    """Why there is no telling what the case would do at another temperature, if there is not."""
    for material in materials_of(case).values():
        laws = {"diffusivity": material.diffusivity, "solubility": material.solubility}
        for trap in material.traps:
            laws |= {
                k: rate for k in ("trapping_rate", "release_rate") if (rate := getattr(trap, k))
            }
            if trap.K is not None:
                return "a trap's K holds at one temperature. Give its binding_energy instead."
        for name, law in laws.items():
            if law is not None and not isinstance(law, Arrhenius):
                return f"the {name} holds at one temperature. Give its prefactor and its energy."
    return ""


def _levels(test: Candidate) -> list[float]:
    """Factors on the level. If that was an unknown, its bounds tell what the rig can reach."""
    numbers, bounds = test.numbers, test.base.model.bounds
    reach = [
        high / numbers[k]
        for k, (_, high) in bounds.items()
        if _LEVEL.fullmatch(k) and numbers.get(k)
    ]
    most = min(reach, default=0.0)
    if most < _MARGIN:
        return [*_LEVELS]
    return [*(factor for factor in _LEVELS if factor < most / 2), float(f"{most:.2g}")]


def _temperatures(tested: Sequence[float]) -> list[float]:
    """One below those that have been tested, and one above."""
    coldest, warmest = min(tested), max(tested)
    if _WATER[0] - 10 < coldest and warmest < _WATER[1] + 30:
        return [to for to in _WATER if not coldest - 5 < to < warmest + 5]
    return [float(round(coldest / _WARMER)), float(round(warmest * _WARMER))]
