"""The test that ends a stage once it is steady: when running longer would change no figure.

A settled flux is not enough, as traps may still be emptying. So the signal and the content are
both held against a steady state that was solved for beforehand.
"""

import math

from permeation_fe.jit import inlined
from permeation_fe.physics.sites import content, fill_traps
from permeation_fe.physics.traps import EQUILIBRIUM_RATE
from permeation_fe.solver.stepping.control import signal_noise, widen_ranges
from permeation_fe.solver.stepping.history import recall_traps
from permeation_fe.solver.stepping.log import (
    DISTANCE,
    INVENTORY,
    LATTICE,
    SIGNAL,
    WEIGHTED_DISTANCE,
)
from permeation_fe.solver.stepping.system import RUNNING, STEADY, System

_STEADY_SHARE = 0.05  # of the tolerance, so that no figure would change by a tenth of it
_LONG_WAIT = 1e4  # times as long as it took to leave only rounding
_SIGNAL_NOISE = 100  # times one step's rounding, which adds up over the steps
_LATTICE_NOISE, _CONTENT_NOISE = 1e-8, 1e-12  # the rounding of a solve for u, and of a sum
_SEALED_WAIT = 1e12  # times the time gone by, which stands in for equilibrium


@inlined
def is_steady(system: System) -> bool:
    """Whether the last accepted state is near enough to the steady one.

    Near is measured against this stage's changes and the next one's, which may be far smaller.
    """
    scales, test, new = system.scales, system.steady_test, system.log[system.step.row]
    share, to_go = _STEADY_SHARE * scales.tolerance, abs(new[SIGNAL] - scales.final_signal)
    signal = share * min(scales.signal_range, test.next_signal_change) + scales.signal_rounding
    distance = share * min(scales.content_range, test.next_content_change)
    # Much hydrogen behind a barrier at the entry would otherwise hide what is near the exit.
    weighted = new[WEIGHTED_DISTANCE] <= share * scales.weighted_range
    near = to_go <= signal and new[DISTANCE] <= distance and weighted
    return system.step.time >= test.earliest and (near or _is_lost_in_rounding(system))


@inlined
def _is_lost_in_rounding(system: System) -> bool:
    """Where rounding forbids coming that near, a long wait with only rounding left must do."""
    step, scales, test = system.step, system.scales, system.steady_test
    new, share = system.log[step.row], _STEADY_SHARE * scales.tolerance
    signal = share * scales.signal_range + _SIGNAL_NOISE * signal_noise(step, scales, new)
    signal += _LATTICE_NOISE * abs(scales.final_signal)
    distance = share * scales.content_range
    distance += _LATTICE_NOISE * new[LATTICE] + _CONTENT_NOISE * new[INVENTORY]
    if abs(new[SIGNAL] - scales.final_signal) > signal or new[DISTANCE] > distance:
        test.nearly_steady_at = math.inf
    else:
        test.nearly_steady_at = min(test.nearly_steady_at, max(step.time, scales.response_time))
    return step.time > _LONG_WAIT * test.nearly_steady_at


@inlined
def take_first_row(system: System) -> None:
    """Take in row 0 of the log, and set the status: the stage may have nothing to do."""
    widen_ranges(system.scales, system.log, 0)
    system.steady_test.nearly_steady_at = math.inf
    is_done = system.steady_test.applies and (is_steady(system) or _is_only_rounded(system))
    system.step.status = STEADY if is_done else RUNNING


@inlined
def _is_only_rounded(system: System) -> bool:
    """Whether a stage starts from its own steady state, as other conditions have rounded that."""
    scales, held = system.scales, float(system.log[0, INVENTORY])
    same_signal = scales.signal_range < _CONTENT_NOISE * abs(scales.final_signal)
    same_content = scales.content_range < _CONTENT_NOISE * held
    return same_signal and same_content and system.steady_test.earliest == 0


@inlined
def find_steady_content(system: System, lattice_content: float) -> None:
    """Fill the traps for the steady u, from their last accepted state.

    A sealed specimen is steady once uniform and at rest, so its steady u follows its mean u. Traps
    that never release do not quite bring that to 0, so they are given a long but finite wait.
    """
    sites, steady, test = system.sites, system.steady, system.steady_test
    if test.sealed:
        for i in range(steady.u.size):
            steady.u[i] = lattice_content / test.lattice_capacity
    recall_traps(system)
    rate = 1 / (_SEALED_WAIT * (system.step.time + 1)) if test.sealed else EQUILIBRIUM_RATE
    fill_traps(sites, steady.u, rate)
    for i in range(steady.u.size):
        steady.content[i] = content(sites, steady.u, i)
