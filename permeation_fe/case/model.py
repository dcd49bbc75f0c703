"""A case as frozen dataclasses, in SI, with amounts of hydrogen in moles of atoms.

In a dimensionless case, lengths are in thicknesses L, times in L^2/D and rates in D/L^2.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from permeation_fe.case.constants import AVOGADRO, GAS_CONSTANT


@dataclass(frozen=True)
class Arrhenius:
    """A value that is prefactor * exp(-energy/RT), with the energy in J/mol."""

    prefactor: float
    energy: float


def value_at(value: float | Arrhenius, temperature: float | None) -> float:
    """A plain or an Arrhenius value at a temperature in K."""
    if not isinstance(value, Arrhenius):
        return value
    assert temperature is not None
    return value.prefactor * math.exp(-value.energy / (GAS_CONSTANT * temperature))


@dataclass(frozen=True, kw_only=True)
class Trap:
    """One kind of trap. With neither rate it is in Oriani's equilibrium with the lattice.

    Give its depth as the equilibrium constant `K` or as `binding_energy` (J/mol, either sign),
    and its amount as `N`, trap sites over lattice sites, or as `density` (1/m3) with `alpha`
    sites each. `spread` (J/mol) is the standard deviation of a Gaussian of binding energies.
    Any two of K, `trapping_rate` and `release_rate` (1/s) fix the third.
    `law` names a function of `permeation_fe.physics.traps` to use in place of the usual one.
    """

    name: str | None = None
    K: float | None = None
    binding_energy: float | None = None
    spread: float = 0.0
    N: float | None = None
    density: float | None = None
    alpha: float = 1.0
    trapping_rate: float | Arrhenius | None = None
    release_rate: float | Arrhenius | None = None
    law: str | None = None


@dataclass(frozen=True, kw_only=True)
class Material:
    """A metal: `diffusivity` in m2/s, `solubility` in mol/(m3 Pa^0.5), and its traps.

    `lattice_density` counts host atoms in 1/m3, each with `beta` sites. `mass_density` is in kg/m3.
    """

    diffusivity: float | Arrhenius = 1.0
    solubility: float | Arrhenius | None = None
    lattice_density: float | None = None
    beta: float = 1.0
    mass_density: float | None = None
    traps: tuple[Trap, ...] = ()

    @property
    def lattice_sites(self) -> float | None:
        """The concentration of a full lattice, beta N_L, in mol/m3."""
        return None if self.lattice_density is None else self.beta * self.lattice_density / AVOGADRO


@dataclass(frozen=True, kw_only=True)
class Face:
    """The condition on the entry or the exit. `Face()` is sealed.

    Either the lattice is held at an occupancy `theta`, at a `concentration` (mol/m3) or by a gas
    `pressure` (Pa); or hydrogen flows in at flux - transfer*C - recombination*C^2, with `flux` in
    mol/(m2 s), `transfer` in m/s and `recombination` in m4/(mol s). With a `rise_time` (s), the
    held value or the flux is approached exponentially.
    """

    theta: float | None = None
    concentration: float | None = None
    pressure: float | None = None
    flux: float = 0.0
    transfer: float = 0.0
    recombination: float = 0.0
    rise_time: float = 0.0

    @property
    def held(self) -> bool:
        """Whether the face fixes the lattice concentration."""
        return not (self.theta is None and self.concentration is None and self.pressure is None)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Conditions on both faces for a `duration` in s, or until steady if that is None."""

    entry: Face
    exit: Face = Face(concentration=0.0)
    duration: float | None = None


@dataclass(frozen=True, kw_only=True)
class Initial:
    """A uniform lattice occupancy or concentration (mol/m3), with the traps in equilibrium."""

    theta: float | None = None
    concentration: float | None = None


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A `thickness` in m of the material that has this name in `Case.materials`."""

    material: str
    thickness: float


@dataclass(frozen=True, kw_only=True)
class Plate:
    """A sheet of one `thickness` in m, or of `layers` listed from the entry side.

    `area` (m2) is that of the exit, and adds currents to the results. `cells` overrides the mesh.
    """

    thickness: float | None = None
    layers: tuple[Layer, ...] = ()
    cells: int | None = None
    area: float | None = None


@dataclass(frozen=True, kw_only=True)
class Tube:
    """A wall, given as for a `Plate`, around a bore of `inner_radius` in m, which is the entry."""

    inner_radius: float
    thickness: float | None = None
    layers: tuple[Layer, ...] = ()
    cells: int | None = None
    area: float | None = None


@dataclass(frozen=True, kw_only=True)
class Disc:
    """A disc clamped between two round windows, solved in 2 (axisymmetric) or 3 dimensions."""

    radius: float
    entry_radius: float
    exit_radius: float
    thickness: float | None = None
    layers: tuple[Layer, ...] = ()
    dimension: int = 2
    area: float | None = None


@dataclass(frozen=True, kw_only=True)
class Block:
    """A box with sealed sides. `cells` counts through, across and along it."""

    thickness: float
    width: float
    length: float
    cells: tuple[int, int, int] | None = None
    area: float | None = None


@dataclass(frozen=True, kw_only=True)
class MeshFile:
    """A user's mesh, whose coordinates are in multiples of `unit` metres.

    `entry` and `exit` name its faces. An `axisymmetric` 2D mesh turns about its y axis. Each
    level of `refine` halves the cells at the exit.
    """

    file: Path
    unit: float
    entry: str = "entry"
    exit: str = "exit"
    axisymmetric: bool = False
    refine: int = 0
    area: float | None = None


Specimen = Plate | Tube | Disc | Block | MeshFile


@dataclass(frozen=True, kw_only=True)
class Case:
    """A specimen, what it is made of, and the stages that it goes through.

    `material` fills a specimen of one material. `materials` serves layers and mesh regions by
    name. `temperature` is in K.
    """

    specimen: Specimen
    stages: tuple[Stage, ...]
    material: Material | None = None
    materials: Mapping[str, Material] = field(default_factory=dict)
    initial: Initial | None = None
    temperature: float | None = None
    title: str = ""
    dimensionless: bool = False
