"""A case as frozen dataclasses, in SI, with amounts of hydrogen in moles of atoms.

Each field declares a key of the case file: what it may hold, and what it means. Reading, checking,
editing and writing all go by that. A `Number` is above 0 unless it has a `low`.

In a dimensionless case, lengths are in thicknesses L, times in L^2/D and rates in D/L^2.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated

from permeation_fe.case import limits, units
from permeation_fe.case.constants import AVOGADRO, GAS_CONSTANT
from permeation_fe.case.forms import FaceTable, MaterialTable, SpecimenTable, Varying
from permeation_fe.case.tables import Items, Key, Named, Table
from permeation_fe.case.values import Count, File, Flag, Number, Text, Unit

LENGTH = Number(units.LENGTH)
DURATION = Number(units.TIME, word="steady")
CONCENTRATION = Number(units.CONCENTRATION, low=0)
OCCUPANCY = Number(low=0, high=1, hint="it is the share of lattice sites that are filled")
_ACTIVATION = Number(units.ENERGY, low=0, hint="the law is prefactor * exp(-energy/RT)")


@dataclass(frozen=True)
class Arrhenius:
    """A value that is prefactor * exp(-energy/RT), with the energy in J/mol."""

    prefactor: float
    energy: float


def _arrhenius(value: Number, energy: Number = _ACTIVATION) -> Table:
    """The form of a quantity that is given as an Arrhenius law."""
    prefactor = Key(Number(value.kind, value.low), "the factor before exp(-energy/RT)")
    return Table(Arrhenius, {"prefactor": prefactor, "energy": Key(energy, "the law's energy")})


# Dissolving may give off heat, so a solubility's energy may be negative.
_van_t_hoff = partial(_arrhenius, energy=Number(units.ENERGY, low=-limits.LARGEST))


def value_at(value: float | Arrhenius, temperature: float | None) -> float:
    """A plain or an Arrhenius value at a temperature in K."""
    if not isinstance(value, Arrhenius):
        return value
    assert temperature is not None
    return value.prefactor * math.exp(-value.energy / (GAS_CONSTANT * temperature))


@dataclass(frozen=True, kw_only=True)
class Trap:
    """One kind of trap. With neither rate it is in Oriani's equilibrium with the lattice.

    Give its depth as `K` or as `binding_energy` (J/mol), and its amount as `N` or as `density`
    (1/m3). Any two of K, `trapping_rate` and `release_rate` (1/s) fix the third.
    """

    name: Annotated[str | None, Text(), "its name in results and in KEYs"] = None
    K: Annotated[float | None, Number(low=0), "the equilibrium constant"] = None
    binding_energy: Annotated[
        float | None,
        Number(units.ENERGY, low=-limits.LARGEST, signless=True),
        "the depth as an energy, with either sign",
    ] = None
    spread: Annotated[
        float, Number(units.ENERGY, low=0), "the standard deviation of a Gaussian of depths"
    ] = 0.0
    N: Annotated[float | None, Number(low=0), "trap sites over lattice sites"] = None
    density: Annotated[
        float | None, Number(units.NUMBER_DENSITY, low=0), "the number of traps in a volume"
    ] = None
    alpha: Annotated[float, Number(), "the sites in each trap of a density"] = 1.0
    trapping_rate: Annotated[
        float | Arrhenius | None, Varying(units.RATE, forms=[_arrhenius]), "McNabb and Foster's k"
    ] = None
    release_rate: Annotated[
        float | Arrhenius | None,
        Varying(units.RATE, low=0, forms=[_arrhenius]),
        "McNabb and Foster's p, or 0 for a trap that never releases",
    ] = None
    law: Annotated[str | None, Text(), "a law of physics.traps in place of the usual one"] = None


TRAP = Table(
    Trap,
    replaces={
        "K": ["binding_energy"],
        "binding_energy": ["K"],
        "N": ["density", "alpha"],
        "density": ["N"],
    },
)


@dataclass(frozen=True, kw_only=True)
class Material:
    """A metal: `diffusivity` in m2/s, `solubility` in mol/(m3 Pa^0.5), and its traps."""

    diffusivity: Annotated[
        float | Arrhenius,
        Varying(units.DIFFUSIVITY, forms=[_arrhenius]),
        "the diffusivity of the lattice, without traps",
    ] = 1.0
    solubility: Annotated[
        float | Arrhenius | None,
        Varying(units.SOLUBILITY, forms=[_van_t_hoff]),
        "Sieverts' constant",
    ] = None
    lattice_density: Annotated[
        float | None, Number(units.NUMBER_DENSITY), "host atoms in a volume"
    ] = None
    beta: Annotated[float, Number(), "the lattice sites for each host atom"] = 1.0
    mass_density: Annotated[
        float | None, Number(units.MASS_DENSITY), "the metal's density, for ppm by weight"
    ] = None
    traps: Annotated[tuple[Trap, ...], Items(TRAP, limits.TRAPS), "each kind of trap"] = ()

    @property
    def lattice_sites(self) -> float | None:
        """The concentration of a full lattice, beta N_L, in mol/m3."""
        return None if self.lattice_density is None else self.beta * self.lattice_density / AVOGADRO


MATERIAL = MaterialTable(Material)

_Theta = Annotated[float | None, OCCUPANCY, "the lattice's occupancy"]
_Concentration = Annotated[float | None, CONCENTRATION, "the lattice's concentration"]
_INFLOW = "it counts what enters the metal, and transfer or recombination lets hydrogen out"
_OUTFLOW = "a positive value lets hydrogen out"


@dataclass(frozen=True, kw_only=True)
class Face:
    """The condition on the entry or the exit. `Face()` is sealed.

    Either the lattice is held at an occupancy `theta`, at a `concentration` (mol/m3) or by a gas
    `pressure` (Pa); or hydrogen flows in at flux - transfer*C - recombination*C^2, in mol/(m2 s).
    """

    theta: _Theta = None
    concentration: _Concentration = None
    pressure: Annotated[float | None, Number(units.PRESSURE, low=0), "the gas pressure"] = None
    flux: Annotated[float, Number(units.FLUX, low=0, hint=_INFLOW), "the fixed inflow"] = 0.0
    transfer: Annotated[
        float, Number(units.TRANSFER, low=0, hint=_OUTFLOW), "the outflow over C"
    ] = 0.0
    recombination: Annotated[
        float, Number(units.RECOMBINATION, low=0, hint=_OUTFLOW), "the outflow over C^2"
    ] = 0.0
    rise_time: Annotated[
        float, Number(units.TIME, low=0), "the time constant of the held value or the flux"
    ] = 0.0

    @property
    def held(self) -> bool:
        """Whether the face fixes the lattice concentration."""
        return not (self.theta is None and self.concentration is None and self.pressure is None)


HELD = ("theta", "concentration", "pressure")
FLOWING = ("flux", "transfer", "recombination")
_CURRENT = Number(units.CURRENT_DENSITY, low=0, hint="give a cathodic current without its sign")
FACE = FaceTable(
    Face,
    more={"current_density": Key(_CURRENT, "the flux as a current, at one atom an electron", None)},
    replaces=dict.fromkeys(HELD, (*HELD, *FLOWING, "current_density"))
    | dict.fromkeys(FLOWING, HELD)
    | {"flux": (*HELD, "current_density"), "current_density": (*HELD, "flux")},
)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Conditions on both faces for a `duration` in s, or until steady if that is None."""

    entry: Annotated[Face, FACE, "the entry's condition"]
    exit: Annotated[Face, FACE, "the exit's condition"] = Face(concentration=0.0)
    duration: Annotated[float | None, DURATION, "how long the stage lasts"] = None


