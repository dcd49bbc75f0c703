"""Hydrostatic stress, which multiplies the solubility by exp(V_H sigma_h / RT)."""

import math
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.case.model import Case
from permeation_fe.case.names import materials_of
from permeation_fe.case.varying import DepthProfile, StressField
from permeation_fe.errors import CaseError

_LARGEST_FACTOR = 1e3  # iron would need 8 GPa for it at room temperature
_LEAST_EFFECT = 1e-5  # a field that does less has probably been taken in Pa for MPa


class Stress(NamedTuple):
    """`energy` has each material's V_H / (R T0), in 1/Pa.

    `profile` is the stress in Pa along the scaled depth, unless it comes with the mesh. `coldest`
    is the run's lowest temperature over T0, at which it does most.
    """

    energy: Floats
    profile: Floats | None
    coldest: float

    def exponent(self, pascals: Floats) -> float:
        """The largest that these stresses give in any material. An implausible one is refused."""
        most = float(abs(pascals).max(initial=0.0))
        exponent = most * float(self.energy.max()) / self.coldest
        if exponent > math.log(_LARGEST_FACTOR):
            raise CaseError(
                f"load.hydrostatic_stress: it reaches {most / 1e6:.4g} MPa, which would change the "
                "solubility more than a thousandfold. It is probably in the wrong unit: check "
                "that, and the partial_molar_volume."
            )
        return exponent

    def notes_on(self, field: Floats) -> tuple[str, ...]:
        """About a field in Pa whose unit is in doubt."""
        if not 0 < self.exponent(field) < _LEAST_EFFECT:
            return ()
        return (
            f"The stress is at most {abs(field).max():.4g} Pa, and does nothing. Check its unit.",
        )


def stress_of(case: Case, length: float, reference: float, coldest: float) -> Stress | None:
    """That of any load. The reference and the coldest temperature are in K."""
    if case.load is None:
        return None
    given = case.load.hydrostatic_stress
    volumes = np.array([each.partial_molar_volume for each in materials_of(case).values()], float)
    stress = Stress(volumes / (GAS_CONSTANT * reference), None, coldest / reference)
    if isinstance(given, StressField):
        return stress
    points = given.profile if isinstance(given, DepthProfile) else [(0.0, given)]
    depths, pascals = np.array(points, float).T
    stress.exponent(pascals)
    return stress._replace(profile=np.array([depths / length, pascals]))
