"""From a quantity as typed, such as "0,8 mm", to a number in SI."""

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from permeation_fe.case import limits
from permeation_fe.case.constants import AVOGADRO, FARADAY, GAS_CONSTANT, HYDROGEN_MOLAR_MASS
from permeation_fe.case.spelling import plain, powers, split_number
from permeation_fe.errors import CaseError


@dataclass(frozen=True)
class Kind:
    """What a quantity measures: its `name`, its `si` unit, and a typical value as an `example`.

    `moles` is the power of the mole in `si`. Where it is not 0, atoms may be counted instead.
    """

    name: str
    si: str
    example: str
    moles: int = 0


NUMBER = Kind("a pure number", "", "0.1")
LENGTH = Kind("a length", "m", "0.8 mm")
AREA = Kind("an area", "m2", "1 cm2")
TIME = Kind("a time", "s", "20 min")
RATE = Kind("a rate", "1/s", "0.01 1/s")
TRAPPING_RATE = Kind("a trapping rate", "1/s", "0.01 1/s")
VOLUME = Kind("a volume", "m3", "50 cm3")
VOLUME_RATE = Kind("a trapping rate", "m3/s", "1e-16 m3/s")
HEATING_RATE = Kind("a heating rate", "K/s", "10 K/min")
TEMPERATURE = Kind("a temperature", "K", "293 K")
PRESSURE = Kind("a pressure", "Pa", "4 bar")
STRESS = Kind("a stress", "Pa", "400 MPa")
CURRENT = Kind("a current", "A", "0.1 uA")
CURRENT_DENSITY = Kind("a current density", "A/m2", "10 uA/cm2")
DIFFUSIVITY = Kind("a diffusivity", "m2/s", "1e-8 m2/s")
TRANSFER = Kind("a transfer coefficient", "m/s", "1e-5 m/s")
MASS_DENSITY = Kind("a mass density", "kg/m3", "7.87 g/cm3")
NUMBER_DENSITY = Kind("a number of sites in a volume", "m-3", "1e24 m-3")
CONCENTRATION = Kind("a concentration", "mol/m3", "0.5 mol/m3", moles=1)
WEIGHT_FRACTION = Kind("a share by weight", "wppm", "0.1 wppm")
ENERGY = Kind("an energy", "J/mol", "45 kJ/mol", moles=-1)
MOLAR_VOLUME = Kind("a molar volume", "m3/mol", "2 cm3/mol", moles=-1)
FLUX = Kind("a flux", "mol/(m2 s)", "1e-6 mol/(m2 s)", moles=1)
SOLUBILITY = Kind("a solubility", "mol/(m3 Pa^0.5)", "0.01 mol/(m3 Pa^0.5)", moles=1)
RECOMBINATION = Kind("a recombination constant", "m4/(mol s)", "1e-5 m4/(mol s)", moles=-1)

