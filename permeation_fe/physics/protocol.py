"""The stages in the solver's scales: the faces' laws, and the schedule by which they change.

Temperatures are over the one at the start of the run, and energies over R times that.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Source
from permeation_fe.case.varying import Arrhenius
from permeation_fe.errors import CaseError
from permeation_fe.jit import by_reference
from permeation_fe.physics.faces import ENTRY, EXIT, TRACKS, Conditions, FaceLaw, FaceScales
from permeation_fe.physics.programme import Programme
from permeation_fe.physics.properties import Activated, activated

_TAIL = 6.0  # standard deviations, beyond which a billionth of a Gaussian lies


@by_reference
class Schedule(NamedTuple):
    """What changes within a stage, at its corner `times`, with straight lines between them.

    tracks[face, q] is the face's coefficient TRACKS[q], but for an Arrhenius factor with
    energies[face, q]. The level is a factor on values[face], which has one for each material.
    """

    times: Floats
    temperature: Floats
    tracks: Floats
    energies: Floats
    values: Floats


NO_SCHEDULE = Schedule(np.zeros(0), np.zeros(0), np.zeros((0, 0, 0)), *np.zeros((2, 0, 0)))


class Moment(NamedTuple):
    """The conditions and the temperature at one time."""

    conditions: Conditions
    temperature: float


class Beam(NamedTuple):
    """A source's `flux`, and its `shape`: a row of depths, and one of densities up to 1."""

    flux: float
    shape: Floats


class ScaledStage(NamedTuple):
    """Conditions at a temperature, for a `duration` that is infinite if it waits until steady.

    With a `schedule` they are those that drive hydrogen hardest, and `final` has the last ones.
    In a stage that `permeates`, the figures are drawn from the exit's flow. In any other, such as
    a desorption, all the faces count as one. The error control follows the `watched` faces.
    """

    conditions: Conditions
    duration: float
    temperature: float = 1.0
    schedule: Schedule | None = None
    final: Moment | None = None
    source: Beam | None = None
    permeates: bool = True
    watched: tuple[int, ...] = (EXIT,)

    @property
    def feeds(self) -> bool:
        """Whether hydrogen enters an empty specimen."""
        return self.conditions.feeds or self.source is not None

    @property
    def is_plain(self) -> bool:
        """Whether it has nothing but constant faces, at the temperature of the run's start."""
        constant = self.schedule is None and not self.conditions.closed
        return constant and self.source is None and self.temperature == 1.0

    @property
    def heats(self) -> bool:
        """Whether the temperature changes within it."""
        return self.schedule is not None and bool(np.ptp(self.schedule.temperature))

    @property
    def is_spectrum(self) -> bool:
        """Whether its result is the desorption rate against the temperature."""
        return self.heats and self.conditions.drains and not self.permeates

    def repeats(self, last: "ScaledStage") -> bool:
        """Whether it only goes on with the same constant conditions."""
        constant = not (self.schedule or last.schedule or self.source or last.source)
        return constant and (self.conditions, self.temperature) == (
            last.conditions,
            last.temperature,
        )

    def temperature_at(self, time: float | Floats) -> Floats:
        if self.schedule is None:
            return np.full(np.shape(time), self.temperature)
        return np.asarray(np.interp(time, self.schedule.times, self.schedule.temperature))


