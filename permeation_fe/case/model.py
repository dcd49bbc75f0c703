"""A case as frozen dataclasses, in SI, with amounts of hydrogen in moles of atoms.

Each field declares a key of the case file: what it may hold, and what it means. Reading, checking,
editing and writing all go by that. A `Number` is above 0 unless it has a `low`.

In a dimensionless case, lengths are in thicknesses L, times in L^2/D and rates in D/L^2.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from permeation_fe.case import limits, units
from permeation_fe.case.constants import AVOGADRO
from permeation_fe.case.forms import (
    FaceTable,
    MaterialTable,
    Position,
    StageTable,
    Varying,
)
from permeation_fe.case.specimens import LENGTH, SPECIMEN, Specimen
from permeation_fe.case.tables import Items, Key, Named, Table
from permeation_fe.case.values import Number, OpenCount, Text
from permeation_fe.case.varying import (
    TEMPERATURE,
    Arrhenius,
    DepthProfile,
    History,
    Log,
    Ramp,
    StressField,
    arrhenius,
    history,
    log,
    profile,
    ramp,
    stress_field,
    van_t_hoff,
)

DURATION = Number(units.TIME, word="steady")
CONCENTRATION = Number(units.CONCENTRATION, low=0)
OCCUPANCY = Number(low=0, high=1, hint="it is the share of lattice sites that are filled")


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
    N: Annotated[
        float | DepthProfile | None,
        Varying(low=0, forms=[profile]),
        "trap sites over lattice sites",
    ] = None
    density: Annotated[
        float | DepthProfile | None,
        Varying(units.NUMBER_DENSITY, low=0, forms=[profile]),
        "the number of traps in a volume",
    ] = None
    alpha: Annotated[float, Number(), "the sites in each trap of a density"] = 1.0
    trapping_rate: Annotated[
        float | Arrhenius | None,
        Varying(units.TRAPPING_RATE, forms=[arrhenius]),
        "McNabb and Foster's k",
    ] = None
    release_rate: Annotated[
        float | Arrhenius | None,
        Varying(units.RATE, low=0, forms=[arrhenius]),
        "McNabb and Foster's p, or 0 for a trap that never releases",
    ] = None
    law: Annotated[str | None, Text(), "a law of physics.traps in place of the usual one"] = None
    count: Annotated[
        int | None, OpenCount(0, limits.TRAPS), "how many such traps a fit is to find"
    ] = None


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
        Varying(units.DIFFUSIVITY, forms=[arrhenius]),
        "the diffusivity of the lattice, without traps",
    ] = 1.0
    solubility: Annotated[
        float | Arrhenius | None,
        Varying(units.SOLUBILITY, forms=[van_t_hoff]),
        "Sieverts' constant",
    ] = None
    lattice_density: Annotated[
        float | None, Number(units.NUMBER_DENSITY), "host atoms in a volume"
    ] = None
    beta: Annotated[float, Number(), "the lattice sites for each host atom"] = 1.0
    mass_density: Annotated[
        float | None, Number(units.MASS_DENSITY), "the metal's density, for contents by weight"
    ] = None
    traps: Annotated[tuple[Trap, ...], Items(TRAP, limits.TRAPS), "each kind of trap"] = ()
    partial_molar_volume: Annotated[
        float | None,
        Number(units.MOLAR_VOLUME, low=0),
        "the volume that hydrogen adds to the metal",
    ] = None

    @property
    def lattice_sites(self) -> float | None:
        """The concentration of a full lattice, beta N_L, in mol/m3."""
        return None if self.lattice_density is None else self.beta * self.lattice_density / AVOGADRO


MATERIAL = MaterialTable(Material)

_IN_TIME = (history, log)
_COEFFICIENT = (van_t_hoff, *_IN_TIME)
_Timed = float | History | Log
_INFLOW = "it counts what enters the metal, and transfer or recombination lets hydrogen out"
_OUTFLOW = "a positive value lets hydrogen out"


@dataclass(frozen=True, kw_only=True)
class Face:
    """The condition on a face. `Face()` is sealed.

    Either the lattice is held at an occupancy `theta`, at a `concentration` (mol/m3) or by a gas
    `pressure` (Pa); or hydrogen flows in at flux - transfer*C - recombination*C^2, in mol/(m2 s);
    or the face closes a `volume` (m3) of gas, which starts at the `pressure`.
    """

    theta: Annotated[
        _Timed | None,
        Varying(low=0, high=1, hint=OCCUPANCY.hint, forms=_IN_TIME),
        "the lattice's occupancy",
    ] = None
    concentration: Annotated[
        _Timed | None,
        Varying(units.CONCENTRATION, low=0, forms=_IN_TIME),
        "the lattice's concentration",
    ] = None
    pressure: Annotated[
        _Timed | None, Varying(units.PRESSURE, low=0, forms=_IN_TIME), "the gas pressure"
    ] = None
    flux: Annotated[
        _Timed | Arrhenius,
        Varying(units.FLUX, low=0, hint=_INFLOW, forms=_COEFFICIENT),
        "the inflow that is supplied",
    ] = 0.0
    transfer: Annotated[
        _Timed | Arrhenius,
        Varying(units.TRANSFER, low=0, hint=_OUTFLOW, forms=_COEFFICIENT),
        "the outflow over C",
    ] = 0.0
    recombination: Annotated[
        _Timed | Arrhenius,
        Varying(units.RECOMBINATION, low=0, hint=_OUTFLOW, forms=_COEFFICIENT),
        "the outflow over C^2",
    ] = 0.0
    rise_time: Annotated[
        float, Number(units.TIME, low=0), "the time constant of the held value or the flux"
    ] = 0.0
    volume: Annotated[
        _Timed | None, Varying(units.VOLUME, forms=_IN_TIME), "the gas that the face closes in"
    ] = None
    gas_temperature: Annotated[
        _Timed | None, Varying(units.TEMPERATURE, forms=_IN_TIME), "the temperature of that gas"
    ] = None

    @property
    def held(self) -> bool:
        """Whether the face fixes the lattice concentration."""
        by_gas = self.pressure is not None and self.volume is None
        return by_gas or not (self.theta is None and self.concentration is None)


HELD = ("theta", "concentration", "pressure")
FLOWING = ("flux", "transfer", "recombination")
_CLOSED = ("volume", "gas_temperature")
_CURRENT = Varying(
    units.CURRENT_DENSITY,
    low=0,
    hint="give a cathodic current without its sign",
    forms=_COEFFICIENT,
)
FACE = FaceTable(
    Face,
    more={"current_density": Key(_CURRENT, "the flux as a current, at one atom an electron", None)},
    replaces=dict.fromkeys(HELD, (*HELD, *FLOWING, *_CLOSED, "current_density"))
    | dict.fromkeys(FLOWING, (*HELD, *_CLOSED))
    | {
        "pressure": (*HELD, *FLOWING, "current_density"),
        "volume": ("theta", "concentration", *FLOWING, "current_density"),
        "flux": (*HELD, *_CLOSED, "current_density"),
        "current_density": (*HELD, *_CLOSED, "flux"),
    },
)


@dataclass(frozen=True, kw_only=True)
class Source:
    """An ion beam. Its `flux`, in mol/(m2 s), comes to rest in a Gaussian about a `depth` in m."""

    flux: Annotated[float, Number(units.FLUX, low=0), "the flux that is implanted"]
    depth: Annotated[float, Number(units.LENGTH, low=0), "the depth of the Gaussian's middle"]
    width: Annotated[float, LENGTH, "the Gaussian's standard deviation"]


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Conditions on the faces, for a `duration` in s.

    With no duration a stage lasts as long as its ramp, history or log, or else until it is steady.
    With `math.inf` it waits until steady in either case. `faces` is the condition on every face
    that has none of its own. `on` has those of further faces by name: a mesh's groups, a block's
    "sides" or a disc's "rim". Without a `temperature` the specimen stays as warm as it was.
    """

    entry: Annotated[Face, FACE, "the entry's condition"] = Face()
    exit: Annotated[Face, FACE, "the exit's condition"] = Face(concentration=0.0)
    duration: Annotated[float | None, DURATION, "how long the stage lasts"] = None
    faces: Annotated[Face | None, FACE, "the condition on every face"] = None
    temperature: Annotated[
        _Timed | Ramp | None,
        Varying(units.TEMPERATURE, forms=[ramp, *_IN_TIME]),
        "the specimen's temperature",
    ] = None
    source: Annotated[Source | None, Table(Source), "an ion beam"] = None
    on: Annotated[
        Mapping[str, Face],
        Named(FACE, limits.FACES, "{ rim = { concentration = 0 } }"),
        "the conditions on other faces, by name",
    ] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for side in ("entry", "exit") if self.faces is not None else ():
            if getattr(self, side) is getattr(Stage, side):
                object.__setattr__(self, side, self.faces)