# There is no prefix for mega, so that a slip of the shift key in "mm" or "mA" is caught.
_PREFIXES = {
    "f": ("femto", 1e-15),
    "p": ("pico", 1e-12),
    "n": ("nano", 1e-9),
    "u": ("micro", 1e-6),
    "m": ("milli", 1e-3),
    "c": ("centi", 1e-2),
    "d": ("deci", 1e-1),
    "h": ("hecto", 1e2),
    "k": ("kilo", 1e3),
}
# pint builds a registry of these in 3 ms, and its default one in 230 ms.
_DEFINITIONS = f"""
meter = [length] = m = metre
second = [time] = s = sec
gram = [mass] = g
mole = [substance] = mol
ampere = [current] = A = amp
kelvin = [temperature] = K
wppm = [share_by_weight]
wppb = 1e-3 * wppm
atom = 1 = _ = at = site = trap
micron = 1e-6 * meter
angstrom = 1e-10 * meter = Å
inch = 0.0254 * meter = in = inches
thou = 1e-3 * inch = _ = mil
liter = 1e-3 * meter ** 3 = L = l = litre
cc = 1e-6 * meter ** 3
minute = 60 * second = min
hour = 3600 * second = h = hr
day = 24 * hour = d
week = 7 * day
year = 365.25 * day = yr
hertz = 1 / second = Hz
joule = 1000 * gram * meter ** 2 / second ** 2 = J
calorie = 4.184 * joule = cal
electronvolt = {FARADAY / AVOGADRO!r} * joule = eV
pascal = joule / meter ** 3 = Pa
MPa = 1e6 * pascal = _ = Mpa = megapascal
GPa = 1e9 * pascal
bar = 1e5 * pascal
atmosphere = 101325 * pascal = atm
torr = atmosphere / 760 = Torr
psi = 6894.757293168 * pascal
ksi = 1000 * psi
newton = joule / meter = N
MN = 1e6 * newton
"""
_CAPITALISED = {"pa": "Pa"} | {
    symbol.lower(): symbol
    for symbol in ("A", "mA", "uA", "nA", "J", "kJ", "eV", "meV", "kPa", "hPa", "GPa", "Hz", "N")
}
# Each scale's degree in kelvins, and how far its zero lies above absolute zero.
_SCALES = {"k": (1.0, 0.0), "c": (1.0, 273.15), "f": (5 / 9, 459.67)}
_DEGREES = re.compile(r"(?:°|o|deg(?:rees?)?)?[ ._]*(k(?:elvins?)?|c(?:elsius)?|f(?:ahrenheit)?)")
_PER_TIME = re.compile(rf"{_DEGREES.pattern}(?![a-z])(.+)")
_BY_ATOMS = re.compile(r"a(?:t(?:om(?:ic)?)?)?[ ._-]*ppm|ppm[ ._-]*\(?a(?:t(?:om(?:ic)?)?)?\.?\)?")
_AS_GAS = re.compile(r"n?(?:ml|cm\^?3|cc)(?: ?\(?(?:h_?\^?2|stp)\)?)* ?/ ?\(?100 ?g\)?")
# 1 mL of H2 at 0 °C and 1 atm, in 100 g
WPPM_IN_ML = 2 * 101325e-6 / (GAS_CONSTANT * 273.15) * HYDROGEN_MOLAR_MASS / 0.1 * 1e6


def to_si(text: str, kind: Kind) -> float:
    """The value of a number with its unit, such as "0,8 mm". Only 0 may go without a unit."""
    number, unit = number_and_unit(text, kind)
    if not unit:
        if number and kind != NUMBER:
            raise CaseError(f'"{text}" has no unit; write {kind.name} as in "{kind.example}"')
        return number
    if kind == TEMPERATURE and (degrees := _DEGREES.fullmatch(unit.lower())):
        factor, zero = _SCALES[degrees[1][0]]
        value = _rounded((number + zero) * factor) if zero else number
    else:
        factor = unit_factor(unit, kind)
        value = number if factor == 1 else _rounded(number * factor)
    if not math.isfinite(value):
        raise CaseError(f'"{text}" is too large')
    return value


def number_and_unit(text: str, kind: Kind) -> tuple[float, str]:
    """The two parts of a quantity, with "" where it has no unit."""
    if len(text) > limits.QUANTITY_LENGTH:
        raise CaseError(
            f'"{text[:20]}..." is past the limit of {limits.QUANTITY_LENGTH} characters'
        )
    number, unit = split_number(text)
    if not math.isfinite(number):
        raise CaseError(f'"{text}" is too large; write {kind.name} as in "{kind.example}"')
    return number, unit


@lru_cache(maxsize=1024)
def unit_factor(unit: str, kind: Kind) -> float:
    """The size of a unit, such as "µA", in the SI unit of its kind."""
    if kind == NUMBER:
        if plain(unit) not in ("", "%"):
            raise CaseError(f'this is a pure number, so leave out "{unit}"')
        return 0.01 if "%" in unit else 1.0
    try:
        if kind == HEATING_RATE and (per_time := _PER_TIME.fullmatch(plain(unit).lower())):
            return _SCALES[per_time[1][0]][0] * _factor(f"K {per_time[2]}", kind)
        return _factor(unit, kind)
    except CaseError as error:
        raise CaseError(
            f'{error}; write it in {kind.si} or the like, as "{kind.example}"'
        ) from None


def scale(unit: str, kind: Kind) -> tuple[float, float]:
    """The factor and the zero of a unit, such as °F: a value in SI is (number + zero) * factor."""
    if kind == TEMPERATURE and (degrees := _DEGREES.fullmatch(plain(unit).lower())):
        return _SCALES[degrees[1][0]]
    return unit_factor(unit, kind), 0.0


def is_unit_of(unit: str, kind: Kind) -> bool:
    """Whether a unit measures this kind of quantity."""
    try:
        to_si(f"1 {unit}", kind)
    except CaseError:
        return False
    return True


