"""What a record's residual is made of: noise, slow faults of the rig, or the model's errors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.experiments import Recording
from permeation_fe.fitting.noise import (
    NEGLIGIBLE,
    Noise,
    likeliest_noise,
    long_run_size,
    outlying_run,
    student_factor,
)
from permeation_fe.fitting.trend import Evidence, Faults, Trend, delays
from permeation_fe.fitting.unknowns import BACKGROUND

_BORNE_ERROR = 0.8  # the most that the solver's error may measure, among whitened residuals
_DELAY = "delay"
# The falls in deviance by which more trapping must beat the faults: beside them, and instead.
_BESIDE, _INSTEAD = 12.0, 2.0
_EARLY = 0.03  # of a wrong model's noise: the least that any row has, for a background that settles


def assessed(
    recording: Recording, signal: Floats, residual: Floats, fitted: Floats, error: Floats
) -> Noise:
    """The noise, with any trend, that a `residual` shows beside the model's hydrogen `signal`.

    The rows of `fitted` are the changes that a fit can make, and `error` is the solver's.
    """
    faults, trend, is_delayed = recording.faults, None, False
    if faults is not None:
        shapes = faults.shapes(signal)
        noise = likeliest_noise(recording.samples, residual, np.vstack((fitted, *shapes.values())))
        trend, is_delayed = _trend(faults, noise, signal, residual, fitted)
    if trend is None:
        noise = likeliest_noise(recording.samples, residual, fitted)
    noise = noise.scaled(student_factor(noise, len(fitted)))
    per_row = error * np.sqrt(recording.samples.count) / noise.growth
    noise = replace(
        noise, white=max(noise.white, np.linalg.norm(per_row) / _BORNE_ERROR), trend=trend
    )
    weights = np.linalg.lstsq(noise.whiten(fitted).T, noise.whiten(residual))[0]
    left = residual - weights @ fitted
    if not (is_delayed or outlying_run(noise, left)):
        return noise
    # A model that is wrong beside a fault may be wrong in the fault's shape too.
    noise = replace(noise, trend=trend if faults and faults.room else None)
    return covering(recording, noise, signal, left if trend and noise.trend else residual)


def covering(recording: Recording, noise: Noise, signal: Floats, residual: Floats) -> Noise:
    """White noise that is large enough to cover a wrong model's residual.

    A fit that took that for a wandering background would match only the record's slopes.
    """
    samples = recording.samples
    size = max(long_run_size(samples, noise.detrended(residual)), noise.white)
    growth: Floats | float = 1.0
    if BACKGROUND in recording.model.columns and abs(signal[0]) < 0.01 * samples.amplitude:
        # Until hydrogen arrives no model can be wrong, so those rows tell the background.
        moved = np.maximum(np.abs(signal), np.abs(samples.signal - samples.signal[0]))
        # From then on all that has moved may be its error, and that adds up over the rows.
        error = np.maximum.accumulate(moved - 4 * samples.scatter) * np.cumsum(samples.count) ** 0.5
        growth = (error / size).clip(max(_EARLY, min(samples.scatter / size, 1.0)), 1.0)
    return Noise(samples, size, growth=growth, trend=noise.trend, misfit=True)


def _trend(
    faults: Faults, noise: Noise, signal: Floats, residual: Floats, fitted: Floats
) -> tuple[Trend | None, bool]:
    """The faults that a residual shows, if any, and whether it shows a missing trap."""
    shapes = faults.shapes(signal) | {_DELAY: delays(noise.samples, signal)}
    whitened = {name: noise.whiten(rows) for name, rows in shapes.items()}
    evidence = Evidence(noise.whiten(residual), noise.whiten(fitted), whitened)
    sizes = evidence.likeliest([*faults.kinds])
    is_shown = evidence.shows(sizes)
    if not (is_shown or faults.room):
        return None, False

    def limits(sizes: Mapping[str, float]) -> Trend:
        return faults.trend(signal, evidence.upper_limits(sizes))

    both, delay = evidence.likeliest([*shapes]), evidence.likeliest([_DELAY])
    gains = [evidence.deviance(sizes) - evidence.deviance(other) for other in (both, delay)]
    winner = both if gains[0] > _BESIDE else delay if is_shown and gains[1] > _INSTEAD else None
    if winner is not None:
        held_back = evidence.weights(winner)[_DELAY] @ shapes[_DELAY]
        held_back -= np.linalg.lstsq(fitted.T, held_back)[0] @ fitted
        if np.abs(held_back).max() > NEGLIGIBLE * faults.amplitude:
            return limits(both) if evidence.shows(both, beside=delay) else None, True
    return limits(sizes) if is_shown else None, False
