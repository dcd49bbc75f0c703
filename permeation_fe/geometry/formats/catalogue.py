"""The mesh formats by their files' endings, and the way to convert those that are not read."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from permeation_fe.case.text import detect_encoding
from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats import meshio_formats as other
from permeation_fe.geometry.formats.abaqus import read_abaqus
from permeation_fe.geometry.formats.cgns import read_cgns
from permeation_fe.geometry.formats.contents import Contents
from permeation_fe.geometry.formats.exodus import read_exodus
from permeation_fe.geometry.formats.fluent import read_fluent
from permeation_fe.geometry.formats.gmsh import read_gmsh
from permeation_fe.geometry.formats.med import read_med
from permeation_fe.geometry.formats.nastran import read_nastran
from permeation_fe.geometry.formats.plain_lists import read_kratos, read_permas, read_su2
from permeation_fe.geometry.formats.through_meshio import read_as
from permeation_fe.geometry.formats.unv import read_unv
from permeation_fe.geometry.formats.vtk import read_vtk, read_vtu
from permeation_fe.geometry.formats.xdmf import read_xdmf

HEAD = 2**16  # bytes in which a file shows its format


class Format(NamedTuple):
    name: str
    endings: str
    read: Callable[[Path], Contents]
    sign: str = ""  # a pattern that tells it from later formats with the same ending
    is_safe: bool = False  # no file can make its reader hang or crash
    may_be_packed: bool = False  # so that its size does not bound the memory that it needs
    may_break_off: bool = False  # as it has no closing mark


FORMATS = (
    Format("Fluent", ".msh", read_fluent, sign=r"\A\s*\("),
    Format("Gmsh", ".msh", read_gmsh),
    Format("Abaqus", ".inp", read_abaqus, is_safe=True),
    Format("XDMF", ".xdmf .xmf", read_xdmf, may_be_packed=True),
    Format("MED", ".med .rmed .mmed", read_med, may_be_packed=True),
    Format("VTU", ".vtu", read_vtu, may_be_packed=True),
    Format("VTK", ".vtk", read_vtk, may_be_packed=True, may_break_off=True),
    Format("Exodus", ".e .exo .ex2 .exii .g .gen", read_exodus, may_be_packed=True),
    Format("Tecplot", ".dat", other.read_tecplot, sign=r"^\s*VARIABLES\s*=", may_break_off=True),
    Format("Tecplot", ".tec", other.read_tecplot, may_break_off=True),
    Format("PERMAS", ".dat", read_permas, sign=r"^\s*\$ENTER\s+COMP", is_safe=True),
    Format("PERMAS", ".dato .post", read_permas, is_safe=True),
    Format("Nastran", ".dat", read_nastran, sign=r"^\s*(CEND|BEGIN\s+BULK|GRID)\b", is_safe=True),
    Format("Nastran", ".bdf .nas .fem .blk", read_nastran, is_safe=True),
    Format("I-DEAS UNV", ".unv", read_unv, is_safe=True),
    Format("CGNS", ".cgns", read_cgns, may_be_packed=True),
    Format("Medit", ".mesh .meshb", other.read_medit),
    Format("Netgen", ".vol .vol.gz", other.read_netgen, may_be_packed=True),
    Format("TetGen", ".node .ele", other.read_tetgen, may_be_packed=True, may_break_off=True),
    Format("SU2", ".su2", read_su2, may_break_off=True),
    Format("Kratos", ".mdpa", read_kratos, is_safe=True),
    Format("FLAC3D", ".f3grid", other.read_flac3d, may_break_off=True),
    Format("AVS UCD", ".avs", partial(read_as, "avsucd"), may_break_off=True),
    Format("UGRID", ".ugrid", partial(read_as, "ugrid"), may_break_off=True),
    Format("DOLFIN XML", ".xml", other.read_dolfin, may_be_packed=True),
    Format("MOAB", ".h5m", partial(read_as, "h5m"), may_be_packed=True),
    Format("HMF", ".hmf", partial(read_as, "hmf"), may_be_packed=True),
)

_BY_PARAVIEW = "Open it in ParaView, apply Merge Blocks or Clean to Grid, and save it as .vtu."
_MESH_IT = "Mesh its volume in Gmsh or Salome, name the faces, and save it as .msh or .med."
CONVERSIONS = {
    ".odb .cae .sim .fil": "Name the job's .inp file. For the stress too, convert the results "
    "to .vtu, as by ODB2VTK.",
    ".frd": "Name CalculiX's .inp file. For the stress too, convert it to .vtu by ccx2paraview.",
    ".cdb .rst .rth .db .mechdb .wbpj": "Export the mesh from ANSYS as a Fluent .msh or an Abaqus "
    ".inp file. For the stress too, save it as .vtu with PyAnsys.",
    ".cas .cas.h5 .msh.h5": "Write the mesh from Fluent in the older format, as .msh or .cgns.",
    ".op2 .xdb .f06 .pch": "Name the model's .bdf file. For the stress too, convert the results to "
    ".vtu, as by pyNastran.",
    ".mph .mphtxt .mphbin": "Export the mesh from COMSOL as Nastran .nas, or the data as .vtu.",
    ".k .key .dyn .neu .hm .cub .cub5": "Export it from its preprocessor as Abaqus .inp, Nastran "
    ".bdf or Exodus .e.",
    ".hdf": "Export the mesh from Salome as .med.",
    ".h5": "Name the .xdmf file that describes it.",
    ".step .stp .iges .igs .brep .x_t .sat .geo .fcstd .sldprt": f"It is a geometry. {_MESH_IT}",
    ".stl .obj .ply .off .wkt .3mf": f"It holds only a surface. {_MESH_IT}",
    ".pvtu .pvd .vtm .vtp .vti .vtr .vts .vtkhdf .bp .case .foam .plt .szplt": _BY_PARAVIEW,
    ".gz .zip .bz2 .xz": "Unpack it first.",
    ".dat": "It is not Nastran's, Tecplot's or PERMAS's. From Abaqus name the .inp file, and from "
    "ANSYS export a Fluent .msh file.",
}


def format_of(path: Path) -> Format:
    name = re.sub(r"(?<=\.e)-s\d+$", "", path.name.lower())  # as MOOSE numbers its adapted meshes
    for kind in FORMATS:
        if name.endswith(tuple(kind.endings.split())) and _shows(path, kind.sign):
            return kind
    if re.search(r"\.(e|exo|g)\.\d+\.\d+$", name):
        raise CaseError("it is one piece of an Exodus file. Join the pieces with SEACAS's epu.")
    for endings, remedy in CONVERSIONS.items():
        if name.endswith(tuple(endings.split())):
            raise CaseError(f"this format is not read. {remedy}")
    known = dict.fromkeys(ending for kind in FORMATS for ending in kind.endings.split())
    raise CaseError(
        f"unknown mesh format. Its name must end in one of {', '.join(known)}. Gmsh or ParaView "
        "may convert it."
    )


def _shows(path: Path, sign: str) -> bool:
    if not sign:
        return True
    try:
        with path.open("rb") as file:
            head = file.read(HEAD)
    except OSError as error:
        raise CaseError(f"it cannot be opened ({error}).") from None
    return bool(re.search(sign, head.decode(detect_encoding(head), "replace"), re.I | re.M))
