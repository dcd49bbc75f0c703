"""The discrete problem and its state: the arrays that the stepper and both engines share.

Nodal arrays cover the nodes that this rank owns. Amounts and flows are extensive, not densities.
"""

from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.physics.jit import record_maker, record_type
from permeation_fe.physics.storage import Storage

MAX_ORDER = 4  # the fifth saves few steps, and rings after a front; `_look_back` sums four
DEPTH = MAX_ORDER + 1

RUNNING, SETTLED, ENDED, FAILED = range(4)

# The log has a row for each step of a stage. SURPLUS and DEFICIT are the integrals over time of
# the entry flow above the steady flow, and of the exit flow below it. ARRIVING is the exit flow
# plus what a held exit itself takes up, which a change of step would make rough. Three moments of
# the content, its distance from the goal, and the inventories follow. From ENTRY_FLOW on, the
# columns are sums over the nodes.
TIME, ORDER, SURPLUS, DEFICIT, ENTRY_FLOW, EXIT_FLOW, ARRIVING, MOMENTS = range(8)
DISTANCE, WEIGHTED_DISTANCE, LATTICE, TRAPS = range(10, 14)


class Clock:
    """The scalars of a stage in progress, which are the same on every rank."""

    tolerance: float
    duration: float  # infinite until steady
    steady_flow: float  # 0 where there is no steady state
    can_settle: bool
    sealed: bool
    goal_moves: bool  # whether the steady state depends on the way there
    lattice_capacity: float  # the lattice's content at u = 1 throughout
    quick_time: float  # of the fastest response of the whole specimen
    quick_moment: float  # the size of that response
    exit_rounding: float  # of the flow through the cells at a held exit
    next_flow_change: float  # what the next stage has to resolve; infinite if nothing
    next_content_change: float
    next_weighted_change: float
    replay: bool  # whether the log already holds the times and orders to take

    status: int
    row: int  # of the last accepted step
    order: int
    step: float
    time: float  # at the end of the step being tried
    rate: float  # one over that step's implicit length
    residual_limit: float
    imbalance: float
    rejections: int  # in a row
    steps_at_order: int
    attempts: int
    iterations: int
    flow_range: float  # the exit flow's greatest distance from steady, so far
    moment_range: float
    content_range: float
    weighted_range: float
    nearly_steady_at: float


class FaceNode:
    """A node on a face. Its coefficients include its area, and apply to u."""

    node: int
    on_exit: bool
    held: bool
    by_gas: bool
    rise_time: float
    transfer: float
    recombination: float
    old: float  # u where held, else the imposed inflow
    new: float
    value: float
    inflow: float


FACE_NODE = record_type(FaceNode)
_new_clock = record_maker(Clock)


class Newton(NamedTuple):
    """One implicit step: rate * (content(u) - known) + K u = inflow.

    `diagonal` is that of the Jacobian, and `linear` is the part of it that is not the traps'.
    `miss`, `low` and `high` serve the step's inversion at each node.
    """

    u: Floats
    known: Floats
    residual: Floats
    diagonal: Floats
    linear: Floats
    miss: Floats
    low: Floats
    high: Floats
    stiffness_diagonal: Floats


class History(NamedTuple):
    """The last accepted states: the log's row r is at r % DEPTH. Extremes cover the whole run."""

    u: Floats
    content: Floats
    occupancy: Floats
    u_extremes: Floats
    occupancy_extremes: Floats


class Goal(NamedTuple):
    """The steady state that the stage tends to. `level` is 0 at the entry and 1 at the exit."""

    u: Floats
    content: Floats
    level: Floats


class System(NamedTuple):
    """All of the above. `weights` is room for the coefficients of a step."""

    storage: Storage
    faces: Any
    newton: Newton
    history: History
    goal: Goal
    clock: Clock
    log: Floats
    weights: Floats


def empty_system(storage: Storage, faces: Any, stiffness_diagonal: Floats) -> System:
    """A system that holds no hydrogen."""
    traps, count = storage.sites.shape
    u, known, residual, diagonal, linear, miss, low, high, *goal = np.zeros((11, count))
    history = History(
        u=np.zeros((DEPTH, count)),
        content=np.zeros((DEPTH, count)),
        occupancy=np.zeros((len(storage.past), DEPTH, count)),
        u_extremes=np.array([[np.inf], [-np.inf]]).repeat(count, axis=1),
        occupancy_extremes=np.array([np.inf, -np.inf]),
    )
    return System(
        storage=storage,
        faces=faces,
        newton=Newton(u, known, residual, diagonal, linear, miss, low, high, stiffness_diagonal),
        history=history,
        goal=Goal(*goal),
        clock=_new_clock(),
        log=np.zeros((256, TRAPS + traps)),
        weights=np.zeros((2, DEPTH + 2)),
    )
