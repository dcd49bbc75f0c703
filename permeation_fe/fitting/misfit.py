"""Signs in the residuals that the model does not describe the data."""

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.fitting.noise import Noise, estimate
from permeation_fe.fitting.samples import Samples
from permeation_fe.fitting.units import quantity

_DEVIATE = 5.3  # noise passes it in about one record of a thousand
_NEGLIGIBLE = 2e-3  # of the record's range
_STRETCHES = 25  # of its correlation time in a record, below which noise looks like a trend
_REMEDIES = (
    "The values and their intervals may be wrong. Check the stages' times and the bounds, or try "
    "another trap, a kinetic one, or a surface law."
)


def misfit_warnings(name: str, samples: Samples, residual: Floats) -> list[str]:
    """Noise is alike all through a record and soon forgets, where a wrong model errs in places."""
    noise = estimate(samples, residual, np.empty((0, len(residual))))
    opening = f"The model does not describe the record of {name}"
    if window := worst_window(noise, residual):
        first, last = samples.time[window][[0, -1]]
        return [
            f"{opening}: from {first:.6g} s to {last:.6g} s the residuals reach "
            f"{quantity(np.abs(residual[window]).max(), 'A', 2)}, which is more than noise "
            f"explains. {_REMEDIES}"
        ]
    slow = noise.memory > np.ptp(samples.time) / _STRETCHES
    size = min(noise.correlated, float(np.std(residual)))
    if slow and size > max(
        _NEGLIGIBLE * samples.amplitude, 0.3 * noise.white / samples.count.max() ** 0.5
    ):
        return [
            f"{opening} in full, or its background drifts: the residuals wander by "
            f"{quantity(size, 'A', 2)}. The intervals allow for that as noise, which is right "
            "only if it is drift. Look at the plot of the residuals."
        ]
    return []


def worst_window(noise: Noise, residual: Floats) -> slice | None:
    """The run of points whose mean stands out most, if one stands out and is of any size."""
    whitened, least = noise.whiten(residual), _NEGLIGIBLE * noise.samples.amplitude
    sums, plain = (np.concatenate(([0.0], np.cumsum(x))) for x in (whitened, np.abs(residual)))
    worst, window = _DEVIATE, None
    for width in 2 ** np.arange(1, int(np.log2(len(residual)))):
        deviates = np.abs(sums[width:] - sums[:-width]) / np.sqrt(width)
        deviates[plain[width:] - plain[:-width] < least * width] = 0
        if deviates.max() > worst:
            worst, window = deviates.max(), slice(deviates.argmax(), deviates.argmax() + width)
    return window
