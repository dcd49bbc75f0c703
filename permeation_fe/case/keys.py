"""Every key of a case file, with what it may hold. Reading, checking and writing all go by this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from permeation_fe.case import limits, units
from permeation_fe.case.model import Block, Disc, MeshFile, Plate, Specimen, Tube
from permeation_fe.case.units import Kind


@dataclass(frozen=True)
class Number:
    """A quantity between `low` and `high` in SI.

    It may be an Arrhenius law if `arrhenius`, which then describes that law's energy. It may be
    `word` instead, if there is one. `hint` is added when a value is out of range.
    """

    kind: Kind = units.NUMBER
    low: float = limits.SMALLEST
    high: float = limits.LARGEST
    arrhenius: "Number | None" = None
    word: str | None = None
    hint: str = ""


@dataclass(frozen=True)
class Count:
    """A whole number from `low` to `high`."""

    low: int
    high: int


@dataclass(frozen=True)
class Text:
    """Any text, or one of `choices`. A `path` starts from the folder of the file that holds it."""

    choices: tuple[str, ...] = ()
    path: bool = False


@dataclass(frozen=True)
class Flag:
    """True or false."""


@dataclass(frozen=True)
class Pick:
    """One of several things in a measured file, by its name or its number."""


@dataclass(frozen=True)
class Table:
    """Keys and what each holds. It may be `word` instead, or the name of a file if `in_file`."""

    keys: "dict[str, Spec]"
    word: str | None = None
    in_file: bool = False


@dataclass(frozen=True)
class Items:
    """A list of at most `most` items."""

    item: "Spec"
    most: int


@dataclass(frozen=True)
class Named:
    """At most `most` tables, under names of the user's choice."""

    item: Table
    most: int


Spec = Number | Count | Text | Flag | Pick | Table | Items | Named

FORMAT_VERSION = 1
VERSION = Count(1, FORMAT_VERSION)
SHAPES: dict[str, type[Specimen]] = {
    "plate": Plate,
    "tube": Tube,
    "disc": Disc,
    "block": Block,
    "mesh": MeshFile,
}

_LENGTH = Number(units.LENGTH)
_SIGNED_ENERGY = Number(units.ENERGY, low=-limits.LARGEST)
_ACTIVATION = Number(units.ENERGY, low=0, hint="the law is prefactor * exp(-energy/RT)")
_OCCUPANCY = Number(low=0, high=1, hint="it is the share of lattice sites that are filled")
_CONCENTRATION = Number(units.CONCENTRATION, low=0)
_INFLOW = "it counts what enters the metal, and transfer or recombination lets hydrogen out"
_OUTFLOW = "a positive value lets hydrogen out"
_KEPT = "it is the share of the entry value kept in stage 2; for a step up, use [[stages]]"
DURATION = Number(units.TIME, word="steady")
MASS_DENSITY = Number(units.MASS_DENSITY)
CURRENT_DENSITY = Number(
    units.CURRENT_DENSITY, low=0, hint="give a cathodic current without its sign"
)
MESH_UNIT = Number(units.LENGTH)
BINDING_ENERGY = Number(units.ENERGY, low=-limits.LARGEST)