STAGE = StageTable(Stage)


@dataclass(frozen=True, kw_only=True)
class Desorption:
    """Heating `to` a temperature in K at a `rate` in K/s, after any `rest` in s.

    It follows the case's stages, with every face at zero.
    """

    rate: Annotated[float, Number(units.HEATING_RATE), "the heating rate"]
    to: Annotated[float, TEMPERATURE, "the temperature at the end"]
    rest: Annotated[float, Number(units.TIME, low=0), "the wait before the heating"] = 0.0


DESORPTION = Table(Desorption)


@dataclass(frozen=True, kw_only=True)
class Initial:
    """The hydrogen at the start, with the traps in equilibrium with the lattice.

    Give the lattice's occupancy `theta` or its `concentration`, or the `total` of lattice and
    traps, both in mol/m3. `occupancy` sets how full any kinetic trap is, by its name.
    """

    theta: Annotated[float | None, OCCUPANCY, "the lattice's occupancy"] = None
    concentration: Annotated[
        float | DepthProfile | None,
        Varying(units.CONCENTRATION, low=0, forms=[profile]),
        "the lattice's concentration",
    ] = None
    total: Annotated[float | None, CONCENTRATION, "the mean content of lattice and traps"] = None
    occupancy: Annotated[
        Mapping[str, float],
        Named(Number(low=0, high=1), limits.TRAPS, "{ NAME = 0.6 }"),
        "how full kinetic traps are, by name",
    ] = field(default_factory=dict, hash=False)


