"""What a reader of the figures should check."""

from collections.abc import Callable, Sequence

import numpy as np

from permeation_fe.analysis.evaluation import Evaluation
from permeation_fe.analysis.preparation import NO_DELAY
from permeation_fe.analysis.result import Transient
from permeation_fe.arrays import Floats

_FEW_POINTS = 5  # from the start to the lag


def cautions(evaluations: Sequence[Evaluation], time: Floats) -> list[str]:
    """The warnings on a record's transients. `time` is that of its rows."""
    transients = [evaluation.transient for evaluation in evaluations]
    extrapolated = {e.transient.start for e in evaluations if e.follows_fick}

    def rows(t: Transient, lags: float) -> Floats:
        first, last = time.searchsorted([t.start, t.start + lags * t.t_63])
        return time[first : last + 1]

    def has_gap(t: Transient) -> bool:
        steps = np.diff(rows(t, 2))
        return len(steps) > 1 and bool(steps.max() > max(5 * np.median(steps), 0.1 * t.t_63))

    checks: dict[str, Callable[[Transient], bool]] = {
        "the start was estimated by Fick's curve. Traps shift that estimate, and with it every "
        "diffusivity. Give the switching times with --start.": lambda t: (
            t.start_from == "estimated" and bool(t.start_range)
        ),
        "the file's switch leaves the start in doubt, and with it every diffusivity. Give the "
        "switching times with --start.": lambda t: t.start_from == "file" and bool(t.start_range),
        "charging was taken to begin at the record's start. If it began later, the wait is no "
        "effect of traps: give the time with --start.": lambda t: (
            t.start_from == "record" and bool(t.start_range)
        ),
        "the current had not settled, so its steady value is that of Fick's curve.": lambda t: (
            not t.steady and t.start in extrapolated
        ),
        "the current had not settled, and its last value was taken as steady. The diffusivities "
        "may be too high.": lambda t: not t.steady and t.start not in extrapolated,
        "the current falls with no delay. It may be a passivation current, and not "
        "hydrogen.": lambda t: (
            t is transients[0]
            and t.direction == "decay"
            and (t.t_breakthrough or 0) < NO_DELAY * t.t_63
        ),
        "a steady drift of over 1 % of the step was subtracted.": lambda t: (
            abs(t.drift) * (t.end - t.start) > 0.01 * abs(t.steady_current - t.background)
        ),
        "the record has a gap while the current changes, which was bridged.": has_gap,
        f"fewer than {_FEW_POINTS} points precede the lag, so the times are rough.": lambda t: (
            len(rows(t, 1)) <= _FEW_POINTS
        ),
    }
    found = {
        text: [n for n, t in enumerate(transients, 1) if applies(t)]
        for text, applies in checks.items()
    }
    return [
        f"{_named(numbers)}: {text}" + _ranges(transients, numbers) * ("--start" in text)
        for text, numbers in found.items()
        if numbers
    ]


def _ranges(transients: list[Transient], numbers: list[int]) -> str:
    ranges = {n: span for n in numbers[:8] if (span := transients[n - 1].d_lag_range)}
    listed = ", ".join(
        f"{low:.3g} to {high:.3g} m2/s (transient {n})" for n, (low, high) in ranges.items()
    )
    return f" The 63 % lag allows {listed}."


def _named(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 8} more" if len(numbers) > 8 else ""
    return f"Transient{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"
