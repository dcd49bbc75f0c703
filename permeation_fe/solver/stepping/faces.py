"""A stage's face laws, applied to the nodes of the faces."""

from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.jit import by_reference, inlined, kernel, record_type
from permeation_fe.physics.faces import (
    ENTRY,
    EXIT,
    Conditions,
    FaceLaw,
    held_concentration,
    rising_value,
)


class FaceRole:
    """What the stepper knows of a face besides its law."""

    watched: bool  # whether its flow is part of the signal that the error control follows
    steady_outflow: float  # 0 where there is no steady state
    gas: float  # what its closed volume held as the stage began


class Patch:
    """The part of a face that one node stands for in one material. Its values are per area."""

    node: int
    face: int
    material: int
    leads: bool  # whether it is the first patch of its node, which answers for the node as a whole
    yields: bool  # whether an earlier face holds its node, and so decides its value
    area: float
    solubility: float  # of the material, at the present temperature
    start_value: float  # what the law's value rises from
    final_value: float  # the law's value, once any rise time is over
    value: float  # at present: the u that is held, or the flux that is supplied
    inflow: float  # of the whole patch


PATCH = record_type(Patch)
_LAW = record_type(FaceLaw, FaceRole)


@by_reference
class Faces(NamedTuple):
    """A record with the fields of FaceLaw and FaceRole for each face, and this rank's patches.

    The exit's patches come before the entry's, and those before the others.
    """

    laws: Any
    patches: Any

    @property
    def held_nodes(self) -> Ints:
        nodes: Ints = self.patches["node"][self.laws["held"][self.patches["face"]]]
        return nodes


def patches_at_ends(regions: Ints, girth: Floats) -> Any:
    """Those of a line of cells in these regions, whose nodes have this girth."""
    first, last = (0, ENTRY, regions.item(0)), (len(regions), EXIT, regions.item(-1))
    rows = [(*end, True, False, girth.item(end[0]), *[0.0] * 5) for end in (first, last)]
    return np.array(rows, PATCH)


def sealed_faces(count: int, patches: Any, solubility: Floats, sieverts: float = 1.0) -> Faces:
    """So many faces with no condition yet, on a copy of an assembly's patches."""
    patches = patches.copy()
    patches["solubility"] = solubility[patches["material"]]
    laws = np.zeros(count, _LAW)
    laws["sieverts"] = sieverts
    return Faces(laws, patches)


def impose(faces: Faces, conditions: Conditions, u: Floats, watched: tuple[int, ...] = ()) -> None:
    """Put the faces under new conditions, which rise from the state u."""
    laws = [(*law[1:], face in watched, 0.0, 0.0) for face, law in enumerate(conditions)]
    values = np.array([law.value for law in conditions])
    _take_laws(faces, np.array(laws, _LAW), values, u, np.empty(len(u)))


@kernel
def _take_laws(faces: Faces, laws: Any, values: Floats, u: Floats, holder: Floats) -> None:
    """A flux rises from the one supplied before or, if none was, from the one entering."""
    for p in range(faces.patches.size):
        holder[faces.patches[p].node] = -1
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        i, law, old = patch.node, laws[patch.face], faces.laws[patch.face]
        if law.held:
            patch.start_value = u[i] / old.sieverts if law.by_gas else u[i] * patch.solubility
            holder[i] = patch.face if holder[i] < 0 else holder[i]
        elif old.held or old.storage > 0:
            patch.start_value = max(patch.inflow, 0.0) / patch.area
        else:
            patch.start_value = patch.value
        patch.yields = law.held and holder[i] != patch.face
        patch.final_value = values[patch.face, patch.material]
    for face in range(laws.size):
        faces.laws[face] = laws[face]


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
        value = rising_value(law, patch.start_value, patch.final_value, time)
        if not law.held:
            patch.value = 0.0 if law.storage > 0 else value
        elif not patch.yields:
            u[patch.node] += patch.area * held_concentration(law, value, patch.solubility)
            work[patch.node] += patch.area * patch.solubility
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
