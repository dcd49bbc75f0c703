"""Face laws, in the solver's scales. Both engines call these."""

import math
from typing import NamedTuple

from permeation_fe.physics.jit import inlined, kernel


class FaceLaw(NamedTuple):
    """A face that is `held` at a lattice concentration, or lets in a flux less what escapes.

    `value` is that concentration or that flux, for each material that may touch the face.
    """

    held: bool
    value: tuple[float, ...]
    transfer: float = 0.0
    recombination: float = 0.0
    rise_time: float = 0.0
    by_gas: bool = False

    @property
    def drains(self) -> bool:
        """Whether hydrogen can leave."""
        return self.held or self.transfer > 0 or self.recombination > 0

    @property
    def feeds(self) -> bool:
        """Whether hydrogen enters an empty specimen."""
        return any(self.value)

    @property
    def linear(self) -> bool:
        """Whether the condition is linear and constant, as the exact integral lag requires."""
        return self.recombination == 0 and self.rise_time == 0


@inlined
def approach(old: float, new: float, time: float, rise_time: float, by_gas: bool) -> float:
    """A face's value on its way from old to new. For a gas it is the pressure that relaxes."""
    if rise_time == 0:
        return new
    done, left = -math.expm1(-time / rise_time), math.exp(-time / rise_time)
    if by_gas:
        return math.sqrt(new * new * done + old * old * left)
    return new * done + old * left


@kernel
def inflow(u: float, flux: float, transfer: float, recombination: float) -> tuple[float, float]:
    """What enters through a face that is not held, and how steeply that falls with u."""
    return flux - (transfer + recombination * u) * u, transfer + 2 * recombination * u
