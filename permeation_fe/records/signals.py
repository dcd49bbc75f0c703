"""The quantities that a file may hold against time. A new one is a `Signal` below."""

import functools
import re
from dataclasses import dataclass

from permeation_fe.case import units
from permeation_fe.records import headings
from permeation_fe.records.heading_units import stated_unit
from permeation_fe.records.headings import Heading


@dataclass(frozen=True)
class Signal:
    """A quantity with a `name`, whose unit is of one of the kinds that it `measures`.

    `words` is the pattern of a heading that names it. Messages suggest the `examples` of a unit,
    and add the `advice` where they find none.
    """

    name: str
    measures: tuple[units.Kind, ...]
    examples: str
    words: str = ""
    advice: str = ""

    @property
    def one(self) -> str:
        """The name with its article."""
        return f"an {self.name}" if self.name[0] in "aeio" else f"a {self.name}"


TIME = Signal("time", (units.TIME,), "s, min, h")
CURRENT = Signal("current", (units.CURRENT, units.CURRENT_DENSITY), "A, mA, uA, uA/cm2")
TEMPERATURE = Signal(
    "temperature",
    (units.TEMPERATURE,),
    "K, °C, °F",
    r"temp(erature?|érature|eratura)?|thermocouple|^(?-i:T)$|温度",
)
PRESSURE = Signal(
    "pressure",
    (units.PRESSURE,),
    "Pa, kPa, bar, mbar, torr",
    r"press(ure|ion|ione)?|presión|druck|^p$|压力|圧力",
)
CONCENTRATION = Signal(
    "concentration",
    (units.CONCENTRATION,),
    "mol/m3, mol/cm3",
    r"conc(entration)?|konzentration|^c$",
    " A share such as wppm must first be turned into mol/m3.",
)
FLUX = Signal(
    "flux",
    (units.FLUX, units.CURRENT_DENSITY),
    "mol/m2/s, uA/cm2",
    r"flux|fluss|current density|^j$",
    " A flux counts atoms, not H2, and a current must first be divided by its area.",
)
TRANSFER = Signal("transfer coefficient", (units.TRANSFER,), "m/s, cm/s", "transfer")
RECOMBINATION = Signal(
    "recombination constant", (units.RECOMBINATION,), "m4/mol/s, m4/s", "recombination|^kr$"
)
VOLUME = Signal("volume", (units.VOLUME,), "m3, cm3, L", "vol(ume|umen)?")
OCCUPANCY = Signal("occupancy", (units.NUMBER,), "1, %", "occupancy|coverage|theta|θ")


@functools.lru_cache(maxsize=1024)
def understand(heading: str, signal: Signal) -> Heading:
    """The meaning of a heading to a reader who seeks the time and this signal."""
    usual = headings.understand(heading)
    if signal == CURRENT:
        return usual
    is_named = re.search(rf"(?i)\b({signal.words})\b", headings.name_of(heading)) is not None
    unit = stated_unit(heading, signal.measures, is_named)
    if units.CURRENT_DENSITY in signal.measures and "A/" in (usual.unit or ""):
        unit = usual.unit
    if unit:
        return Heading(signal.name, unit, headings.NAME_AND_UNIT)
    if is_named and not usual.unit and not headings.is_accessory(heading):
        return Heading(signal.name, None, headings.NAME_ALONE)
    return Heading("other") if usual.kind == CURRENT.name else usual


def columns_of(names: tuple[str, ...], kind: str, signal: Signal) -> list[int]:
    """The columns of one kind, the likeliest first."""
    found = [i for i, name in enumerate(names) if understand(name, signal).kind == kind]
    return sorted(found, key=lambda i: -understand(names[i], signal).rank)
