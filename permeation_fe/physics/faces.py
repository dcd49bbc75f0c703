"""Face laws: what holds on a face of the specimen. Both engines call these."""

import functools
import math
from typing import NamedTuple

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Face
from permeation_fe.physics.jit import anywhere

ENTRY, EXIT = 0, 1  # their places among a specimen's faces


class FaceLaw(NamedTuple):
    """The condition on one face, in the solver's scales.

    `value` has a number for each material that may touch the face. Where the face is `held`, that
    is the lattice concentration or, `by_gas`, the root of the pressure. Elsewhere it is the flux
    that is supplied, of which `escape` takes some back.
    """

    value: tuple[float, ...]
    held: bool = False
    by_gas: bool = False
    rise_time: float = 0.0
    transfer: float = 0.0
    recombination: float = 0.0

    @property
    def drains(self) -> bool:
        """Whether hydrogen can leave."""
        return self.held or escape(self, 1.0)[0] > 0

    @property
    def feeds(self) -> bool:
        """Whether hydrogen enters an empty specimen."""
        return any(self.value)

    @property
    def linear(self) -> bool:
        """Whether the escape is proportional to the concentration."""
        flux, slope = escape(self, 1.0)
        return flux == slope


def scaled_law(
    face: Face, value: tuple[float, ...], time: float, speed: float, concentration: float
) -> FaceLaw:
    """A case's face in the scales of a time, a speed and a concentration, given its `value`."""
    return FaceLaw(
        value,
        held=face.held,
        by_gas=face.pressure is not None,
        rise_time=face.rise_time / time,
        transfer=face.transfer / speed,
        recombination=face.recombination * concentration / speed,
    )


@anywhere
def escape(law: FaceLaw, concentration: float) -> tuple[float, float]:
    """The flux that leaves a face that is not held, and its slope in the concentration."""
    recombining = law.recombination * concentration
    return (law.transfer + recombining) * concentration, law.transfer + 2 * recombining


@anywhere
def held_concentration(law: FaceLaw, value: float, solubility: float) -> float:
    """The lattice concentration at a held face: as given, or by Sieverts' law."""
    return value * solubility if law.by_gas else value


@anywhere
def rising_value(law: FaceLaw, old: float, new: float, time: float) -> float:
    """A face's value on its way from old to new. For a gas it is the pressure that relaxes."""
    if law.rise_time == 0:
        return new
    done, left = -math.expm1(-time / law.rise_time), math.exp(-time / law.rise_time)
    if law.by_gas:
        return math.sqrt(new * new * done + old * old * left)
    return new * done + old * left


class Conditions(tuple[FaceLaw, ...]):
    """A law for each face of the specimen."""

    @functools.cached_property
    def drains(self) -> bool:
        """Whether hydrogen can leave, so that the conditions alone fix a steady state."""
        return any(law.drains for law in self)

    @functools.cached_property
    def feeds(self) -> bool:
        """Whether hydrogen enters an empty specimen."""
        return any(law.feeds for law in self)

    def adjoint(self, solubility: Floats) -> "Conditions":
        """Those whose steady u is phi, the share of a point's hydrogen that leaves by the exit."""
        nothing = (0.0,) * len(solubility)
        laws = [FaceLaw(nothing, law.held, transfer=law.transfer) for law in self]
        strength = 1.0 if self[EXIT].held else self[EXIT].transfer
        laws[EXIT] = laws[EXIT]._replace(value=tuple((strength * solubility).tolist()))
        return Conditions(laws)
