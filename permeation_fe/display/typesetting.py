"""The labels of a figure as a paper would print them. A user's own words stay as they are."""

import re

_UNIT = re.compile(r"(?s)(.*?(?:,\s| \())((?:(?!,\s).)*)")  # what follows the name of a quantity
_POWER = re.compile(r"\b([cmµ]?m)(-?[234])\b")
_RAISED = str.maketrans("-234", "⁻²³⁴")
_SYMBOL = re.compile(r"^t_(lag|63|breakthrough)(?:_(\d+))?\b")


def with_powers(label: str) -> str:
    """As in "Flux, mol/(m² s)"."""
    if not (parts := _UNIT.fullmatch(label)):
        return label
    unit = _POWER.sub(lambda found: found[1] + found[2].translate(_RAISED), parts[2])
    return parts[1] + unit.replace("Pa^0.5", "√Pa")


def with_subscript(label: str) -> str:
    """A lag that begins a label, in TeX. One in a sweep has the number of its stage too."""
    return _SYMBOL.sub(lambda t: rf"$t_\mathrm{{{','.join(filter(None, t.groups()))}}}$", label)
