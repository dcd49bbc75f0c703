"""The shapes of a specimen, whose fields declare their keys as those in `model.py` do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from permeation_fe.case import limits, units
from permeation_fe.case.forms import SpecimenTable, TextOr
from permeation_fe.case.tables import Items, Table
from permeation_fe.case.values import Count, File, Flag, Number, Text, Unit

LENGTH = Number(units.LENGTH)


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
class Round:
    """A solid of one material and a `radius` in m, whose one face is the exit."""

    radius: Annotated[float, LENGTH, "the distance from the centre to the surface"]
    cells: _Cells = None
    area: _Area = None


@dataclass(frozen=True, kw_only=True)
class Rod(Round):
    """A long cylinder of a `radius` in m. Its surface is the exit, and depths count from there."""


@dataclass(frozen=True, kw_only=True)
class Sphere(Round):
    """A ball of a `radius` in m. Its surface is the exit, and depths count from there."""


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
    """A box, whose sides are sealed unless a stage has `faces`. Lengths are in m."""

    thickness: Annotated[float, LENGTH, "the distance from the entry to the exit"]
    width: Annotated[float, LENGTH, "the size across the block"]
    length: Annotated[float, LENGTH, "the size along the block"]
    cells: Annotated[
        tuple[int, int, int] | None,
        Items(Count(1, limits.CELLS), 3),
        "the cells through, across and along the block",
    ] = None
    area: _Area = None


_Coordinate = Annotated[float | None, Number(units.LENGTH, low=-limits.LARGEST), "where it lies"]


@dataclass(frozen=True, kw_only=True)
class Plane:
    """The part of a mesh's surface on which one of `x`, `y` and `z` has a value, in m."""

    x: _Coordinate = None
    y: _Coordinate = None
    z: _Coordinate = None


@dataclass(frozen=True, kw_only=True)
class MeshFile:
    """A user's mesh, whose coordinates are in multiples of `unit` metres.

    `refine` halves the cells at the exit so many times, or with "auto" wherever the error lies,
    until it meets the tolerance or has `max_nodes`.
    """

    file: Annotated[Path, File(example='"part.msh"'), "the mesh's file"]
    unit: Annotated[float, Unit(units.LENGTH), "the unit of the mesh's coordinates"]
    entry: Annotated[str | Plane, TextOr(Plane), "the entry's name, number or plane"] = "entry"
    exit: Annotated[str | Plane, TextOr(Plane), "the exit's name, number or plane"] = "exit"
    axisymmetric: Annotated[bool, Flag(), "true to turn a 2D mesh about its y axis"] = False
    refine: Annotated[
        int | Literal["auto"], Count(0, limits.REFINE, "auto"), "how to refine the mesh"
    ] = 0
    area: _Area = None
    facet_file: Annotated[
        Path | None, File(example='"facets.xdmf"'), "a second file, with the tagged facets"
    ] = None
    max_nodes: Annotated[int, Count(1, limits.BLOCK_CELLS), "the limit of self-refinement"] = 50_000


Line = Plate | Tube | Rod | Sphere  # the shapes that are solved in one dimension
Specimen = Line | Disc | Block | MeshFile
SPECIMEN = SpecimenTable(
    {
        "plate": Plate,
        "tube": Tube,
        "disc": Disc,
        "block": Block,
        "mesh": MeshFile,
        "rod": Rod,
        "sphere": Sphere,
    },
    replaces={"layers": ["thickness"]},
)
