"""The discrete problem and its state: the arrays and records that the stepper works on.

Arrays cover the nodes that this rank owns. The records hold single numbers, which are the same on
every rank. Each has one job, and one module that does it.
"""

from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.jit import by_reference, record, record_type
from permeation_fe.physics.sites import Sites
from permeation_fe.solver.stepping.bdf import DEPTH
from permeation_fe.solver.stepping.faces import Faces
from permeation_fe.solver.stepping.log import trap_column

RUNNING, STEADY, ENDED, DIVERGED, EXHAUSTED = range(5)  # the last has taken too many steps
_FIRST_ROWS = 256  # of the log, which few stages outgrow


@record
class StepState:
    """Where the stage stands, and the step that is being tried. See `step.py`."""

    status: int
    duration: float  # of the stage: infinite if it waits until steady
    corner: float  # the next one of the stage's schedule, or infinite
    after_corner: int  # counts down while an error estimate may look back past a corner
    prescribed: bool  # whether the log already holds the times and the orders to take
    row: int  # in the log, of the last accepted step
    time: float  # at the end of the step being tried
    size: float
    order: int
    rate: float  # BDF's factor on the new state: about one over the size
    steps_at_order: int  # since the order last changed
    rejections: int  # since the last accepted step
    attempts: int  # since the stage's start, or its last corner
    iterations: int  # of Newton's method, in this stage


@record
class Convergence:
    """When Newton's method stops. See `newton.py`."""

    allowed_residual: float
    bearable_residual: float
    norm: float  # of the residual, at the last iteration
    max_iterations: int
    imbalance: float  # the residual's sum at the last iteration, once rounding hides its norm


@record
class ErrorScales:
    """What the errors of a stage are measured against. See `control.py`."""

    tolerance: float
    final_signal: float  # what the signal tends to, or 0 if there is no steady state
    signal_floor: float  # below which it is not followed, where it follows no steady state
    probe_floor: float  # the like for the concentration at a probe
    pressure_floor: float  # and for the pressure in a closed volume
    probes: int  # how many there are
    follows_content: bool  # whether the inventory is followed relative to itself
    gas: float  # what the closed volumes hold, which adds to the rounding
    signal_rounding: float  # of the flow through the cells at held, watched faces
    response_time: float  # of the whole specimen, with its traps at their fullest
    response_moment: float  # the change of the first moment in that time
    signal_range: float  # the signal's greatest distance from its final value, so far
    corner_row: int  # of the last corner: what follows one may be small beside what went before
    moment_range: float  # the moments' greatest change, since then
    content_range: float  # the content's greatest distance from the steady state's, so far
    weighted_range: float  # and its greatest weighted distance


@record
class SteadyTest:
    """When a stage is steady. See `steadiness.py`."""

    applies: bool  # whether the stage has a steady state
    earliest: float  # when that can be reached: at the end of any schedule
    sealed: bool  # whether that is fixed by what the specimen holds, and not by its faces
    moves: bool  # whether it is found anew each step: if sealed, or if traps may stay full
    lattice_capacity: float  # the lattice's content at u = 1 throughout
    next_signal_change: float  # what the next stage has to resolve: infinite if nothing
    next_content_change: float
    nearly_steady_at: float  # the time since which only rounding has been left


@by_reference
class Newton(NamedTuple):
    """The arrays of one implicit step. See `newton.py`."""

    u: Floats
    known: Floats  # the part of the content that BDF takes from earlier steps
    residual: Floats
    diagonal: Floats  # of the Jacobian, which off its diagonal is the stiffness matrix K
    linear: Floats  # the part of that diagonal which is not the traps'
    remainder: Floats  # what each node still lacks of Newton's update
    low: Floats  # with `high`, a bracket on each node's u
    high: Floats
    scratch: Floats
    supply: Floats  # from a source
    stiffness_diagonal: Floats


class ProbeShare:
    """The part that one node has in the lattice concentration at a probe."""

    probe: int
    node: int
    material: int
    weight: float
    solubility: float  # of the material, at the present temperature


PROBE = record_type(ProbeShare)


@by_reference
class History(NamedTuple):
    """The last accepted states: the log's row r is at r % DEPTH.

    The extremes of u cover the time at the present temperature, and the others the whole run.
    """

    u: Floats
    content: Floats
    occupancy: Floats  # of the kinetic traps
    u_extremes: Floats
    occupancy_extremes: Floats


@by_reference
class SteadyState(NamedTuple):
    """The state that the stage tends to. Where it has none, this only sets the scales."""

    u: Floats
    content: Floats


@by_reference
class System(NamedTuple):
    """All of the above, for one rank."""

    sites: Sites
    faces: Faces
    probes: Any  # each a ProbeShare
    newton: Newton
    history: History
    steady: SteadyState
    depth: Floats  # from 0 to 1, in any shape: the steady u between an entry at 0 and an exit at 1
    log: Floats
    bdf_weights: Floats  # on the earlier states, in the step being tried
    spare_weights: Floats  # room for those of a guess or an error estimate
    step: StepState
    convergence: Convergence
    scales: ErrorScales
    steady_test: SteadyTest


def empty_system(
    sites: Sites, faces: Faces, shares: Any, probes: int, stiffness_diagonal: Floats
) -> System:
    """A system that holds no hydrogen, with this rank's `shares` of so many probes."""
    traps, count = sites.capacity.shape
    *newton, steady_u, steady_content, depth = np.zeros((13, count))
    u_extremes = np.empty((2, count))
    u_extremes[0], u_extremes[1] = np.inf, -np.inf
    history = History(
        u=np.zeros((DEPTH, count)),
        content=np.zeros((DEPTH, count)),
        occupancy=np.zeros((len(sites.past), DEPTH, count)),
        u_extremes=u_extremes,
        occupancy_extremes=np.array([np.inf, -np.inf]),
    )
    return System(
        sites=sites,
        faces=faces,
        probes=shares,
        newton=Newton._make((*newton, stiffness_diagonal)),
        history=history,
        steady=SteadyState(steady_u, steady_content),
        depth=depth,
        log=np.zeros((_FIRST_ROWS, trap_column(len(faces.laws), traps) + probes)),
        bdf_weights=np.zeros(DEPTH + 2),
        spare_weights=np.zeros(DEPTH + 2),
        step=StepState(),
        convergence=Convergence(),
        scales=ErrorScales(),
        steady_test=SteadyTest(),
    )
