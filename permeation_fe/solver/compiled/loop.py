"""The loops over the steps and over Newton's iterations, on one rank and with no Python in them.

Each kernel is compiled when it is first called, so a case waits only for those that it needs.
"""

from permeation_fe.jit import directly, from_python, inlined, kernel
from permeation_fe.solver.compiled.matrix import Matrix, multiply, solve_linear
from permeation_fe.solver.stepping import newton
from permeation_fe.solver.stepping.steadiness import take_first_row
from permeation_fe.solver.stepping.step import close_step, measure, open_step
from permeation_fe.solver.stepping.system import RUNNING, System


@inlined
def _iterate(system: System, matrix: Matrix) -> tuple[bool, int]:
    """Newton's method. Gives whether it converged, and its iterations."""
    iteration = 0
    while True:
        multiply(system, matrix)
        norm, net, rounding = newton.linearise(system)
        outcome = newton.check_convergence(system, iteration, norm, net, rounding)
        if outcome != newton.ITERATING:
            return outcome == newton.CONVERGED, iteration
        solve_linear(system, matrix)
        newton.update(system, system.newton.residual)
        iteration += 1


solve = from_python(_iterate)


@inlined
def try_step(system: System, matrix: Matrix) -> bool:
    """Gives whether the stage goes on."""
    open_step(system)
    converged, iterations = _iterate(system, matrix)
    measure(system, system.step.row + 1)
    close_step(system, converged, iterations)
    return system.step.status == RUNNING


@directly
@kernel
def take_steps(system: System, matrix: Matrix, attempts: int) -> None:
    """Try up to so many steps, under constant laws."""
    for _ in range(attempts):
        if not try_step(system, matrix):
            return


@directly
@kernel
def measure_start(system: System, matrix: Matrix) -> None:
    """Find the flows in the state that a stage starts from, and make that its first row."""
    multiply(system, matrix)
    newton.linearise(system)
    measure(system, 0)
    take_first_row(system)
