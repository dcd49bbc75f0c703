"""What a run keeps of each stage. Flows and times are scaled."""

from dataclasses import dataclass
from typing import NamedTuple

from permeation_fe.arrays import Floats


class Start(NamedTuple):
    """What is known of a stage before its first step. The exit flow is infinite if it `jumps`.

    If the stage disturbs the exit, `exit_cell_time` is how long the cells there take to respond.
    """

    steady_flow: float | None
    exact_lag: float | None
    jumps: bool
    exit_cell_time: float = 0.0


@dataclass(frozen=True, eq=False)
class StageRecord:
    """A stage's log. `samples` has u and each trap's occupancy at its end, at the sampled nodes.

    A last row of order 0 is no step: the stage had `settled`, and nothing more happened until then.
    """

    start: Start
    log: Floats
    settled: bool
    iterations: int
    gradient_flow: float
    samples: Floats


class Extremes(NamedTuple):
    """Over all nodes and steps. Without traps, the least occupancy is above the greatest."""

    least_concentration: float
    greatest_concentration: float
    greatest_theta: float
    least_occupancy: float
    greatest_occupancy: float
