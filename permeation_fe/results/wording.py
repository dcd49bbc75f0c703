"""Values in the units that people read, and lists in words."""

from collections.abc import Sequence

# For an SI unit, the usual one, and its size.
_USUAL = {"J/mol": ("kJ/mol", 1e3), "A": ("µA", 1e-6), "m": ("mm", 1e-3), "m2": ("cm2", 1e-4)}


def usual_unit(unit: str) -> tuple[str, float]:
    """The unit in which a quantity is shown, and its size in SI."""
    return _USUAL.get(unit, (unit, 1.0))


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """A value in SI, with its usual unit."""
    name, size = usual_unit(unit)
    return f"{value / size:.{digits}g} {name}".strip()


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
