"""A case in dimensionless form, which is all that the solver sees.

The unknown u is C_L/S, which is continuous between materials, scaled to be of order 1.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case import materials_of, trap_labels
from permeation_fe.case.model import Case, Face, Initial, MeshFile
from permeation_fe.errors import CaseError
from permeation_fe.physics.faces import EXIT, Conditions, FaceLaw, scaled_law
from permeation_fe.physics.jit import record_type
from permeation_fe.physics.properties import Activated, activated, populations
from permeation_fe.physics.traps import LAWS, TrapConstants

Field: TypeAlias = Callable[[Floats], Floats]
"""A value for each row of scaled coordinates."""

_TRAP = record_type(TrapConstants)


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


class Traps(NamedTuple):
    """Every population of traps, with the `kinetic` ones first.

    `constants` hold at the reference temperature, and `energies` has a row of the activation
    energies of K, k and p. `capacity` is what each holds in a unit volume of its `material`, and
    `label` is its place in `labels`. A spread's populations each have a `share` of one label.
    """

    constants: Any
    energies: Floats
    kinetic: int
    capacity: Floats
    material: Ints
    label: Ints
    share: Floats
    labels: tuple[str, ...]


class ScaledStage(NamedTuple):
    """Conditions for a `duration`, which is infinite if the stage waits until steady.

    `temperature` has a row of times and a row of temperatures over the reference, with straight
    lines between them. Without it the specimen stays as warm as it was. The error control follows
    the flow out through the `watched` faces.
    """

    conditions: Conditions
    duration: float
    temperature: Floats | None = None
    watched: tuple[int, ...] = (EXIT,)


@dataclass(frozen=True, eq=False)
class Model:
    """The specimen's properties and its stages. Arrays have a value for each of `materials`.

    Properties hold at the reference temperature, and their energies are over R times that.
    `trap_profiles` has a factor on the density of any trap, by its label. `stress` is the
    hydrostatic stress times the partial molar volume, as an energy.
    """

    scales: Scales
    materials: tuple[str, ...]
    diffusivity: Floats
    diffusion_energy: Floats
    solubility: Floats
    solution_energy: Floats
    lattice_sites: Floats
    initial_u: Floats
    traps: Traps
    faces: tuple[str, ...]
    stages: tuple[ScaledStage, ...]
    trap_profiles: Mapping[str, Field] = field(default_factory=dict)
    stress: Field | None = None

    @functools.cached_property
    def precharged(self) -> bool:
        return bool(self.initial_u.any())

    @functools.cached_property
    def is_uniform(self) -> bool:
        """Whether each material's properties are the same at all places and times."""
        heated = any(stage.temperature is not None for stage in self.stages)
        return not (heated or self.trap_profiles or self.stress)

    @functools.cached_property
    def following(self) -> list[Conditions | None]:
        """For each stage, the next conditions that differ from its own."""
        following: list[Conditions | None] = [None]
        for later, own in itertools.pairwise(stage.conditions for stage in self.stages[::-1]):
            following.append(following[-1] if later == own else later)
        return following[::-1]

    def trap_capacity(self, points: Floats) -> Floats:
        """For each population, a row of what it holds in a unit volume of its material."""
        traps = self.traps
        capacity = traps.capacity[:, None].repeat(len(points), axis=1)
        for label, profile in self.trap_profiles.items():
            capacity[traps.label == traps.labels.index(label)] *= profile(points)
        return capacity

    def stress_at(self, points: Floats) -> Floats:
        """The stress's energy at these points."""
        return self.stress(points) if self.stress else np.zeros(len(points))


def thickness_of(case: Case) -> float | None:
    """The distance from entry to exit, where the shape has one."""
    specimen = case.specimen
    if isinstance(specimen, MeshFile):
        return None
    return specimen.thickness or sum(layer.thickness for layer in getattr(specimen, "layers", ()))


