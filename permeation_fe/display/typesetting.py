"""The labels of a figure as a paper would print them. A user's own words stay as they are."""

import re

_UNIT = re.compile(r"(?s)(.*?(?:,\s| \())((?:(?!,\s).)*)")  # what follows the name of a quantity
_POWER = re.compile(r"\b([cmµ]?m|L(?=2/D))(-?[234])\b")
_IN_PROSE = re.compile(r"(?:(?<=\d )|(?<=\bin ))(?:[\wµ]+/\([^()]*\)|[\wµ/-]+(?![\w/-]|\.\w))")
_RAISED = str.maketrans("-234", "⁻²³⁴")
_SYMBOL = re.compile(r"^t_(lag|63|breakthrough)(?:_(\d+))?\b")


def with_powers(label: str) -> str:
    """As in "Flux, mol/(m² s)"."""
    if not (parts := _UNIT.fullmatch(label)):
        return label
    return parts[1] + raised(parts[2])


def raised(unit: str) -> str:
    """A unit alone, as in "m²/s"."""
    unit = _POWER.sub(lambda found: found[1] + found[2].translate(_RAISED), unit)
    return unit.replace("Pa^0.5", "√Pa").replace("D C0/L", "D C₀/L")


def in_prose(text: str) -> str:
    """With the powers of each unit that follows a number, or the word "in"."""
    return _IN_PROSE.sub(lambda unit: raised(unit[0]), text)


def with_html_subscript(heading: str) -> str:
    """A lag that is the whole heading of a column."""
    found = _SYMBOL.fullmatch(heading)
    return f"<i>t</i><sub>{','.join(filter(None, found.groups()))}</sub>" if found else heading


def with_subscript(label: str) -> str:
    """A lag that begins a label, in TeX. One in a sweep has the number of its stage too."""
    return _SYMBOL.sub(lambda t: rf"$t_\mathrm{{{','.join(filter(None, t.groups()))}}}$", label)
