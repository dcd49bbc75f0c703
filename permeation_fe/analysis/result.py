"""What `analyse` returns."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from permeation_fe.analysis.transient import Transient
from permeation_fe.arrays import Floats
from permeation_fe.records.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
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

    def save(self, folder: str | os.PathLike[str], *, plots: bool = False) -> None:
        """Write analysis.json and, with `plots`, the plots and report.html."""
        from permeation_fe.storage import analysis_files as saving

        with saving.output_folder(folder, plots) as output:
            saving.write(self, output, plots)

    def plot(self) -> "Figure":
        """A figure of the record, and of each transient over Fick's curve."""
        from permeation_fe.display.analysis_plots import draw

        return draw(self)

    def __repr__(self) -> str:
        from permeation_fe.display.analysis_wording import overview

        return overview(self)

    def _repr_html_(self) -> str:
        from permeation_fe.display import analysis_wording as wording
        from permeation_fe.display.tables import notebook_html

        return notebook_html(wording.sentence(self), wording.tables(self), self.warnings)
