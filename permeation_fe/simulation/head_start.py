"""For the first run: a second core compiles the time loop, while the first compiles the rest."""

import numpy as np

from permeation_fe.case.building import three_stage
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Line
from permeation_fe.case.stages import follows_programme, stages_of
from permeation_fe.jit import await_on_disk, is_on_disk
from permeation_fe.physics.scaling import scale
from permeation_fe.physics.sites import empty_sites
from permeation_fe.simulation.workers import has_spare_core, in_a_fork
from permeation_fe.solver.compiled.loop import take_steps
from permeation_fe.solver.compiled.matrix import Matrix, PetscHandles
from permeation_fe.solver.stepping.faces import PATCH, sealed_faces
from permeation_fe.solver.stepping.system import PROBE, empty_system


def compile_ahead(case: Case) -> None:
    """Begin to compile the loop of a 1D case under constant laws, if that is still to be done."""
    needs_it = isinstance(case.specimen, Line) and not any(map(follows_programme, stages_of(case)))
    if needs_it and is_on_disk(take_steps) is False and has_spare_core():
        await_on_disk(take_steps, in_a_fork(_take_no_steps).join)


def _take_no_steps() -> None:
    """Only the types of the arguments matter."""
    model, nodes = scale(three_stage(theta0=1e-4, eta=0.1), 1e-3), np.ones((1, 2))
    faces = sealed_faces(2, np.zeros(0, PATCH), model.solubility)
    system = empty_system(empty_sites(model, nodes), faces, np.zeros(0, PROBE), 0, nodes[0])
    take_steps(system, Matrix(nodes[0], PetscHandles()), 0)