def scale(case: Case, tolerance: float) -> Model:
    """The case in the solver's scales. The tolerance sets how finely a spread is divided."""
    materials = materials_of(case)
    D = [activated(m.diffusivity, case.temperature) for m in materials.values()]
    S = [activated(m.solubility or 1.0, case.temperature) for m in materials.values()]
    sites = [1.0 if case.dimensionless else m.lattice_sites or math.inf for m in materials.values()]
    length = case.specimen.unit if isinstance(case.specimen, MeshFile) else thickness_of(case)
    assert length is not None
    fastest, most_soluble = max(each.value for each in D), max(each.value for each in S)
    speed = fastest / length
    time = length / speed

    def concentrations(state: Face | Initial) -> list[float]:
        if state.theta:
            return [state.theta * full if full < math.inf else 0.0 for full in sites]
        return [state.concentration or 0.0] * len(sites)

    def values(face: Face) -> list[float]:
        """A face's value in each material, in the units of a concentration."""
        if face.pressure is not None:
            return [most_soluble * math.sqrt(face.pressure)] * len(sites)
        return concentrations(face) if face.held else [face.flux / speed] * len(sites)

    # The unit of concentration is the highest at the entry, or failing that anywhere.
    initial = concentrations(case.initial or Initial())
    unit = max(max(values(stage.entry)) for stage in case.stages)
    unit = unit or max(*initial, *(max(values(stage.exit)) for stage in case.stages)) or 1.0

    def law(face: Face) -> FaceLaw:
        return scaled_law(face, tuple(value / unit for value in values(face)), time, speed, unit)

    solubility = [each / Activated(most_soluble) for each in S]
    lattice_sites = [count / unit for count in sites]
    return Model(
        scales=Scales(length, time, 1.0 if case.dimensionless else unit),
        materials=tuple(materials),
        diffusivity=np.array([each.value / fastest for each in D]),
        diffusion_energy=np.array([each.energy for each in D]),
        solubility=np.array([each.value for each in solubility]),
        solution_energy=np.array([each.energy for each in S]),
        lattice_sites=np.array(lattice_sites),
        initial_u=np.array(
            [C / (unit * s.value) for C, s in zip(initial, solubility, strict=True)]
        ),
        traps=_traps(case, lattice_sites, solubility, Activated(time), tolerance),
        faces=("entry", "exit"),
        stages=tuple(
            ScaledStage(
                Conditions((law(stage.entry), law(stage.exit))), (stage.duration or math.inf) / time
            )
            for stage in case.stages
        ),
    )


def _traps(
    case: Case,
    lattice_sites: list[float],
    solubility: list[Activated],
    time: Activated,
    tolerance: float,
) -> Traps:
    labels: list[str] = []
    kinetic: list[tuple[Any, ...]] = []
    in_equilibrium: list[tuple[Any, ...]] = []
    labels_by_material = trap_labels(case)
    for m, (name, material) in enumerate(materials_of(case).items()):
        theta = solubility[m] / Activated(lattice_sites[m])  # the lattice's occupancy at u = 1
        for trap, label in zip(material.traps, labels_by_material[name], strict=True):
            for share, N, K, k, p in populations(trap, material, case.temperature, tolerance):
                law = _law_number(trap.law or ("mcnabb_foster" if k.value else "oriani"), label)
                K, k, p = K * theta, k * theta * time, p * time
                constants, energies = (
                    (law, K.value, k.value, p.value),
                    (K.energy, k.energy, p.energy),
                )
                row = constants, energies, share * N * lattice_sites[m], m, len(labels), share
                (kinetic if k.value else in_equilibrium).append(row)
            labels.append(label)
    columns = [list(column) for column in zip(*kinetic, *in_equilibrium, strict=True)] or [[]] * 6
    return Traps(
        constants=np.array(columns[0], _TRAP),
        energies=np.array(columns[1], float).reshape(-1, 3),
        kinetic=len(kinetic),
        capacity=np.array(columns[2], float),
        material=np.array(columns[3], np.int64),
        label=np.array(columns[4], np.int64),
        share=np.array(columns[5], float),
        labels=tuple(labels),
    )


def _law_number(name: str, label: str) -> int:
    if name not in LAWS:
        raise CaseError(f"{label}: there is no law {name!r}. Choose from {', '.join(LAWS)}.")
    return list(LAWS).index(name)
