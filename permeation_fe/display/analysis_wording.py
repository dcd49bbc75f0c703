"""An analysis in sentences and tables."""

from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.transient import Transient
from permeation_fe.display.tables import Table

STARTS = {
    "given": "given",
    "file": "file's switch",
    "record": "record's start",
    "estimated": "estimated",
}
SHAPES = {
    "fickian": "follows Fick's curve",
    "steeper": "is steeper than Fick's curve",
    "flatter": "is flatter than Fick's curve",
}
_CAUSES = {
    ("rise", "steeper"): ", as with traps that fill",
    ("rise", "flatter"): ", as with a surface that changes",
    ("decay", "steeper"): ", as with a surface that changes",
    ("decay", "flatter"): ", as with traps that empty or a surface that changes",
}


def verdict(transient: Transient) -> str:
    """What a transient's shape says, and whether it reached a steady state."""
    shape = SHAPES[transient.shape] + _CAUSES.get((transient.direction, transient.shape), "")
    is_tentative = transient.start_from == "estimated" and transient.shape != "fickian"
    return (
        f"The {transient.direction} {shape}{' (judged by its tail alone)' * is_tentative}. "
        f"It {'reached' if transient.steady else 'did not reach'} a steady state."
    )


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
