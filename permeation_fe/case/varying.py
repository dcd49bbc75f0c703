"""The forms of a value that varies with the temperature, the time or the place.

Each is a dataclass, and a function that makes its table for the quantity that takes that form.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from permeation_fe.case import limits, units
from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.case.tables import Key, Points, Table
from permeation_fe.case.values import File, Number, Text, Unit

TEMPERATURE = Number(units.TEMPERATURE)
_ACTIVATION = Number(units.ENERGY, low=0, hint="the law is prefactor * exp(-energy/RT)")


@dataclass(frozen=True)
class Arrhenius:
    """A value that is prefactor * exp(-energy/RT), with the energy in J/mol."""

    prefactor: float
    energy: float


def arrhenius(value: Number, energy: Number = _ACTIVATION) -> Table:
    prefactor = Key(Number(value.kind, value.low), "the factor before exp(-energy/RT)")
    return Table(Arrhenius, {"prefactor": prefactor, "energy": Key(energy, "the law's energy")})


# Dissolving may give off heat, so the energy of a solubility, and so of a face, may be negative.
van_t_hoff = partial(arrhenius, energy=Number(units.ENERGY, low=-limits.LARGEST))


def value_at(value: float | Arrhenius, temperature: float | None) -> float:
    """A plain or an Arrhenius value at a temperature in K."""
    if not isinstance(value, Arrhenius):
        return value
    assert temperature is not None
    return value.prefactor * math.exp(-value.energy / (GAS_CONSTANT * temperature))


@dataclass(frozen=True)
class History:
    """Pairs of a time in s, from the stage's start, and a value.

    The value is linear between them, and level beyond the ends. A time that stands twice is a jump.
    """

    history: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "history", _as_tuples(self.history))


def history(value: Number) -> Table:
    points = Points(Number(units.TIME, low=0), _single(value), "time")
    return Table(History, {"history": Key(points, "pairs of a time and a value")})


@dataclass(frozen=True)
class DepthProfile:
    """Pairs of a depth in m and a value, which is linear between them and level beyond the ends.

    Depths count from the entry, or from the surface of a rod or a sphere.
    """

    profile: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "profile", _as_tuples(self.profile))


def profile(value: Number) -> Table:
    points = Points(Number(units.LENGTH, low=0), _single(value), "depth")
    return Table(DepthProfile, {"profile": Key(points, "pairs of a depth and a value")})


@dataclass(frozen=True, kw_only=True)
class StressField:
    """The array called `field` in the mesh's file, whose values are in multiples of `unit` Pa.

    It is the hydrostatic stress or the stress tensor, on the points or on the cells.
    """

    field: Annotated[str, Text(example='"sigma_h"'), "the array's name in the mesh's file"]
    # It is required, but only the file's reader can show the values that it is the unit of.
    unit: Annotated[float | None, Unit(units.STRESS), "the unit of its values"] = None


def stress_field(value: Number) -> Table:
    return Table(StressField)


@dataclass(frozen=True, kw_only=True)
class Log(ReaderOptions):
    """A history in an instrument's `file`. The other fields say what the file does not."""

    file: Annotated[Path, File(example='"furnace.csv"'), "the log's file"] = field(kw_only=False)


def log(value: Number) -> Table:
    return Table(Log)


@dataclass(frozen=True, kw_only=True)
class Ramp:
    """Heating or cooling `to` a temperature in K, at a `rate` in K/s, and then a hold.

    It starts `from_` a temperature, by default the present one.
    """

    to: Annotated[float, TEMPERATURE, "the temperature at the end"]
    rate: Annotated[
        float,
        Number(units.HEATING_RATE, low=-limits.LARGEST),
        "how fast the temperature changes",
    ]
    from_: Annotated[float | None, TEMPERATURE, "the temperature at the start"] = None


def ramp(value: Number) -> Table:
    return Table(Ramp)


def given_values(value: Any) -> list[float]:
    """The numbers that stand in a case for a value. A law, a log or a field has none."""
    if isinstance(value, History | DepthProfile):
        return [y for _, y in (value.history if isinstance(value, History) else value.profile)]
    if isinstance(value, Ramp):
        return [value.to] if value.from_ is None else [value.from_, value.to]
    return [] if value is None or isinstance(value, Arrhenius | Log | StressField) else [value]


def _single(value: Number) -> Number:
    return Number(value.kind, value.low, value.high, hint=value.hint)


def _as_tuples(points: Any) -> Any:
    """From lists or an array. Anything else is left for the checks to name."""
    points = points.tolist() if hasattr(points, "tolist") else points
    if not isinstance(points, list | tuple | zip):
        return points
    return tuple(tuple(pair) if isinstance(pair, list) else pair for pair in points)
