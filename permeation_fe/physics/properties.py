"""A material's properties as functions of temperature, and a trap as populations of one depth.

Temperatures here are over the case's own, the reference T0, and energies are over R T0.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.case.model import Material, Trap
from permeation_fe.case.varying import Arrhenius, given_values, value_at
from permeation_fe.jit import anywhere

_LARGEST_LOG = 700.0  # just short of a float's overflow


@anywhere
def arrhenius_factor(energy: float, temperature: float) -> float:
    """A property with this activation energy at a temperature, over its value at the reference."""
    return math.exp(min(energy * (1 - 1 / temperature), _LARGEST_LOG))


@dataclass(slots=True)
class Activated:
    """A property's `value` at the reference temperature, and its activation `energy`."""

    value: float
    energy: float = 0.0

    def at(self, temperature: float) -> float:
        return self.value * arrhenius_factor(self.energy, temperature)

    def __mul__(self, other: "Activated") -> "Activated":
        return Activated(self.value * other.value, self.energy + other.energy)

    def __truediv__(self, other: "Activated") -> "Activated":
        ratio = self.value / other.value if other.value else math.inf
        return Activated(ratio, self.energy - other.energy)


def activated(given: float | Arrhenius, reference: float | None) -> Activated:
    """A plain or an Arrhenius value of a case, about a reference temperature in K."""
    if not isinstance(given, Arrhenius):
        return Activated(given)
    return Activated(value_at(given, reference), _over_RT(given.energy, reference))


def _over_RT(energy: float, reference: float | None) -> float:
    assert reference is not None  # a case that has an energy has a temperature
    return energy / (GAS_CONSTANT * reference)


class Population(NamedTuple):
    """A `share` of a trap's sites, all of one depth. In equilibrium both rates are 0.

    `N` counts the whole trap's sites for each lattice site, where it is densest.
    """

    share: float
    N: float
    K: Activated
    trapping_rate: Activated
    release_rate: Activated


def populations(
    trap: Trap, material: Material, reference: float | None, tolerance: float
) -> list[Population]:
    """The trap as one population or, with a spread of energies, as many as the tolerance needs.

    All of a spread's populations trap at one rate, and the deeper ones release more slowly.
    """
    N = max(given_values(trap.density if trap.N is None else trap.N))
    if trap.N is None:
        assert material.lattice_density is not None
        N = trap.alpha * N / (material.beta * material.lattice_density)
    N *= 1 if trap.count is None else trap.count  # outside a fit they are all alike
    K, k, p = _constants(trap, reference)
    if not trap.spread:
        return [Population(1.0, N, K, k, p)]
    return [
        Population(share, N, K * _binding(deeper), k, p / _binding(deeper))
        for deeper, share in _gaussian(_over_RT(trap.spread, reference), tolerance)
    ]


def _binding(depth: float) -> Activated:
    """The equilibrium constant of a binding energy."""
    return Activated(math.exp(depth), -depth)


def _constants(trap: Trap, reference: float | None) -> tuple[Activated, Activated, Activated]:
    """K, the trapping rate k and the release rate p. Any two fix the third, as K = k/p."""
    K, k, p = (
        None if given is None else activated(given, reference)
        for given in (trap.K, trap.trapping_rate, trap.release_rate)
    )
    if trap.binding_energy is not None:
        K = _binding(_over_RT(abs(trap.binding_energy), reference))
    if k and p:
        return k / p, k, p
    assert K is not None
    if k:
        return K, k, k / K
    return (K, K * p, p) if p else (K, Activated(0.0), Activated(0.0))


def _gaussian(sigma: float, tolerance: float) -> list[tuple[float, float]]:
    """Deviations from the mean binding energy, and their shares, for this standard deviation.

    The trapezoidal rule converges geometrically here, at a rate set by the Gaussian and by the
    isotherm's poles. K itself weights the deep tail, so the range grows with sigma.
    """
    decades = math.log(200 / tolerance)
    spacing = 1 / math.hypot(math.sqrt(decades / 2) / math.pi, sigma * decades / (2 * math.pi**2))
    count = math.ceil((min(sigma, 4.0) + math.sqrt(1.5 * decades)) / spacing)
    deviations = [i * spacing for i in range(-count, count + 1)]
    weights = [math.exp(-z * z / 2) for z in deviations]
    total = sum(weights)
    return [(sigma * z, weight / total) for z, weight in zip(deviations, weights, strict=True)]
