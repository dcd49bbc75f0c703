"""A case's stages laid out in time, in SI: ramps, histories and logs all become lines.

A line is a row of rising times, from the stage's start, and a row of values.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case import units
from permeation_fe.case.model import FACE, HELD, Case, Face, Stage
from permeation_fe.case.stages import (
    faces_of,
    follows_programme,
    other_faces,
    stages_of,
    start_temperature,
)
from permeation_fe.case.varying import Arrhenius, History, Log, Ramp, value_at
from permeation_fe.errors import CaseError
from permeation_fe.physics.thinning import thinned

LogReader = Callable[[Log, units.Kind], tuple[Floats, tuple[str, ...]]]
"""Gives a log's line, and notes for the user."""

_THINNING_SHARE = 0.1  # of the tolerance
_STEEPEST_LAW = 30.0  # E/RT of a trap at its peak, by which it magnifies a relative change of T
_NEAR_ZERO = 1e-3  # of the highest value: a lower one is not kept relative to itself
_JUMP_TIME = 1e-3  # of the tolerance, times the time to the next corner
_SHORTEST = 1e-11  # of the time gone by, which rounding still leaves room for steps in


class Programme(NamedTuple):
    """One stage. Its `duration` is infinite if it waits until steady.

    `lines` has each value of a face that changes, by the face's number and the value's key. The
    `temperature` is a line too, unless it is constant.
    """

    stage: Stage
    faces: tuple[Face, ...]
    duration: float
    temperature: float | Floats | None
    lines: dict[tuple[int, str], Floats]
    notes: tuple[str, ...] = ()

    @property
    def heats(self) -> bool:
        """Whether the temperature changes within the stage."""
        return isinstance(self.temperature, np.ndarray)

    def corners(self) -> Floats:
        """All the times at which a line has a corner, from 0."""
        lines = [*self.lines.values(), *([self.temperature] if self.heats else [])]
        times = np.unique(np.concatenate([np.zeros(1), *(np.asarray(line)[0] for line in lines)]))
        return np.extract(np.append(np.diff(times) > 0.1 * _SHORTEST * times[1:], True), times)

    def temperature_at(self, time: Any) -> Any:
        line = self.temperature
        return np.interp(time, *line) if isinstance(line, np.ndarray) else line

    def strongest(self, drive: float) -> float:
        """When the faces' levels, and a law with this energy in K, drive hydrogen hardest."""
        if not (self.lines or self.heats):
            return 0.0
        times = self.corners()
        levels = np.full(len(times), 1e-300)
        for (number, face), name in itertools.product(enumerate(self.faces), (*HELD, "flux")):
            line = self.lines.get((number, name))
            level = float(bool(vars(face)[name])) if line is None else np.interp(times, *line)
            levels += level / (np.max(level) or 1.0)
        cold = (drive or 1.0) / self.temperature_at(times) if self.heats else 0.0
        return float(times[(np.log(levels) - cold).argmax()])

    def face_at(self, number: int, time: float) -> Face:
        """A face with plain numbers for its lines and its laws."""
        face, plain = self.faces[number], {}
        if face.held and not self.lines:  # it can have no law
            return face
        for name, value in vars(face).items():
            if (line := self.lines.get((number, name))) is not None:
                plain[name] = float(np.interp(time, *line))
            elif isinstance(value, Arrhenius):
                plain[name] = value_at(value, self.temperature_at(time))
        if face.volume is not None and face.gas_temperature is None:
            plain["gas_temperature"] = float(self.temperature_at(time))
        return replace(face, **plain) if plain else face


def programmes(case: Case, tolerance: float, read_log: LogReader | None) -> list[Programme]:
    """Those of all the stages. Each starts at the temperature at which the last one ended."""
    laid_out, present, others = [], start_temperature(case), other_faces(case)
    for number, stage in enumerate(stages_of(case), 1):
        faces = faces_of(case, stage, others)
        if follows_programme(stage):
            key = f"stages.{number}" if number <= len(case.stages) else "desorption"
            programme = _lay_out(key, stage, faces, present, tolerance, read_log)
        else:
            constant: Any = stage.temperature or present
            programme = Programme(stage, faces, stage.duration or math.inf, constant, {})
        laid_out.append(programme)
        present = programme.temperature_at(programme.duration)
    return laid_out


def _lay_out(
    key: str,
    stage: Stage,
    faces: tuple[Face, ...],
    present: float | None,
    tolerance: float,
    read_log: LogReader | None,
) -> Programme:
    given = {(n, name): v for n, face in enumerate(faces) for name, v in vars(face).items()}
    given[-1, "temperature"] = stage.temperature
    lines, notes = {}, list[str]()
    for place, value in given.items():
        if isinstance(value, Ramp):
            start = value.from_ or present
            assert start is not None
            lines[place] = np.array([[0, abs((value.to - start) / value.rate)], [start, value.to]])
        elif isinstance(value, History):
            lines[place] = np.array(value.history, float).T
        elif isinstance(value, Log):
            assert read_log is not None
            try:
                lines[place], remarks = read_log(value, _kind(place[1]))
            except CaseError as error:
                raise CaseError(f"{key}: in the log of its {place[1]}, {error}") from None
            notes += remarks
    duration = stage.duration or max(float(line[0, -1]) for line in lines.values())
    if duration <= 0:
        raise CaseError(f"{key}: its ramp, history or log takes no time; give it a duration.")
    for place, line in lines.items():
        line = _within(line, duration, _JUMP_TIME * tolerance)
        lines[place], noise = thinned(line, _allowed(place[1], line[1], tolerance))
        if noise:
            source = getattr(given[place], "file", key)
            size = f"{noise:.2g} {_kind(place[1]).si}".strip()
            notes.append(f"{source}: noise of {size} from row to row has been averaged out.")
    temperature: Any = lines.pop((-1, "temperature"), stage.temperature or present)
    if isinstance(temperature, np.ndarray) and not np.ptp(temperature[1]):
        temperature = float(temperature[1, 0])
    return Programme(stage, faces, duration, temperature, lines, tuple(dict.fromkeys(notes)))


def _kind(name: str) -> Any:
    return units.TEMPERATURE if name == "temperature" else vars(FACE.spec_of(name))["kind"]


def _allowed(name: str, values: Floats, tolerance: float) -> Floats:
    """How far a thinned line may stray from each of its values."""
    share = _THINNING_SHARE * tolerance / (_STEEPEST_LAW if name == "temperature" else 1.0)
    return share * np.maximum(values, _NEAR_ZERO * values.max())


def _within(line: Floats, duration: float, jump_share: float) -> Floats:
    """The part of a line from 0 to the duration, in which a jump takes a very short time."""
    times, values = line
    later = np.diff(times) > 0
    ends = np.append(True, later) | np.append(later, True)  # of each run of equal times
    times, values = times[ends], values[ends]
    jumps = np.flatnonzero(np.diff(times) == 0)
    if len(jumps):
        gaps = np.diff(np.unique(times))
        shortest = gaps.min(initial=duration if duration < math.inf else max(times[-1], 1.0))
        # A jump ends at its time, so that one at 0 is there from the start.
        lead = np.maximum(jump_share * shortest, _SHORTEST * times[jumps])
        times[jumps] -= np.minimum(lead, shortest / 2)
    end = min(duration, times[-1] if times[-1] > 0 else 1.0)
    inner = times[(times > 0) & (times < end)]
    kept = np.concatenate(([0.0], inner, [end]))
    return np.array([kept, np.interp(kept, times, values)])
