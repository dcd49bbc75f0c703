"""From a trap as the user gives it to the populations that the laws work on."""

import math
from typing import NamedTuple

from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.case.model import Material, Trap, value_at


class Population(NamedTuple):
    """`N` sites for each lattice site, all of one depth. In equilibrium both rates are 0."""

    N: float
    K: float
    trapping_rate: float
    release_rate: float


def populations(
    trap: Trap, material: Material, temperature: float | None, tolerance: float
) -> list[tuple[float, Population]]:
    """The trap as one population or, with a spread of energies, as many as the tolerance needs.

    Each comes with its share of the sites. All of a spread's populations trap at one rate, and
    the deeper ones release more slowly.
    """
    whole = _mean_population(trap, material, temperature)
    if not trap.spread:
        return [(1.0, whole)]
    assert temperature is not None
    return [
        (share, whole._replace(K=whole.K * depth, release_rate=whole.release_rate / depth))
        for depth, share in _lognormal(trap.spread / (GAS_CONSTANT * temperature), tolerance)
    ]


def _mean_population(trap: Trap, material: Material, temperature: float | None) -> Population:
    N, K = trap.N, trap.K
    if N is None:
        assert trap.density is not None and material.lattice_density is not None
        N = trap.alpha * trap.density / (material.beta * material.lattice_density)
    if trap.binding_energy is not None:
        assert temperature is not None
        K = math.exp(abs(trap.binding_energy) / (GAS_CONSTANT * temperature))
    k = None if trap.trapping_rate is None else value_at(trap.trapping_rate, temperature)
    p = None if trap.release_rate is None else value_at(trap.release_rate, temperature)
    if k is not None and p is not None:
        return Population(N, k / p if p else math.inf, k, p)
    assert K is not None
    if k is not None:
        return Population(N, K, k, k / K)
    return Population(N, K, 0.0, 0.0) if p is None else Population(N, K, K * p, p)


def _lognormal(sigma: float, tolerance: float) -> list[tuple[float, float]]:
    """Factors on K and their shares, where ln K is normal with this standard deviation.

    The trapezoidal rule converges geometrically here, at a rate set by the Gaussian and by the
    isotherm's poles. K itself weights the deep tail, so the range grows with sigma.
    """
    decades = math.log(200 / tolerance)
    spacing = 1 / math.hypot(math.sqrt(decades / 2) / math.pi, sigma * decades / (2 * math.pi**2))
    count = math.ceil((min(sigma, 4.0) + math.sqrt(1.5 * decades)) / spacing)
    deviations = [i * spacing for i in range(-count, count + 1)]
    weights = [math.exp(-z * z / 2) for z in deviations]
    total = sum(weights)
    return [(math.exp(sigma * z), w / total) for z, w in zip(deviations, weights, strict=True)]