def as_share(text: str) -> tuple[float, str] | None:
    """A content that is a share of the metal: its number in wppm or appm, and the unit as typed."""
    number, unit = split_number(text)
    if _BY_ATOMS.fullmatch(unit.lower()):
        return number, "appm"
    if _AS_GAS.fullmatch(unit.lower()):
        return number * WPPM_IN_ML, "mL/100 g"
    if [symbol.lower() for symbol in powers(unit)] in (["wppm"], ["wppb"]):
        return to_si(text, WEIGHT_FRACTION), "wppm"
    return None


def habits(unit: str, kind: Kind) -> dict[str, str]:
    """What a unit shows of the way in which its user would have a spectrum drawn."""
    if kind == CONCENTRATION and (share := as_share(f"1 {unit}")):
        return {"content": share[1]}
    if kind == TEMPERATURE and (degrees := _DEGREES.fullmatch(unit.lower())):
        return {"temperature": "C"} if degrees[1][0] == "c" else {}
    return {}


def from_appm(appm: float, lattice_density: float) -> float:
    """In mol/m3, for a metal with so many atoms in a cubic metre."""
    return appm * 1e-6 * lattice_density / AVOGADRO


def from_wppm(wppm: float, mass_density: float) -> float:
    """The concentration in mol/m3 of a share by weight, in a metal of this density in kg/m3."""
    return wppm * 1e-6 * mass_density / HYDROGEN_MOLAR_MASS


def _factor(unit: str, kind: Kind) -> float:
    if len(unit) > limits.QUANTITY_LENGTH:
        raise CaseError(f"the unit is past the limit of {limits.QUANTITY_LENGTH} characters")
    given, wanted = powers(unit), powers(kind.si)
    if size := _by_prefixes(given, wanted):
        return size
    if not given:
        raise CaseError("the unit is missing")
    if kind == CONCENTRATION and re.search("pp[mb]", unit.lower()):
        raise CaseError(f'"{unit}" is not a known share; write it in wppm, appm or mL/100 g')
    if len(given) <= 8 and all(0 < abs(power) <= 6 for power in given.values()):
        (size, dimensions), (si_size, si_dimensions) = _measure(given), _measure(wanted)
        moles = dimensions.pop("[substance]", 0)
        si_dimensions.pop("[substance]", 0)
        counted = (0, 1) if kind == NUMBER_DENSITY else (0, kind.moles)
        if dimensions == si_dimensions and moles in counted:
            return _rounded(size / si_size) * math.pow(AVOGADRO, moles - kind.moles)
    raise CaseError(f'"{unit}" is not the unit of {kind.name}')


def _by_prefixes(given: dict[str, float], wanted: dict[str, float]) -> float | None:
    """The size of a unit that differs only by prefixes, as most do. Importing pint takes 0.1 s."""
    size, bare = 1.0, {}
    for symbol, power in given.items():
        if symbol[0] in _PREFIXES and wanted.get(symbol[1:]) == power and symbol[1:] != "kg":
            size, symbol = size * _PREFIXES[symbol[0]][1] ** power, symbol[1:]
        bare[symbol] = power
    return _rounded(size) if bare == wanted and len(bare) == len(given) else None


def _measure(unit: dict[str, float]) -> tuple[float, dict[str, float]]:
    """The size of a unit in pint's base units, and the power of each dimension."""
    registry = _registry()
    product = registry.Unit("")
    for symbol, power in unit.items():
        product *= registry.Unit(_known(symbol)) ** power
    return float(registry.get_root_units(product)[0]), dict(product.dimensionality)


def _known(symbol: str) -> str:
    """pint's name of a symbol. Letter case is forgiven where that cannot change the meaning."""
    parse = _registry().parse_unit_name
    lower = symbol.lower()
    could_be_mega = lower == "mpa" or (symbol[0] == "M" and parse(symbol[1:]))
    spellings = [symbol] if could_be_mega else [symbol, _CAPITALISED.get(lower, lower)]
    for spelling in spellings:
        if found := parse(spelling):
            return str(found[0][0] + found[0][1])
    if could_be_mega:
        raise CaseError(f'"{symbol}" could mean milli or mega; mind the capitals')
    raise CaseError(f'"{symbol}" is not a known unit')


@cache
def _registry() -> Any:
    import pint

    prefixes = [f"{name}- = {size} = {letter}-" for letter, (name, size) in _PREFIXES.items()]
    return pint.UnitRegistry([*prefixes, *_DEFINITIONS.splitlines()])


def _rounded(value: float) -> float:
    """Without the last digit's noise, so that "0.8 mm" is 0.0008."""
    return float(f"{value:.15g}")