STAGE = Table(Stage)


@dataclass(frozen=True, kw_only=True)
class Initial:
    """A uniform lattice occupancy or concentration (mol/m3), with the traps in equilibrium."""

    theta: _Theta = None
    concentration: _Concentration = None


INITIAL = Table(Initial, replaces=dict.fromkeys(HELD, HELD))


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A `thickness` in m of the material that has this name in `Case.materials`."""

    material: Annotated[str, Text(example='"steel"'), "the NAME of a [materials.NAME]"]
    thickness: Annotated[float, LENGTH, "the layer's thickness"]


_Thickness = Annotated[float | None, LENGTH, "the distance from the entry to the exit"]
_Layers = Annotated[tuple[Layer, ...], Items(Table(Layer), limits.LAYERS), "layers from the entry"]
_Cells = Annotated[int | None, Count(2, limits.CELLS), "the cells through the wall"]
_Area = Annotated[float | None, Number(units.AREA), "the exit's area, for currents in the results"]


@dataclass(frozen=True, kw_only=True)
class Plate:
    """A sheet of one `thickness` in m, or of `layers`. `cells` overrides the mesh."""

    thickness: _Thickness = None
    layers: _Layers = ()
    cells: _Cells = None
    area: _Area = None


@dataclass(frozen=True, kw_only=True)
class Tube:
    """A wall, given as for a `Plate`, around a bore of `inner_radius` in m, which is the entry."""

    inner_radius: Annotated[float, LENGTH, "the radius of the bore"]
    thickness: _Thickness = None
    layers: _Layers = ()
    cells: _Cells = None
    area: _Area = None


@dataclass(frozen=True, kw_only=True)
class Disc:
    """A disc clamped between two round windows. Lengths are in m."""

    radius: Annotated[float, LENGTH, "the radius of the whole disc"]
    entry_radius: Annotated[float, LENGTH, "the radius of the entry's window"]
    exit_radius: Annotated[float, LENGTH, "the radius of the exit's window"]
    thickness: _Thickness = None
    layers: _Layers = ()
    dimension: Annotated[int, Count(2, 3), "2 to solve it as axisymmetric, or 3"] = 2
    area: _Area = None


@dataclass(frozen=True, kw_only=True)
class Block:
    """A box with sealed sides. Lengths are in m."""

    thickness: Annotated[float, LENGTH, "the distance from the entry to the exit"]
    width: Annotated[float, LENGTH, "the size across the block"]
    length: Annotated[float, LENGTH, "the size along the block"]
    cells: Annotated[
        tuple[int, int, int] | None,
        Items(Count(1, limits.CELLS), 3),
        "the cells through, across and along the block",
    ] = None
    area: _Area = None


@dataclass(frozen=True, kw_only=True)
class MeshFile:
    """A user's mesh, whose coordinates are in multiples of `unit` metres."""

    file: Annotated[Path, File(example='"part.msh"'), "the mesh's file"]
    unit: Annotated[float, Unit(units.LENGTH), "the unit of the mesh's coordinates"]
    entry: Annotated[str, Text(), "the name or number of the entry face"] = "entry"
    exit: Annotated[str, Text(), "the name or number of the exit face"] = "exit"
    axisymmetric: Annotated[bool, Flag(), "true to turn a 2D mesh about its y axis"] = False
    refine: Annotated[int, Count(0, limits.REFINE), "how often to halve the cells at the exit"] = 0
    area: _Area = None


Specimen = Plate | Tube | Disc | Block | MeshFile
SPECIMEN = SpecimenTable(
    {"plate": Plate, "tube": Tube, "disc": Disc, "block": Block, "mesh": MeshFile},
    replaces={"layers": ["thickness"]},
)


@dataclass(frozen=True, kw_only=True)
class Case:
    """A specimen, what it is made of, and the stages that it goes through, at a `temperature` in K.

    `material` fills a specimen of one material. `materials` serves layers and mesh regions by name.
    """

    specimen: Annotated[Specimen, SPECIMEN, "the shape and its sizes"]
    stages: Annotated[tuple[Stage, ...], Items(STAGE, limits.STAGES), "the stages of the test"]
    material: Annotated[Material | None, MATERIAL, "the one material"] = None
    materials: Annotated[
        Mapping[str, Material], Named(MATERIAL, limits.MATERIALS), "the materials by name"
    ] = field(default_factory=dict)
    initial: Annotated[Initial | None, INITIAL, "the hydrogen that is there at the start"] = None
    temperature: Annotated[float | None, Number(units.TEMPERATURE), "the test temperature"] = None
    title: Annotated[str, Text(), "a heading for plots and reports"] = ""
    dimensionless: bool = False  # no key: a file shows it by having no units
