"""Options that are quantities: numbers in SI, or text with a unit."""

import math
from numbers import Real

from permeation_fe.case import units
from permeation_fe.errors import CaseError

_RANGE = 1e15  # of a size in SI, either way from 1


def quantity(name: str, value: float | str, kind: units.Kind) -> float:
    """The finite value in SI of the option with this `name`."""
    try:
        number = units.to_si(value, kind) if isinstance(value, str) else value
    except CaseError as error:
        raise CaseError(f"{name}: {error}.") from None
    if isinstance(number, bool) or not isinstance(number, Real) or not abs(number) < math.inf:
        raise CaseError(f'{name}: give {kind.name} in {kind.si}, or text such as "{kind.example}".')
    return float(number)


def size(name: str, value: float | str, kind: units.Kind) -> float:
    """A `quantity` that must be above zero."""
    number = quantity(name, value, kind)
    if not 1 / _RANGE < number < _RANGE:
        raise CaseError(f'{name}: {value} is not possible. Give one above 0, as "{kind.example}".')
    return number


def time_factor(unit: str) -> float:
    """The seconds in a unit of time."""
    try:
        return units.unit_factor(unit, units.TIME)
    except CaseError:
        raise CaseError(
            f"--time-unit: {unit[:40]!r} is not a unit of time, such as s, min or h."
        ) from None


def current_factor(unit: str) -> tuple[float, bool]:
    """The size in A or A/m2 of a unit, and whether it is that of a density."""
    for kind in (units.CURRENT, units.CURRENT_DENSITY):
        try:
            return units.unit_factor(unit, kind), kind == units.CURRENT_DENSITY
        except CaseError:
            continue
    raise CaseError(
        f"--current-unit: {unit[:40]!r} is not a unit of current, such as A, uA or uA/cm2."
    )
