"""What changes in time: properties that follow the temperature, and faces that follow tracks.

Both are evaluated once a step, at its end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.jit import by_reference, from_python, inlined, record_type
from permeation_fe.physics.faces import follow_tracks
from permeation_fe.physics.model import Model
from permeation_fe.physics.properties import arrhenius_factor
from permeation_fe.physics.protocol import Schedule
from permeation_fe.physics.traps import LARGEST_K
from permeation_fe.solver.stepping.log import TIME
from permeation_fe.solver.stepping.step import end_of_step
from permeation_fe.solver.stepping.system import System


class MaterialState:
    """A material's laws, each as its value at the reference and its energy, and how it is now."""

    reference_diffusivity: float
    diffusion_energy: float
    reference_solubility: float
    solution_energy: float
    stress_energy: float  # for each Pa
    solubility: float
    permeability: float
    lowest: float  # of its lattice concentration, on this rank, at earlier temperatures
    highest: float
    highest_node: int  # at which that was, or -1 if that is not one of this rank's


_MATERIAL = record_type(MaterialState)


@by_reference
class Properties(NamedTuple):
    """The model's laws on one rank's nodes. `state` has the present temperature, and `sieverts`."""

    state: Floats  # then the value and the energy of the model's `sieverts`
    materials: Any
    traps: Any  # at the reference
    trap_energies: Floats
    volumes: Floats
    stress: Floats  # in Pa, or empty

    @property
    def temperature(self) -> float:
        return self.state.item(0)


def properties_of(model: Model, volumes: Floats, stress: Floats | None) -> Properties:
    """At the reference, for nodes under any stress that stand for volumes[m, i] of material m."""
    laws = model.diffusivity, model.diffusion_energy, model.solubility, model.solution_energy
    swelling = model.stress.energy.tolist() if model.stress else [0.0] * len(volumes)
    rows = zip(*[law.tolist() for law in laws], swelling, strict=True)
    materials = np.array(
        [(*row, row[2], row[0] * row[2], math.inf, 0.0, -1) for row in rows], _MATERIAL
    )
    state, traps = np.array([1.0, model.sieverts.value, model.sieverts.energy]), model.traps
    stress = np.zeros(0) if stress is None else stress
    return Properties(state, materials, traps.constants, traps.energies, volumes, stress)


@inlined
def follow_to_next_step(system: System, schedule: Schedule) -> float:
    """Keep the next step within the next corner. Gives the temperature at the step's end."""
    after = _corner_after(schedule.times, system.log[system.step.row, TIME])
    system.step.corner = schedule.times[after] if after < schedule.times.size else math.inf
    return _follow(system, schedule, end_of_step(system))


@inlined
def _follow(system: System, schedule: Schedule, time: float) -> float:
    """Bring the faces' laws to a time in the stage. Gives the temperature then."""
    times, faces, now = schedule.times, system.faces, system.spare_weights
    after = min(_corner_after(times, time), times.size - 1)
    share = min((time - times[after - 1]) / (times[after] - times[after - 1]), 1.0)
    T = _between(schedule.temperature, after, share)
    for face in range(faces.laws.size):
        for q in range(schedule.tracks.shape[1]):
            factor = arrhenius_factor(schedule.energies[face, q], T)
            now[q] = _between(schedule.tracks[face, q], after, share) * factor
        level = follow_tracks(faces.laws[face], now)
        for p in range(faces.patches.size):
            patch = faces.patches[p]
            if patch.face == face:
                patch.final_value = level * schedule.values[face, patch.material]
    return T


follow = from_python(_follow)


@inlined
def _corner_after(times: Floats, time: float) -> int:
    """By bisection. The first corner is at 0."""
    low, high = 0, times.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return high


@inlined
def _between(values: Floats, after: int, share: float) -> float:
    first, last = values[after - 1], values[after]
    return float(last if share == 1 else first + share * (last - first))


@inlined
def set_temperature(system: System, properties: Properties, T: float) -> None:
    """Bring all properties but the stiffness, which is the engine's, to a temperature."""
    sites, faces, materials, state = (
        system.sites,
        system.faces,
        properties.materials,
        properties.state,
    )
    _gather_extremes(system, properties)
    state[0] = T
    for m in range(materials.size):
        own = materials[m]
        own.solubility = own.reference_solubility * arrhenius_factor(own.solution_energy, T)
        diffusivity = own.reference_diffusivity * arrhenius_factor(own.diffusion_energy, T)
        own.permeability = diffusivity * own.solubility
    for j in range(sites.traps.size):
        trap, reference, energies = sites.traps[j], properties.traps[j], properties.trap_energies[j]
        trap.K = min(reference.K * max(arrhenius_factor(energies[0], T), 1e-300), LARGEST_K)
        trap.k = reference.k * arrhenius_factor(energies[1], T)
        trap.p = reference.p * arrhenius_factor(energies[2], T)
    for face in range(faces.laws.size):
        faces.laws[face].sieverts = state[1] * arrhenius_factor(state[2], T)
    for p in range(faces.patches.size):
        faces.patches[p].solubility = materials[faces.patches[p].material].solubility
    for p in range(system.probes.size):
        system.probes[p].solubility = materials[system.probes[p].material].solubility
    for i in range(sites.lattice.size):
        sites.lattice[i] = 0.0
    for m in range(materials.size):
        own, volumes, factor = materials[m], properties.volumes[m], sites.stress_factor[m]
        for i in range(properties.stress.size):
            factor[i] = math.exp(own.stress_energy * properties.stress[i] / T)
        for i in range(sites.lattice.size):
            sites.lattice[i] += own.solubility * volumes[i] * factor[i]


@inlined
def _gather_extremes(system: System, properties: Properties) -> None:
    """Pass the nodes' extremes of u on to their materials, while they stand for concentrations."""
    lowest, highest = system.history.u_extremes[0], system.history.u_extremes[1]
    for m in range(properties.materials.size):
        own, volumes = properties.materials[m], properties.volumes[m]
        for i in range(lowest.size):
            if volumes[i] > 0:
                solubility = own.solubility * system.sites.stress_factor[m, i]
                own.lowest = min(own.lowest, solubility * lowest[i])
                if solubility * highest[i] > own.highest:
                    own.highest, own.highest_node = solubility * highest[i], i
    for i in range(lowest.size):
        lowest[i], highest[i] = math.inf, -math.inf


gather_extremes = from_python(_gather_extremes)