class Protocol(NamedTuple):
    """What scaling the stages needs to know.

    `drive` is the activation energy of diffusion, in K. `sieverts` is the solubility that u is
    measured by, over its highest value.
    """

    scales: FaceScales
    reference: float | None  # the temperature at the start, in K
    drive: float
    sieverts: Activated
    face_count: int
    is_round: bool
    tolerance: float

    def stages(self, programmes: Sequence[Programme]) -> tuple[ScaledStage, ...]:
        stages: list[ScaledStage] = []
        for number, programme in enumerate(programmes, 1):
            before = stages[-1] if stages else None
            stage = self._stage(programme, before and (before.final or before).conditions)
            if before and stage.conditions.closed:
                stage = _keeping_gas(stage, programme, programmes[number - 2])
            final = (stage.final or stage).conditions
            if stage.duration == math.inf and not final.drains and (final.feeds or stage.source):
                raise CaseError(
                    f"stages.{number}.duration: in the end hydrogen enters and none can leave, so "
                    "the stage is never steady; give it a duration."
                )
            stages.append(stage)
        return tuple(stages)

    def _stage(self, programme: Programme, before: Conditions | None) -> ScaledStage:
        duration = programme.duration / self.scales.time
        schedule = final = None
        if programme.lines or programme.heats:
            schedule = self._schedule(programme)
            final = self._moment(programme, programme.duration, before)
        conditions, temperature = self._moment(programme, programme.strongest(self.drive), before)
        source = self._beam(programme.stage.source)
        stage = ScaledStage(conditions, duration, temperature, schedule, final, source)
        if stage.is_plain and programme.stage.faces is None and not self.is_round:
            return stage
        alike = all(face == programme.stage.faces for face in programme.faces)
        one_bath = source is None and (self.is_round or alike)
        only_warmed = not stage.feeds and (stage.heats or temperature != 1.0)
        spectrum = one_bath or only_warmed or (stage.heats and not conditions.feeds)
        permeates = not spectrum or (duration == math.inf and not stage.heats)
        watched = (EXIT,) if permeates and conditions[EXIT].drains else range(self.face_count)
        return stage._replace(permeates=permeates, watched=tuple(watched))

    def _moment(self, programme: Programme, time: float, before: Conditions | None) -> Moment:
        temperature = programme.temperature_at(time) / self.reference if self.reference else 1.0
        sieverts, laws = self.sieverts.at(temperature), []
        for number in range(self.face_count):
            face = programme.face_at(number, time)
            law = self.scales.law(face, number, sieverts)
            if law.storage and face.pressure is None and before and before[number].by_gas:
                law = law._replace(value=before[number].value, carries_on=1.0)
            laws.append(law)
        return Moment(Conditions(laws), float(temperature))

    def _schedule(self, programme: Programme) -> Schedule:
        times, count = programme.corners(), self.face_count
        tracks, energies = np.ones((count, len(TRACKS), len(times))), np.zeros((count, len(TRACKS)))
        temperature = np.ones(len(times))
        if self.reference:
            temperature *= programme.temperature_at(times) / self.reference
        laws: list[FaceLaw] = []
        for number, face in enumerate(programme.faces[:count]):
            ones: dict[str, Any] = {}  # for the values on tracks, which then carry their sizes
            for name, value in vars(face).items():
                q = TRACKS.index(name) if name in TRACKS else 0
                if (line := programme.lines.get((number, name))) is not None:
                    ones[name], tracks[number, q] = 1.0, np.interp(times, *line)
                elif isinstance(value, Arrhenius):
                    law = activated(value, self.reference)
                    ones[name], tracks[number, q], energies[number, q] = 1.0, law.value, law.energy
            if face.volume is not None and face.gas_temperature is None:
                ones["gas_temperature"] = self.reference or 1.0
                tracks[number, TRACKS.index("gas_temperature")] = temperature
            laws.append(self.scales.law(replace(face, **ones), number, 1.0))
            tracks[number] *= np.array(laws[-1].tracks)[:, None]
        values = np.array([law.value for law in laws])
        return Schedule(times / self.scales.time, temperature, tracks, energies, values)

    def _beam(self, source: Source | None) -> Beam | None:
        if source is None or not source.flux:
            return None
        # Straight lines this far apart add a tenth of the tolerance to the variance.
        count = math.ceil(_TAIL / math.sqrt(0.6 * self.tolerance))
        z = np.linspace(-_TAIL, _TAIL, 2 * count + 1)
        depths = (source.depth + z * source.width) / self.scales.length
        density = np.exp(-z * z / 2) * (abs(z) < _TAIL)
        area = self.scales.areas[EXIT if self.is_round else ENTRY]
        return Beam(area * source.flux / self.scales.flux, np.array([depths, density]))


def _keeping_gas(stage: ScaledStage, programme: Programme, last: Programme) -> ScaledStage:
    """A volume that stays closed keeps its gas, so its pressure follows a step in temperature."""
    laws = list(stage.conditions)
    for number, law in enumerate(laws):
        old, new = last.face_at(number, last.duration), programme.face_at(number, 0.0)
        if law.carries_on and isinstance(old.gas_temperature, float | int):
            assert isinstance(new.gas_temperature, float | int)
            laws[number] = law._replace(carries_on=new.gas_temperature / old.gas_temperature)
    return stage._replace(conditions=Conditions(laws))
