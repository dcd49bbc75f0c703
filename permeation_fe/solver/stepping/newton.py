"""Newton's method for one step, node by node. An engine adds K u and the linear solve.

With the weak form lumped, node i must satisfy

    rate * (content_i(u_i) - known_i) + (K u)_i - inflow_i(u_i) - supply_i = 0

where BDF gives the `rate` and the `known` content. A `rate` of 0 asks for the steady state.
"""

import math

from permeation_fe.arrays import Floats
from permeation_fe.jit import inlined
from permeation_fe.physics.faces import escape
from permeation_fe.physics.sites import content, fill_traps
from permeation_fe.solver.stepping.faces import hold_faces
from permeation_fe.solver.stepping.system import System

CONVERGED, ITERATING, DIVERGED = 1, 0, -1

_ROUNDING = 4e-16  # of a sum's terms: about two units in the last place
_ALL_ROUNDING = 20  # times its estimate: a residual below this may be nothing else
_INVERSION_ERROR = 0.02  # of the update in w, which is too little to cost an iteration
_MAX_SWEEPS = 30  # enough to halve a bracket of any number of decades down to that
_STEEPEST_FALL = 1e-3  # of u in one sweep, since a bracket from 0 has no geometric mean


@inlined
def linearise(system: System) -> tuple[float, float, float]:
    """Complete the residual, which holds K u, and find the Jacobian's diagonal.

    Gives this rank's part of the residual's 1-norm, of its sum, and of the norm that rounding
    alone would leave.
    """
    sites, newton, faces, rate = system.sites, system.newton, system.faces, system.step.rate
    u, residual, linear = newton.u, newton.residual, newton.linear
    terms = 0.0
    for i in range(u.size):
        residual[i] += rate * (content(sites, u, i) - newton.known[i]) - newton.supply[i]
        linear[i] = newton.stiffness_diagonal[i] + rate * sites.lattice[i]
        terms += newton.stiffness_diagonal[i] * u[i] + rate * content(sites, u, i)
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        i, law = patch.node, faces.laws[patch.face]
        if not law.held:
            solubility = patch.solubility * sites.stress_factor[patch.material, i]
            leaving, slope = escape(law, solubility * u[i])
            patch.inflow = patch.area * (patch.value - leaving)
            residual[i] -= patch.inflow
            linear[i] += patch.area * slope * solubility
            terms += patch.area * slope * solubility * u[i]
    for p in range(faces.patches.size):
        patch = faces.patches[p]
        if faces.laws[patch.face].held:  # it lets in whatever its node's equation lacks
            patch.inflow, residual[patch.node] = residual[patch.node], 0.0
    norm = net = 0.0
    for i in range(u.size):
        newton.diagonal[i] = linear[i] + rate * sites.slope[i]
        norm += abs(residual[i])
        net += residual[i]
    return norm, net, _ROUNDING * terms


@inlined
def check_convergence(
    system: System, iteration: int, norm: float, net: float, rounding: float
) -> int:
    """CONVERGED, ITERATING or DIVERGED, given the sums of `linearise` over all ranks.

    In a stiff layer the norm may be all rounding, and hide a true imbalance. Rounding cancels in
    the residual's sum, so that is then brought down, for as long as it keeps halving.

    Where a node runs empty, the step's formula may ask for less than nothing. A free step is then
    shortened. A prescribed one cannot be, and ends once its norm is bearable and stays the same.
    """
    state = system.convergence
    last = state.imbalance if iteration > 0 else math.inf
    state.imbalance = abs(net) if norm < _ALL_ROUNDING * rounding else math.inf
    if iteration > 0 and min(norm, state.imbalance) <= state.allowed_residual:
        return CONVERGED
    stuck = iteration > 0 and abs(norm - state.norm) <= state.allowed_residual
    state.norm = norm
    if last < 2 * state.imbalance < math.inf or (stuck and norm < state.bearable_residual):
        return CONVERGED
    return ITERATING if iteration < state.max_iterations and norm < math.inf else DIVERGED


@inlined
def update(system: System, correction: Floats) -> None:
    """Take Newton's step, u -= correction, in the variable w = linear * u + rate * trapped(u).

    The equations are almost linear in w, whereas a step in u itself stalls or diverges at the knee
    of a deep trap's isotherm. Each node then inverts its own w(u), in sweeps. `remainder` is what
    it still lacks of its new w.
    """
    sites, newton, rate = system.sites, system.newton, system.step.rate
    u, remainder = newton.u, newton.remainder
    if rate == 0:
        for i in range(u.size):
            u[i] = max(u[i] - correction[i], 0.0)
        hold_faces(system.faces, u)
        return
    wanted = 0.0
    for i in range(u.size):
        remainder[i] = -newton.diagonal[i] * correction[i]
        wanted += abs(remainder[i])
        _move_node(system, i, max(_inverse(system, i), 0.0))
    for sweep in range(_MAX_SWEEPS):
        if sweep > 0:
            _sweep_in_brackets(system, sweep == 1)
        hold_faces(system.faces, u)
        fill_traps(sites, u, rate)
        left, trapped = 0.0, 0.0
        for i in range(u.size):
            remainder[i] -= rate * sites.trapped[i]
            left += abs(remainder[i]) if u[i] > 0 else max(remainder[i], 0.0)
            trapped += sites.trapped[i]
        if not left > _INVERSION_ERROR * wanted + _ROUNDING * rate * trapped:
            return


@inlined
def _inverse(system: System, i: int) -> float:
    """The u at which node i makes up its remainder: exact for one trap of either law.

    The change s of u solves the quadratic linear*s + slope*s/(1 + bend*s) = remainder.
    """
    sites, newton = system.sites, system.newton
    linear, remainder = newton.linear[i], newton.remainder[i]
    slope, bend = system.step.rate * sites.slope[i], sites.curving[i] / (sites.slope[i] + 1e-300)
    p = linear + slope - bend * remainder
    root = math.sqrt(abs(p * p + 4 * linear * bend * remainder))
    # Of the two forms of the root, the one that does not cancel.
    change = (2 * remainder if p > 0 else root - p) / (p + root if p > 0 else 2 * linear * bend)
    return float(newton.u[i] + change)


@inlined
def _move_node(system: System, i: int, u: float) -> None:
    """Give a node a new u. Its remainder is then complete but for what the traps hold there."""
    newton = system.newton
    newton.remainder[i] += newton.linear[i] * (newton.u[i] - u)
    newton.remainder[i] += system.step.rate * system.sites.trapped[i]
    newton.u[i] = u


@inlined
def _sweep_in_brackets(system: System, first: bool) -> None:
    """With traps of many depths the inverse overshoots, and could swing to and fro for ever."""
    newton = system.newton
    u, remainder, low, high = newton.u, newton.remainder, newton.low, newton.high
    for i in range(u.size):
        low[i] = u[i] if remainder[i] > 0 else 0.0 if first else low[i]
        high[i] = u[i] if remainder[i] < 0 else math.inf if first else high[i]
        estimate, lowest = _inverse(system, i), _STEEPEST_FALL * u[i]
        if not (low[i] <= estimate <= high[i] and estimate >= lowest):
            estimate = max(math.sqrt(low[i] * high[i]), lowest) if high[i] < math.inf else u[i]
        _move_node(system, i, estimate)
