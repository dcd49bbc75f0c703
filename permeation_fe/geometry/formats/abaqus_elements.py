"""Abaqus's element types: the shape of each, and its numbered sides."""

import re

import numpy as np

from permeation_fe.arrays import Ints
from permeation_fe.geometry.formats.abaqus_cards import split_fields
from permeation_fe.geometry.formats.contents import Block, unsupported

SOLID = r"(?:[AD]?C|DCC)"
# A pattern for the names of elements, which captures their number of nodes, and their shapes.
FAMILIES = {
    rf"{SOLID}3D(\d+)": {4: "tetra", 10: "tetra"} | dict.fromkeys((8, 20, 27), "hexahedron"),
    rf"(?:{SOLID}(?:2D|G?AX|PS|PEG?)|D?S|STRI|(?:SF)?M3D|R3D)(\d)": (
        dict.fromkeys((3, 6), "triangle") | dict.fromkeys((4, 8, 9), "quad")
    ),
    rf"(?:T[23]D|{SOLID}1D|R2D|RAX)(\d)": {2: "line", 3: "line"},
}
# How the names begin of elements that are neither solid nor a face of it. They are listed because
# an unknown type, such as a user's or a cohesive element, may well fill part of the specimen.
NOT_SOLID = (
    "MASS|ROTARYI|HEATCAP|"  # points
    "SPRING|DASHPOT|CONN|JOINT|DCOUP|D?GAP|ITS|ITT|ISL|IRS|PSI|DRAG|LS[36]|"  # links and contact
    "PIPE|ELBOW|FRAME|RB[23]D|D?SAX|(?:SF)?MG?AX|"  # pipes, frames and walls of revolution
    "A?CIN|ASI|F[23]D|FAX|FLINK|FPC?[23]D"  # the far field and fluids
)
# The corners of the sides S1, S2 and so on.
SIDES = {
    "triangle": ("line", ["12", "23", "31"]),
    "quad": ("line", ["12", "23", "34", "41"]),
    "tetra": ("triangle", ["123", "142", "243", "341"]),
    "hexahedron": ("quad", ["1234", "5876", "1562", "2673", "3784", "4851"]),
}


def element_type(name: str, first_line: str) -> tuple[str, int]:
    """The shape of an element type, and its number of nodes that are read."""
    if re.match(NOT_SOLID, name):
        return "vertex", 1
    if re.match(r"B[23][123]", name):  # Writers disagree on how many nodes a beam has.
        return "line", 3 if len(split_fields(first_line)) > 3 else 2
    for pattern, shapes in FAMILIES.items():
        if (match := re.match(pattern, name)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise unsupported(f"elements of type {name[:40]}")


def sides(shape: str, nodes: Ints, side: str) -> Block:
    """One side of each element. With none named, all the sides that no two elements share."""
    if shape not in SIDES or not re.fullmatch(r"(S\d)?", side):  # a side of a shell or a beam
        return Block(shape, nodes)
    facet_shape, numbered = SIDES[shape]
    corners = [[int(corner) - 1 for corner in each] for each in numbered]
    if side:
        return Block(facet_shape, nodes[:, corners[int(side[1]) - 1]])
    facets = nodes[:, corners].reshape(-1, len(corners[0]))
    _, first, count = np.unique(np.sort(facets), axis=0, return_index=True, return_counts=True)
    return Block(facet_shape, facets[first[count == 1]])
