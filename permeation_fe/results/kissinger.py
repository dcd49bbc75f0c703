"""Kissinger's analysis: a peak's ln(rate / T^2) falls along 1 / T with the slope E / R."""

from dataclasses import dataclass

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.constants import GAS_CONSTANT


@dataclass(frozen=True, eq=False)
class Track:
    """The peak with a `number` from 1: its `temperatures` in K, at heating `rates` in K/s."""

    number: int
    rates: Floats
    temperatures: Floats

    @property
    def ordinates(self) -> Floats:
        return np.log(self.rates / self.temperatures**2)

    @property
    def line(self) -> Floats:
        """The slope and the intercept of the ordinates against 1 / T."""
        return np.polyfit(1 / self.temperatures, self.ordinates, 1)

    @property
    def energy(self) -> float:
        """The apparent energy of desorption, in J/mol."""
        return float(-self.line[0] * GAS_CONSTANT)


def tracks(rates: Floats, temperatures: Floats) -> list[Track]:
    """`temperatures` has a row for each peak and a column for each rate, with NaN for none.

    Peaks merge as the rate changes, so only the spectra with the most of them serve.
    """
    counts = np.isfinite(temperatures).sum(axis=0)
    count = int(np.flatnonzero(np.bincount(counts) > 1).max(initial=0))
    rates, found = rates[counts == count], []
    for number, peak in enumerate(temperatures[:count, counts == count], 1):
        order = np.argsort(rates)
        is_faster = np.diff(np.log(rates[order])) > 0.01  # and not a repeat
        if is_faster.any() and (np.diff(peak[order]) > 0)[is_faster].all():  # as one peak does
            found.append(Track(number, rates, peak))
    return found
