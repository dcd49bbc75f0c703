"""Properties that follow the temperature. They are evaluated once a step, at its end."""

from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import kernel
from permeation_fe.physics.properties import arrhenius_factor
from permeation_fe.physics.scaling import Model
from permeation_fe.solver.stepping.system import System


class Heating(NamedTuple):
    """A stage's temperature `programme`, and the model's properties at the reference temperature.

    `set_temperature` writes each material's present `solubility` and `permeability`.
    """

    programme: Floats
    materials: Floats  # rows of the diffusivity, the solubility, and the energy of each
    traps: Any
    trap_energies: Floats
    volumes: Floats
    stress: Floats
    solubility: Floats
    permeability: Floats


def heating_for(model: Model, programme: Floats, volumes: Floats, points: Floats) -> Heating:
    """For nodes at these points, each of which stands for volumes[m, i] of material m."""
    laws = model.diffusivity, model.solubility, model.diffusion_energy, model.solution_energy
    present = np.empty((2, len(model.materials)))
    traps, stress = model.traps, model.stress_at(points)
    return Heating(
        programme, np.array(laws), traps.constants, traps.energies, volumes, stress, *present
    )


@kernel
def set_temperature(system: System, heating: Heating, time: float) -> None:
    """Bring all properties but the stiffness, which is the engine's, to a time in the stage."""
    T, sites, laws = _interpolate(heating.programme, time), system.sites, heating.materials
    for m in range(heating.solubility.size):
        heating.solubility[m] = laws[1, m] * arrhenius_factor(laws[3, m], T)
        heating.permeability[m] = (
            laws[0, m] * arrhenius_factor(laws[2, m], T) * heating.solubility[m]
        )
    for j in range(sites.traps.size):
        trap, reference, energies = sites.traps[j], heating.traps[j], heating.trap_energies[j]
        trap.K = reference.K * arrhenius_factor(energies[0], T)
        trap.k = reference.k * arrhenius_factor(energies[1], T)
        trap.p = reference.p * arrhenius_factor(energies[2], T)
    for p in range(system.faces.patches.size):
        patch = system.faces.patches[p]
        patch.solubility = heating.solubility[patch.material]
    for i in range(sites.lattice.size):
        sites.stress_factor[i] = np.exp(heating.stress[i] / T) if heating.stress[i] else 1.0
        lattice = 0.0
        for m in range(heating.solubility.size):
            lattice += heating.solubility[m] * heating.volumes[m, i] * sites.stress_factor[i]
        # The extremes of u are to stand for the same concentrations as before.
        system.history.u_extremes[0, i] *= sites.lattice[i] / lattice
        system.history.u_extremes[1, i] *= sites.lattice[i] / lattice
        sites.lattice[i] = lattice


@kernel
def _interpolate(programme: Floats, time: float) -> float:
    times, values = programme[0], programme[1]
    after = min(max(int(np.searchsorted(times, time)), 1), times.size - 1)
    share = min((time - times[after - 1]) / (times[after] - times[after - 1]), 1.0)
    return float(values[after - 1] + share * (values[after] - values[after - 1]))
