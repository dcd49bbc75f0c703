"""The coordinates of a fit. A step of 1 along any of them is a large change, but not a wild one."""

import math
from dataclasses import dataclass
from typing import Literal

from permeation_fe.case import units
from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.case.fitting import Unknown

_DECADES_TO_ZERO = 6  # below the upper bound, where the lower one is 0
_PLAIN_SPAN = 4.0  # of a coordinate that has no natural unit
_BEYOND = math.log(10)


@dataclass(frozen=True)
class Axis:
    """The coordinate of an unknown: the `scale` of its value over a `unit`.

    `key` is its name in the results. The scale "asinh" is a logarithm that can reach 0.
    """

    key: str
    unknown: Unknown
    scale: Literal["log", "asinh", "linear"]
    unit: float

    @property
    def name(self) -> str:
        """The last part of the KEY."""
        return self.key.rpartition(".")[2]

    @property
    def bounds(self) -> tuple[float, float]:
        return self.coordinate(self.unknown.low), self.coordinate(self.unknown.high)

    @property
    def limits(self) -> tuple[float, float]:
        """The coordinates beyond which the value has no meaning."""
        if self.name in ("background", "start", "energy") and self.scale == "linear":
            signed = self.name != "energy" or ".solubility." in self.key
            return -math.inf if signed else 0.0, math.inf
        share = self.name in ("eta", "theta", "theta0")
        return -math.inf if self.scale == "log" else 0.0, self.coordinate(
            1.0
        ) if share else math.inf

    @property
    def wider_bounds(self) -> tuple[float, float]:
        """Well beyond the user's bounds, to tell what the data fix from what those bounds do."""
        (low, high), (lowest, highest) = self.bounds, self.limits
        beyond = math.inf if self.name == "background" else _BEYOND
        beyond = beyond / 10 if self.name == "temperature" else beyond
        return max(low - beyond, lowest), min(high + beyond, highest)

    def coordinate(self, value: float) -> float:
        ratio = value / self.unit
        if self.scale == "linear":
            return ratio
        return math.log(ratio) if self.scale == "log" else math.asinh(ratio)

    def value(self, coordinate: float) -> float:
        """In SI. A bound comes back as it was given."""
        low, high = self.bounds
        if coordinate in (low, high):
            return self.unknown.low if coordinate == low else self.unknown.high
        if self.scale == "linear":
            return float(coordinate) * self.unit
        return (math.exp(coordinate) if self.scale == "log" else math.sinh(coordinate)) * self.unit


def axis_of(key: str, unknown: Unknown, temperature: float) -> Axis:
    """An energy over RT is a logarithm already."""
    if unknown.kind == units.ENERGY:
        return Axis(key, unknown, "linear", GAS_CONSTANT * temperature)
    if unknown.key.startswith("measurement."):
        return Axis(key, unknown, "linear", (unknown.high - unknown.low) / _PLAIN_SPAN)
    if unknown.low > 0:
        return Axis(key, unknown, "log", 1.0)
    decades = _DECADES_TO_ZERO / (2 if key.endswith((".eta", ".rise_time")) else 1)
    return Axis(key, unknown, "asinh", unknown.high / 10**decades)
