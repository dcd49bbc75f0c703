"""A run's checks on itself."""

from collections.abc import Iterator, Sequence

from permeation_fe.solver.record import StageRecord
from permeation_fe.solver.system import DEFICIT, LATTICE, SURPLUS, TIME

MASS_BALANCE_LIMIT = 1e-4
DILUTE_LIMIT = 0.05  # of theta_L, which the trap laws take to be far below 1


def mass_balance_error(records: Sequence[StageRecord], initial: float, most: float) -> float:
    """|entered - left - gained| at its worst, over the `most` ever held, or what passed a face."""
    entered = left = taken = worst = 0.0
    for record in records:
        last = record.log[-1].tolist()
        through = (record.start.steady_flow or 0.0) * last[TIME]
        entered += through + last[SURPLUS]
        left += through - last[DEFICIT]
        taken += last[SURPLUS] + last[DEFICIT]
        worst = max(worst, abs(taken - (sum(last[LATTICE:]) - initial)))
        most = max(most, abs(entered), abs(left))
    return worst / most if most else 0.0


def state_warnings(
    balance: float,
    lowest: float,
    occupancy: tuple[float, float] | None,
    theta: float,
    tolerance: float,
) -> Iterator[str]:
    """Warnings about the mass balance, and the extremes of u, trap occupancy and theta_L."""
    if not balance <= MASS_BALANCE_LIMIT:
        yield f"The mass balance is off by {balance:.1e}. Try a smaller tolerance."
    slack = 1e-3 * tolerance
    if lowest < -slack:
        yield "The lattice concentration went negative. Try a finer mesh or a smaller tolerance."
    if occupancy and (occupancy[0] < -slack or occupancy[1] > 1 + slack):
        yield f"Trap occupancy ranged from {occupancy[0]:.6g} to {occupancy[1]:.6g}, beyond 0 to 1."
    if theta > DILUTE_LIMIT:
        yield (
            f"The lattice occupancy theta_L reaches {theta:.2g}. The model holds only for theta_L "
            "far below 1: check the charging level and the lattice density."
        )
