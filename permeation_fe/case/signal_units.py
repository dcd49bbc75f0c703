"""The units of what an instrument measures: a current, a pressure, or the hydrogen that leaves."""

import re
from functools import lru_cache

from permeation_fe.case import units
from permeation_fe.case.constants import GAS_CONSTANT, HYDROGEN_MOLAR_MASS
from permeation_fe.case.spelling import plain
from permeation_fe.case.units import CURRENT, PRESSURE, Kind
from permeation_fe.errors import CaseError

# Unlike a case's own values, these may count molecules or an isotope's atoms.
FLUX = Kind("a measured flux", "mol/(m2 s)", "1e-6 mol/(m2 s)", moles=1)
FLOW = Kind("a flow", "mol/s", "1e-10 mol/s", moles=1)
RATE = Kind("a desorption rate", "mol/(m3 s)", "1e-3 mol/(m3 s)", moles=1)
RATE_BY_WEIGHT = Kind("a desorption rate by weight", "wppm/s", "0.01 wppm/min")
RATE_BY_ATOMS = Kind("a desorption rate by atoms", "appm/s", "0.5 appm/min")
RELEASES = (FLUX, FLOW, RATE, RATE_BY_WEIGHT, RATE_BY_ATOMS)
SIGNALS = {kind.si: kind for kind in (CURRENT, PRESSURE, *RELEASES)}  # by a record's unit

_PER_MASS = Kind("a desorption rate by mass", "mol/(kg s)", "1e-6 mol/(g s)", moles=1)
_THROUGHPUT = Kind("a throughput", "Pa m3/s", "1e-8 mbar L/s")
_SPECIES = re.compile(
    r"(?P<count>(?:mol(?:es?)?|atoms?)(?![a-z])[ _-]?)?(?:(?<![A-Za-z])|(?<=mol))"
    r"(?:(?P<pair>[HDT]_?\^?2|HD|molec(?:ules?)?)(?: molec(?:ules?)?)?"
    r"|[HDT](?: atoms?)?)(?![A-Za-z])"
)
_SUBSTANCE = re.compile(r"mol|\bat(oms?)?\b")
_PER_TIME = re.compile(r"(.+?) ?(?:(?:/|per ) ?([a-z]+)|[ *.]([a-z]+)\^?-1)")
_IN_ONE_BRACKET = re.compile(r"/ ?\((100 ?g|k?g)[ *.]+([a-z]+)\)$")


@lru_cache(maxsize=1024)
def release_unit(unit: str) -> tuple[Kind, float] | None:
    """Which of the `RELEASES` a unit measures, and its size. A molecule counts as two atoms."""
    text = _IN_ONE_BRACKET.sub(r"/\1/\2", plain(unit))
    gas, _, temperature = text.partition(" at ")
    if size := throughput(gas):
        kelvins = _kelvins(temperature)
        return (FLOW, 2 * size / (GAS_CONSTANT * kelvins)) if kelvins > 0 else None
    if (parts := _PER_TIME.fullmatch(text)) and (share := share_unit(parts[1])):
        seconds = _size(parts[2] or parts[3], units.TIME)
        kind = RATE_BY_ATOMS if share[1] == "appm" else RATE_BY_WEIGHT
        return (kind, share[0] / seconds) if seconds else None
    species = _SPECIES.search(text)
    atoms = 2.0 if species and species["pair"] else 1.0
    text = _SPECIES.sub(lambda found: f"{found['count'] or 'atom'} ", text, count=1)
    # A bare 1/s could be a spectrometer's counts.
    for kind in (FLUX, RATE, FLOW, _PER_MASS) if _SUBSTANCE.search(text) else (FLUX, RATE):
        if size := atoms * _size(text, kind):
            by_mass = kind == _PER_MASS
            return (RATE_BY_WEIGHT, size * HYDROGEN_MOLAR_MASS * 1e6) if by_mass else (kind, size)
    return None


def throughput(unit: str) -> float:
    """In Pa m3/s, or 0. It tells an amount only with a temperature, as in "mbar L/s at 20 °C"."""
    return _size("atm cm3/min" if unit.lower() == "sccm" else unit, _THROUGHPUT)


def reading_of(text: str) -> tuple[float, Kind] | None:
    """The value and the kind of a pressure or a release, such as "0.01 wppm/min". Else None."""
    try:
        number, unit = units.number_and_unit(text, CURRENT)
    except CaseError:
        return None
    kind, size = release_unit(unit) or (PRESSURE, _size(unit, PRESSURE))
    return (number * size, kind) if size and not _size(unit, CURRENT) else None


def share_unit(unit: str) -> tuple[float, str] | None:
    """`units.as_share` of one unit, such as wppm, or None for any other text."""
    try:
        return units.as_share(f"1 {unit}")
    except CaseError:
        return None


def _kelvins(text: str) -> float:
    try:
        return units.to_si(text, units.TEMPERATURE)
    except CaseError:
        return 0.0


def _size(unit: str, kind: Kind) -> float:
    """In SI, or 0 if the unit measures something else."""
    try:
        return units.unit_factor(unit, kind)
    except CaseError:
        return 0.0