_CONTENTS = ("theta", "concentration", "total")
INITIAL = Table(Initial, replaces=dict.fromkeys(_CONTENTS, _CONTENTS))


@dataclass(frozen=True, kw_only=True)
class Load:
    """The `hydrostatic_stress` in Pa: a third of the tensor's trace, and positive in tension."""

    hydrostatic_stress: Annotated[
        float | DepthProfile | StressField,
        Varying(units.STRESS, low=-limits.LARGEST, forms=[profile, stress_field]),
        "a third of the stress's trace",
    ]


LOAD = Table(Load)


@dataclass(frozen=True, kw_only=True)
class PlotUnits:
    """The units in which a spectrum is drawn. A case file that has none takes those it uses."""

    temperature: Annotated[str, Text(("K", "C")), "kelvins, or degrees Celsius"] = "K"
    content: Annotated[
        str, Text(("mol/m3", "wppm", "appm", "mL/100 g")), "the unit of hydrogen"
    ] = "mol/m3"
    time: Annotated[str, Text(("s", "min", "h")), "the time that a rate is given over"] = "s"


@dataclass(frozen=True, kw_only=True)
class Case:
    """A specimen, what it is made of, and the stages that it goes through, at a `temperature` in K.

    `material` fills a specimen of one material. `materials` serves layers and mesh regions by name.
    Each of the `probes` is a depth in m or, in 2D and 3D, a point.
    """

    specimen: Annotated[Specimen, SPECIMEN, "the shape and its sizes"]
    stages: Annotated[tuple[Stage, ...], Items(STAGE, limits.STAGES), "the stages of the test"] = ()
    material: Annotated[Material | None, MATERIAL, "the one material"] = None
    materials: Annotated[
        Mapping[str, Material],
        Named(MATERIAL, limits.MATERIALS, "[materials.steel]"),
        "the materials by name",
    ] = field(default_factory=dict)
    initial: Annotated[Initial | None, INITIAL, "the hydrogen that is there at the start"] = None
    temperature: Annotated[float | None, TEMPERATURE, "the temperature at the start"] = None
    title: Annotated[str, Text(), "a heading for plots and reports"] = ""
    desorption: Annotated[Desorption | None, DESORPTION, "a spectrum, after the stages"] = None
    probes: Annotated[
        Mapping[str, float | tuple[float, ...]],
        Named(Position(units.LENGTH, low=0), limits.PROBES, '[probes] and then NAME = "0.1 mm"'),
        "the places at which the concentration is watched, by name",
    ] = field(default_factory=dict)
    plot: Annotated[PlotUnits | None, Table(PlotUnits), "the units of a spectrum's plot"] = None
    load: Annotated[Load | None, LOAD, "the stress in the specimen"] = None
    dimensionless: bool = False  # no key: a file shows it by having no units
