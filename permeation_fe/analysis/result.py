"""What `analyse` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from permeation_fe.analysis.transient import Transient
from permeation_fe.arrays import Floats
from permeation_fe.outlets import Presented
from permeation_fe.records.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Presented):
    """The `transients` of a `record`, through a `thickness` in m and over an `area` in m2.

    `notes` say how the record was read and cleaned, and `warnings` what to check.
    """

    record: Record
    thickness: float
    area: float | None
    transients: tuple[Transient, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # For each transient, its times and the share of its step that is covered at each.
    _fractions: tuple[tuple[Floats, Floats], ...] = field(default=())

    def plot(self) -> "Figure":
        """A figure of the record, and of each transient over Fick's curve."""
        return self._draw("transients")
