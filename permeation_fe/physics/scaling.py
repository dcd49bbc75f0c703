"""A case in dimensionless form, which is all that the solver sees.

The unknown u is C_L/S, scaled to be of order 1, so that it is continuous between materials.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case, Face, Initial, Material, MeshFile, value_at
from permeation_fe.case.names import materials_of, trap_labels
from permeation_fe.errors import CaseError
from permeation_fe.physics.faces import FaceLaw
from permeation_fe.physics.jit import record_type
from permeation_fe.physics.trap_constants import populations
from permeation_fe.physics.traps import LAWS, TrapConstants

_TRAP = record_type(TrapConstants)
_LAW_NUMBERS = {name: number for number, name in enumerate(LAWS)}


class Scales(NamedTuple):
    """What a scaled 1 is in the units of the results."""

    length: float
    time: float
    concentration: float

    @property
    def inventory(self) -> float:
        return self.concentration * self.length

    @property
    def flux(self) -> float:
        return self.inventory / self.time


class Conditions(NamedTuple):
    """The laws on the two faces."""

    entry: FaceLaw
    exit: FaceLaw

    @property
    def drains(self) -> bool:
        return self.entry.drains or self.exit.drains

    @property
    def feeds(self) -> bool:
        return self.entry.feeds or self.exit.feeds

    def adjoint(self, solubility: Floats) -> "Conditions":
        """Those whose steady u is phi, the share of a point's hydrogen that leaves by the exit."""
        strength = 1.0 if self.exit.held else self.exit.transfer
        return Conditions(
            FaceLaw(self.entry.held, (0.0,) * len(solubility), self.entry.transfer),
            FaceLaw(self.exit.held, tuple((strength * solubility).tolist()), self.exit.transfer),
        )


class Traps(NamedTuple):
    """Every population of traps, with the `kinetic` ones first.

    `capacity` is what each holds in a unit volume of its `material`, and `label` is its place in
    `labels`. The populations of one spread have one label, and each has a `share` of its sites.
    """

    constants: Any
    kinetic: int
    capacity: Floats
    material: Ints
    label: Ints
    share: Floats
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """Arrays have a value for each of `materials`. A stage that waits lasts an infinite time."""

    scales: Scales
    materials: tuple[str, ...]
    diffusivity: Floats
    solubility: Floats
    lattice_sites: Floats
    initial_u: Floats
    traps: Traps
    conditions: tuple[Conditions, ...]
    durations: tuple[float, ...]

    @functools.cached_property
    def precharged(self) -> bool:
        return bool(self.initial_u.any())

    @functools.cached_property
    def following(self) -> list[Conditions | None]:
        """For each stage, the next conditions that differ from its own."""
        following: list[Conditions | None] = [None]
        for later, own in itertools.pairwise(reversed(self.conditions)):
            following.append(following[-1] if later == own else later)
        return following[::-1]


def thickness_of(case: Case) -> float | None:
    """The distance from entry to exit, where the shape has one."""
    specimen = case.specimen
    if isinstance(specimen, MeshFile):
        return None
    return specimen.thickness or sum(layer.thickness for layer in getattr(specimen, "layers", ()))


def scale(case: Case, tolerance: float) -> Model:
    """The case in the solver's scales. The tolerance sets how finely a spread is divided."""
    materials = materials_of(case)
    diffusivity = [value_at(m.diffusivity, case.temperature) for m in materials.values()]
    solubility = [value_at(m.solubility or 1.0, case.temperature) for m in materials.values()]
    sites = [1.0 if case.dimensionless else m.lattice_sites or math.inf for m in materials.values()]
    length = case.specimen.unit if isinstance(case.specimen, MeshFile) else thickness_of(case)
    assert length is not None
    speed = max(diffusivity) / length

    def concentrations(state: Face | Initial) -> list[float]:
        if isinstance(state, Face) and state.pressure is not None:
            return [S * math.sqrt(state.pressure) for S in solubility]
        if state.theta:
            return [state.theta * full if full < math.inf else 0.0 for full in sites]
        return [state.concentration or 0.0] * len(sites)

    def size(face: Face) -> float:
        return max(concentrations(face)) if face.held else face.flux / speed

    initial = concentrations(case.initial or Initial())
    unit = max(size(stage.entry) for stage in case.stages)
    unit = unit or max(*initial, *(size(stage.exit) for stage in case.stages)) or 1.0

    def law(face: Face) -> FaceLaw:
        values = concentrations(face) if face.held else [face.flux / speed] * len(sites)
        return FaceLaw(
            face.held,
            tuple(value / unit for value in values),
            face.transfer / speed,
            face.recombination * unit / speed,
            face.rise_time * speed / length,
            face.pressure is not None,
        )

    relative = np.array(solubility) / max(solubility)
    lattice_sites = np.array(sites) / unit
    return Model(
        scales=Scales(length, length / speed, 1.0 if case.dimensionless else unit),
        materials=tuple(materials),
        diffusivity=np.array(diffusivity) / max(diffusivity),
        solubility=relative,
        lattice_sites=lattice_sites,
        initial_u=np.array(initial) / (unit * relative),
        traps=_traps(case, materials, lattice_sites, relative, length / speed, tolerance),
        conditions=tuple(Conditions(law(stage.entry), law(stage.exit)) for stage in case.stages),
        durations=tuple((stage.duration or math.inf) * speed / length for stage in case.stages),
    )


def _traps(
    case: Case,
    materials: dict[str, Material],
    lattice_sites: Floats,
    solubility: Floats,
    time: float,
    tolerance: float,
) -> Traps:
    labels: list[str] = []
    rows = []
    labels_by_material = trap_labels(case)
    for m, (name, material) in enumerate(materials.items()):
        theta = solubility[m] / lattice_sites[m]  # the lattice's occupancy at u = 1
        for trap, label in zip(material.traps, labels_by_material[name], strict=True):
            for share, (N, K, k, p) in populations(trap, material, case.temperature, tolerance):
                law = _law_number(trap.law or ("mcnabb_foster" if k else "oriani"), label)
                constants = (law, K * theta, k * theta * time, p * time)
                rows.append((constants, share * N * lattice_sites[m], m, len(labels), share))
            labels.append(label)
    rows.sort(key=lambda row: row[0][2] == 0)
    return Traps(
        constants=np.array([row[0] for row in rows], dtype=_TRAP),
        kinetic=sum(bool(row[0][2]) for row in rows),
        capacity=np.array([row[1] for row in rows], dtype=float),
        material=np.array([row[2] for row in rows], dtype=np.int64),
        label=np.array([row[3] for row in rows], dtype=np.int64),
        share=np.array([row[4] for row in rows], dtype=float),
        labels=tuple(labels),
    )


def _law_number(name: str, label: str) -> int:
    if name not in LAWS:
        raise CaseError(f"{label}: there is no law {name!r}. Choose from {', '.join(LAWS)}.")
    return _LAW_NUMBERS[name]
