"""The node-by-node parts of a Newton iteration. An engine adds K u and the linear solve."""

import math

from permeation_fe.arrays import Floats
from permeation_fe.physics.faces import inflow
from permeation_fe.physics.jit import inlined, kernel
from permeation_fe.physics.storage import fill
from permeation_fe.solver.faces import hold_faces
from permeation_fe.solver.system import Clock, System

CONVERGED, GO_ON, DIVERGED = 1, 0, -1

_MAX_ITERATIONS = 25
_MAX_STEADY_ITERATIONS = 200
_ROUNDING = 4e-16
_MAX_SWEEPS = 30


@inlined
def linearise(system: System) -> tuple[float, float, float]:
    """Complete the residual, which holds K u, and the Jacobian's diagonal.

    Gives this rank's part of the residual's 1-norm, of its sum, and of the norm that rounding
    alone would leave.
    """
    storage, newton, rate = system.storage, system.newton, system.clock.rate
    u, residual, linear = newton.u, newton.residual, newton.linear
    size = 0.0
    for i in range(u.size):
        content = storage.lattice[i] * u[i] + storage.trapped[i]
        residual[i] += rate * (content - newton.known[i])
        linear[i] = newton.stiffness_diagonal[i] + rate * storage.lattice[i]
        size += newton.stiffness_diagonal[i] * u[i] + rate * content
    for f in range(system.faces.size):
        face = system.faces[f]
        i = face.node
        if face.held:
            face.inflow = residual[i]  # the weak form, tested with this node's basis function
        else:
            face.inflow, steepness = inflow(u[i], face.value, face.transfer, face.recombination)
            linear[i] += steepness
            size += steepness * u[i]
        residual[i] -= face.inflow
    norm = net = 0.0
    for i in range(u.size):
        newton.diagonal[i] = linear[i] + rate * storage.slope[i]
        norm += abs(residual[i])
        net += residual[i]
    return norm, net, _ROUNDING * size


@inlined
def move(system: System, correction: Floats) -> None:
    """Take Newton's step, u -= correction, in the variable w = linear * u + rate * trapped(u).

    The equations are almost linear in w. A step in u itself stalls or diverges at the knee of a
    deep trap's isotherm.
    """
    storage, newton, rate = system.storage, system.newton, system.clock.rate
    u, miss = newton.u, newton.miss
    if rate == 0:
        for i in range(u.size):
            u[i] = max(u[i] - correction[i], 0.0)
        hold_faces(system.faces, u)
        return
    wanted = 0.0
    for i in range(u.size):
        miss[i] = -newton.diagonal[i] * correction[i]
        wanted += abs(miss[i])
    for sweep in range(_MAX_SWEEPS):
        if sweep == 0:
            for i in range(u.size):
                _go_to(system, i, max(_estimate(system, i), 0.0))
        else:
            _sweep_in_brackets(system, sweep == 1)
        hold_faces(system.faces, u)
        fill(storage, u, rate)
        left, size = 0.0, 0.0
        for i in range(u.size):
            miss[i] -= rate * storage.trapped[i]
            left += abs(miss[i]) if u[i] > 0 else max(miss[i], 0.0)
            size += storage.trapped[i]
        if not left > 0.02 * wanted + _ROUNDING * rate * size:
            return


@inlined
def _estimate(system: System, i: int) -> float:
    """The u at which node i makes up its miss in w: exact for one trap of either law."""
    storage, newton = system.storage, system.newton
    bend = storage.curving[i] / (storage.slope[i] + 1e-300)
    slope = system.clock.rate * storage.slope[i]
    return float(newton.u[i] + _invert(newton.miss[i], newton.linear[i], slope, bend))


@inlined
def _go_to(system: System, i: int, u: float) -> None:
    """Move a node. Its miss is then complete but for what the traps hold at the new u."""
    newton = system.newton
    newton.miss[i] += newton.linear[i] * (newton.u[i] - u)
    newton.miss[i] += system.clock.rate * system.storage.trapped[i]
    newton.u[i] = u


@inlined
def _sweep_in_brackets(system: System, first: bool) -> None:
    """With traps of many depths the estimates overshoot, and could swing to and fro for ever."""
    u, miss, low, high = system.newton.u, system.newton.miss, system.newton.low, system.newton.high
    for i in range(u.size):
        low[i] = u[i] if miss[i] > 0 else 0.0 if first else low[i]
        high[i] = u[i] if miss[i] < 0 else math.inf if first else high[i]
        estimate = _estimate(system, i)
        if not (low[i] <= estimate <= high[i] and estimate >= 1e-3 * u[i]):
            estimate = max(math.sqrt(low[i] * high[i]), 1e-3 * u[i]) if high[i] < math.inf else u[i]
        _go_to(system, i, estimate)


@inlined
def _invert(change: float, linear: float, slope: float, bend: float) -> float:
    """The s at which linear*s + slope*s/(1 + bend*s) = change."""
    p = linear + slope - bend * change
    root = math.sqrt(abs(p * p + 4 * linear * bend * change))
    return (2 * change if p > 0 else root - p) / (p + root if p > 0 else 2 * linear * bend)


@kernel
def verdict(clock: Clock, iteration: int, norm: float, net: float, rounding: float) -> int:
    """Whether Newton's method has converged, given the sums of `linearise` over all ranks.

    In a stiff layer the norm may be all rounding, and hide a true imbalance. Rounding cancels in
    the residual's sum, so that is then brought down, for as long as it falls.
    """
    last = clock.imbalance if iteration > 0 else math.inf
    clock.imbalance = abs(net) if norm < 20 * rounding else math.inf
    if iteration > 0 and min(norm, clock.imbalance) <= clock.residual_limit:
        return CONVERGED
    if last < 2 * clock.imbalance < math.inf:
        return CONVERGED
    limit = _MAX_ITERATIONS if clock.rate > 0 else _MAX_STEADY_ITERATIONS
    return GO_ON if iteration < limit and norm < math.inf else DIVERGED