TRAP = Table(
    {
        "name": Text(),
        "K": Number(low=0),
        "binding_energy": BINDING_ENERGY,
        "spread": Number(units.ENERGY, low=0),
        "N": Number(low=0),
        "density": Number(units.NUMBER_DENSITY, low=0),
        "alpha": Number(),
        "trapping_rate": Number(units.RATE, arrhenius=_ACTIVATION),
        "release_rate": Number(units.RATE, low=0, arrhenius=_ACTIVATION),
        "law": Text(),
    }
)
MATERIAL = Table(
    {
        "diffusivity": Number(units.DIFFUSIVITY, arrhenius=_ACTIVATION),
        "solubility": Number(units.SOLUBILITY, arrhenius=_SIGNED_ENERGY),
        "lattice_density": Number(units.NUMBER_DENSITY),
        "beta": Number(),
        "mass_density": MASS_DENSITY,
        "traps": Items(TRAP, limits.TRAPS),
    },
    in_file=True,
)
LAYER = Table({"material": Text(), "thickness": _LENGTH})
# The keys of all shapes. Each takes those that its dataclass has.
SPECIMEN = Table(
    {
        "shape": Text(choices=tuple(SHAPES)),
        "thickness": _LENGTH,
        "layers": Items(LAYER, limits.LAYERS),
        "area": Number(units.AREA),
        "cells": Count(2, limits.CELLS),
        "inner_radius": _LENGTH,
        "radius": _LENGTH,
        "entry_radius": _LENGTH,
        "exit_radius": _LENGTH,
        "dimension": Count(2, 3),
        "width": _LENGTH,
        "length": _LENGTH,
        "file": Text(path=True),
        "unit": MESH_UNIT,
        "entry": Text(),
        "exit": Text(),
        "axisymmetric": Flag(),
        "refine": Count(0, limits.REFINE),
    }
)
BLOCK_CELLS = Items(Count(1, limits.CELLS), 3)
_BLOCK = SPECIMEN.keys | {"cells": BLOCK_CELLS}
FACE = Table(
    {
        "theta": _OCCUPANCY,
        "concentration": _CONCENTRATION,
        "pressure": Number(units.PRESSURE, low=0),
        "flux": Number(units.FLUX, low=0, hint=_INFLOW),
        "current_density": CURRENT_DENSITY,
        "transfer": Number(units.TRANSFER, low=0, hint=_OUTFLOW),
        "recombination": Number(units.RECOMBINATION, low=0, hint=_OUTFLOW),
        "rise_time": Number(units.TIME, low=0),
    },
    word="sealed",
)
STAGE = Table({"entry": FACE, "exit": FACE, "duration": DURATION})
THREE_STAGE = Table(
    {
        "theta0": Number(high=1, hint=_OCCUPANCY.hint),
        "concentration": _CONCENTRATION,
        "eta": Number(low=0, high=1, hint=_KEPT),
        "durations": Items(DURATION, 3),
    }
)
INITIAL = Table({"theta": _OCCUPANCY, "concentration": _CONCENTRATION})
MEASUREMENT = Table(
    {
        "file": Text(path=True),
        "background": Number(units.CURRENT, low=-limits.LARGEST),
        "start": Number(units.TIME, low=-limits.LARGEST),
        "time_unit": Text(),
        "current_unit": Text(),
        "time_column": Pick(),
        "current_column": Pick(),
        "table": Pick(),
        "t_lag_1": Number(units.TIME),
        "t_lag_3": Number(units.TIME),
    }
)
CASE = Table(
    {
        "format_version": VERSION,
        "title": Text(),
        "temperature": Number(units.TEMPERATURE),
        "specimen": SPECIMEN,
        "material": MATERIAL,
        "materials": Named(MATERIAL, limits.MATERIALS),
        "initial": INITIAL,
        "three_stage": THREE_STAGE,
        "stages": Items(STAGE, limits.STAGES),
        "measurement": MEASUREMENT,
    }
)


def arrhenius_table(spec: Number) -> Table:
    """The keys of a quantity that is given as an Arrhenius law."""
    assert spec.arrhenius is not None
    return Table({"prefactor": Number(spec.kind, spec.low), "energy": spec.arrhenius})


def keys_of(spec: Table, table: Mapping[str, Any]) -> dict[str, Spec]:
    """The keys that a table may have. A block counts its cells in three directions."""
    return _BLOCK if spec is SPECIMEN and table.get("shape") == "block" else spec.keys


def item_label(item: Any, label: int | str) -> str:
    """A list's item as it appears in a KEY: by its name where it has one."""
    name = item.get("name") if isinstance(item, dict) else getattr(item, "name", None)
    return name if isinstance(name, str) and 0 < len(name) <= limits.NAME_LENGTH else str(label)


def join(parent: str, name: str | int) -> str:
    """A dotted KEY."""
    return f"{parent}.{name}" if parent else str(name)
