"""A stage's face laws, spread over the nodes of the two faces."""

from typing import Any

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.faces import approach
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.physics.scaling import Conditions


def impose(faces: Any, conditions: Conditions, areas: Floats, solubility: Floats) -> None:
    """Put the faces under new conditions. Face node f has areas[f, m] of material m."""
    for on_exit, law in zip((False, True), conditions, strict=True):
        scalars = law.held, law.by_gas, law.rise_time, law.transfer, law.recombination
        _impose(faces, areas, solubility, on_exit, np.array(law.value), *scalars)


@kernel
def _impose(
    faces: Any,
    areas: Floats,
    solubility: Floats,
    on_exit: bool,
    value: Floats,
    held: bool,
    by_gas: bool,
    rise_time: float,
    transfer: float,
    recombination: float,
) -> None:
    for f in range(faces.size):
        face = faces[f]
        if face.on_exit != on_exit:
            continue
        given = linear = square = 0.0
        for m in range(solubility.size):
            given += areas[f, m] * value[m]
            linear += areas[f, m] * solubility[m]
            square += areas[f, m] * solubility[m] ** 2
        # A flux rises from the one imposed before, or else from the one that was entering.
        face.old = max(face.inflow, 0.0) if face.held else face.value
        face.new = face.value = given / linear if held else given
        face.held, face.by_gas, face.rise_time = held, by_gas, rise_time
        face.transfer, face.recombination = transfer * linear, recombination * square


@inlined
def update_faces(faces: Any, time: float, u: Floats) -> None:
    """Bring the faces' values to a time in the stage."""
    for f in range(faces.size):
        face = faces[f]
        face.value = approach(face.old, face.new, time, face.rise_time, face.by_gas)
    hold_faces(faces, u)


@kernel
def hold_faces(faces: Any, u: Floats) -> None:
    """Impose the Dirichlet values."""
    for f in range(faces.size):
        if faces[f].held:
            u[faces[f].node] = faces[f].value
