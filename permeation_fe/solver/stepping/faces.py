"""A stage's face laws, applied to the nodes of the faces."""

from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.faces import Conditions, FaceLaw, held_concentration, rising_value
from permeation_fe.physics.jit import inlined, kernel, record_type


class FaceRole:
    """What the stepper knows of a face besides its law."""

    watched: bool  # whether its flow is part of the signal that the error control follows
    steady_outflow: float  # 0 where there is no steady state


class Patch:
    """The part of a face that one node stands for in one material. Its values are per area."""

    node: int
    face: int
    material: int
    leads: bool  # whether it is the first patch of its node, which answers for the node as a whole
    area: float
    solubility: float  # of the material, at the present temperature
    start_u: float  # the node's, as the stage began
    start_flux: float  # what was being supplied then
    final_value: float  # the law's value, once any rise time is over
    value: float  # at present: the u that is held, or the flux that is supplied
    inflow: float  # of the whole patch


PATCH = record_type(Patch)
_LAW = record_type(FaceLaw, FaceRole)


class Faces(NamedTuple):
    """A record with the fields of FaceLaw and FaceRole for each face, and this rank's patches."""

    laws: Any
    patches: Any


def sealed_faces(count: int, patches: Any, solubility: Floats) -> Faces:
    """So many faces with no condition yet, on a copy of an assembly's patches."""
    patches = patches.copy()
    patches["solubility"] = solubility[patches["material"]]
    return Faces(np.zeros(count, _LAW), patches)


def impose(faces: Faces, conditions: Conditions, watched: tuple[int, ...] = ()) -> None:
    """Put the faces under new conditions."""
    _start_rise(faces, np.array([law.value for law in conditions]))
    for face, law in enumerate(conditions):
        faces.laws[face] = (*law[1:], face in watched, 0.0)


@kernel
def _start_rise(faces: Faces, values: Floats) -> None:
    """A flux rises from the one supplied before or, after a held stage, from the one entering."""
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        was_held = faces.laws[patch.face].held
        patch.start_flux = max(patch.inflow, 0.0) / patch.area if was_held else patch.value
        patch.final_value = values[patch.face, patch.material]


@inlined
def update_faces(faces: Faces, time: float, u: Floats, work: Floats) -> None:
    """Bring the faces' values to a time in the stage, and hold u to them.

    A node on which materials meet gets the u at which it holds the sum of their concentrations.
    """
    laws, patches = faces.laws, faces.patches
    for p in range(patches.size):
        if laws[patches[p].face].held:
            u[patches[p].node] = work[patches[p].node] = 0.0
    for p in range(patches.size):
        patch, law = patches[p], laws[patches[p].face]
        if law.held:
            start = patch.start_u * (1.0 if law.by_gas else patch.solubility)
            value = rising_value(law, start, patch.final_value, time)
            u[patch.node] += patch.area * held_concentration(law, value, patch.solubility)
            work[patch.node] += patch.area * patch.solubility
        else:
            patch.value = rising_value(law, patch.start_flux, patch.final_value, time)
    for p in range(patches.size):
        if laws[patches[p].face].held:
            patches[p].value = u[patches[p].node] / work[patches[p].node]
    hold_faces(faces, u)


@inlined
def hold_faces(faces: Faces, u: Floats) -> None:
    """Impose the Dirichlet values."""
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        if faces.laws[patch.face].held:
            u[patch.node] = patch.value


@kernel
def settle_faces(faces: Faces, u: Floats, work: Floats) -> None:
    """Bring the faces' values to the end of any rise, and hold u to them."""
    update_faces(faces, np.inf, u, work)
