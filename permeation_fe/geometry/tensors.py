"""The normal stresses among the columns of a field, in whichever order its writer put them."""

import re
from collections.abc import Sequence

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.contents import Field

# How the names of the normal components end, each way with those of a shear that tells it from a
# vector's. MOOSE counts its axes from 0, and Abaqus from 1.
NORMALS = (
    (("xx", "yy", "zz"), ""),
    (("00", "11", "22"), ""),
    (("11", "22", "33"), ""),
    (("rr", "zz", "tt"), ""),
    (("x", "y", "z"), "xy"),
)
COMPONENT = r"[xyzrt]{2}|[0-3]_?[0-3]|[xyz]"
EQUAL = 1e-5  # of the largest value, for the two shears of a tensor in single precision
REMEDY = "Save the hydrostatic stress as a scalar, or the tensor with all 9 components."


def normal_columns(field: Field, values: Floats, dimension: int) -> tuple[list[int], list[str]]:
    """The columns of the normal stresses, of which a 2D mesh may have two, and what was assumed.

    `values` are the field's rows that count.
    """
    if columns := _by_name(field.components, dimension):
        return columns, []
    width = values.shape[1]
    if sum(bool(re.search(f"(?i)({COMPONENT})$", name)) for name in field.components) > 1:
        names = ", ".join(field.components)
        raise CaseError(
            f"has the components {names}, among which a normal stress is missing. {REMEDY}"
        )
    if width == 9:
        # DOLFINx pads a 2 x 2 tensor to nine numbers with zeros at the end.
        is_padded = dimension == 2 and not values[:, 4:].any() and _equal(values, 1, 2)
        return [0, 3] if is_padded else [0, 4, 8], []
    if width == 6:
        return [0, 1, 2], []  # VTK, Abaqus and Voigt differ only in the order of the shears.
    if (dimension, width) == (2, 3):
        return [0, 1], [f'"{field.name}" was read as xx, yy, xy.']
    if (dimension, width) != (2, 4):
        raise CaseError(f"has {width} components, which is no stress in {dimension}D. {REMEDY}")
    if not _equal(values, 1, 2):
        return [0, 1, 2], [f'"{field.name}" was read as xx, yy, zz, xy.']
    if values[:, 1].any() and not values[:, 3].any():
        raise CaseError(f"could be xx, xy, yx, yy or xx, yy, zz, xy. {REMEDY}")
    return [0, 3], [f'"{field.name}" was read as xx, xy, yx, yy.']


def _by_name(components: Sequence[str], dimension: int) -> list[int]:
    found = [re.search(f"({COMPONENT})$", name.lower()) for name in components]
    endings = [match[1].replace("_", "") if match else "" for match in found]
    ways = (
        [endings.index(each) for each in normals if each in endings]
        for normals, shear in NORMALS
        if not shear or shear in endings
    )
    columns = max(ways, key=len)
    return columns if len(columns) >= dimension else []


def _equal(values: Floats, first: int, second: int) -> bool:
    return bool(np.abs(values[:, first] - values[:, second]).max() <= EQUAL * np.abs(values).max())
