"""For the first run: a second core compiles the kernels that are needed last, in the meantime."""

import io
import sys

import numpy as np

from permeation_fe.case.building import three_stage
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Line
from permeation_fe.case.stages import follows_programme, stages_of
from permeation_fe.jit.cache import is_uncompiled, wait_for
from permeation_fe.physics.scaling import scale
from permeation_fe.physics.sites import empty_sites
from permeation_fe.results import curves
from permeation_fe.simulation.workers import has_spare_core, in_a_fork
from permeation_fe.solver.compiled.loop import measure_start, take_steps
from permeation_fe.solver.compiled.matrix import Matrix, PetscHandles
from permeation_fe.solver.stepping.faces import PATCH, sealed_faces
from permeation_fe.solver.stepping.system import PROBE, empty_system


def compile_ahead(case: Case) -> None:
    """Begin on those of a 1D case under constant laws, if they have never been compiled."""
    needs_it = isinstance(case.specimen, Line) and not any(map(follows_programme, stages_of(case)))
    if needs_it and is_uncompiled(take_steps) and has_spare_core():
        wait_for(in_a_fork(_rehearse).is_alive, [measure_start, take_steps, *vars(curves).values()])


def _rehearse() -> None:
    """Only the types of the arguments matter. Whatever is to be said, the first process says."""
    sys.stderr = io.StringIO()
    model, nodes = scale(three_stage(theta0=1e-4, eta=0.1), 1e-3), np.ones((1, 2))
    faces = sealed_faces(2, np.zeros(0, PATCH), model.solubility)
    system = empty_system(empty_sites(model, nodes), faces, np.zeros(0, PROBE), 0, nodes[0])
    matrix = Matrix(np.ones(1), PetscHandles())
    measure_start(system, matrix)
    take_steps(system, matrix, 0)
    log = np.zeros((1, system.log.shape[1]))
    curves.crossing(log, 0.0)
    curves.slope(log, 0.0, 0.0)
    curves.dense_rows(log, np.zeros(1, np.int64), np.zeros(0, curves.FOLLOWED), 1.0)
    curves.greatest_change(log, 0.0, 0.0)
