"""An analysis in sentences and tables."""

from pathlib import PurePath

from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.verdict import SHAPES, verdict
from permeation_fe.display.report import Curves, Plot, Report
from permeation_fe.display.tables import Table

STARTS = {
    "given": "given",
    "file": "file's switch",
    "record": "record's start",
    "estimated": "estimated",
}


def sentence(analysis: Analysis) -> str:
    """The result in a sentence."""
    first, count = analysis.transients[0], len(analysis.transients)
    subject = f"The {first.direction}" if count == 1 else f"The first of {count} transients"
    return (
        f"{subject} gives an effective diffusivity of {first.d_lag:.3g} m2/s by its 63 % lag, "
        f"and {SHAPES[first.shape]}."
    )


def tables(analysis: Analysis) -> list[Table]:
    """The levels, the diffusivities and the shape of each transient."""
    numbered = list(enumerate(analysis.transients, 1))
    levels = Table(
        ["", "direction", "start", "taken as", "t_63", "background", "steady", "concentration"],
        [
            [
                *(n, t.direction, f"{t.start:.1f}" if t.t_63 > 5 else t.start),
                *(STARTS[t.start_from], t.t_63, t.background, t.steady_current, t.concentration),
            ]
            for n, t in numbered
        ],
        "Transients",
        ["", "", "s", "", "s", "A", "A", "mol/m3"],
    )
    diffusivities = Table(
        [
            "",
            "breakthrough",
            "63 % lag",
            "integral lag",
            "Fourier fit",
            "conventional L^2/(6 t_63)",
        ],
        [
            [n, t.d_breakthrough, t.d_lag, t.d_integral, t.d_fourier, t.d_lag_conventional]
            for n, t in numbered
        ],
        "Effective diffusivity, in m2/s",
    )
    doubts = Table(
        ["", "earliest start", "latest start", "lowest D", "highest D"],
        [
            [n, *t.start_range, *t.d_lag_range]
            for n, t in numbered
            if t.start_range and t.d_lag_range
        ],
        "Starts in doubt, and the diffusivity by the 63 % lag",
        ["", "s", "s", "m2/s", "m2/s"],
    )
    shapes = Table(["", ""], [[n, verdict(t)] for n, t in numbered], "Shape")
    return [table for table in (levels, diffusivities, doubts, shapes) if table.rows]


def overview(analysis: Analysis) -> str:
    """The sentence and the tables, as plain text."""
    return "\n\n".join([sentence(analysis), *(table.text() for table in tables(analysis))])


_MOST_SPANS = 24


def report(analysis: Analysis, picture: bytes, command: str) -> Report:
    record, shown = analysis.record, analysis.transients[:_MOST_SPANS]
    inputs = [
        ["record", PurePath(record.source).name],
        ["thickness", f"{analysis.thickness * 1e3:g} mm"],
        ["area", "not known" if analysis.area is None else f"{analysis.area * 1e4:g} cm2"],
    ]
    curves = Curves(
        caption="The record as it was read.",
        x_label="time (s)",
        y_label="current (µA)",
        lines={"measured": (record.time, record.current * 1e6)},
        spans={f"{t.direction} {n}": (t.start, t.end) for n, t in enumerate(shown, 1)},
    )
    caption = (
        "The record, with each start and steady level. Below, each transient over the curve of a "
        "plate without traps."
    )
    return Report(
        title=f"Analysis of {PurePath(record.source).name}",
        sentence=sentence(analysis),
        warnings=analysis.warnings,
        tables=tables(analysis),
        plots=[Plot(picture, caption)],
        curves=[curves],
        inputs=[Table(["", ""], inputs)],
        checks=[Table([""], [[note] for note in analysis.notes], "How the record was read")],
        repeat={"The command was:": command} if command else {"In Python:": _call(analysis)},
    )


def _call(analysis: Analysis) -> str:
    starts = [t.start for t in analysis.transients if t.start_from == "given"]
    options = {"thickness": analysis.thickness, "area": analysis.area, "start": starts}
    given = ", ".join(f"{name}={value!r}" for name, value in options.items() if value)
    return f"permeation_fe.analyse(record, {given})"
