"""Desorption spectra -> the peaks and the total of each, and Kissinger's energies from several."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest
from pathlib import PurePath

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from permeation_fe.analysis.result import MeasuredPeak, Spectrum, SpectrumAnalysis
from permeation_fe.analysis.series import Series, noise, spikes
from permeation_fe.arrays import Floats
from permeation_fe.errors import CaseError
from permeation_fe.records.reading import NO_TEMPERATURES
from permeation_fe.records.record import Record
from permeation_fe.results.kissinger import Track, tracks

_HEATED = 20.0  # K: a smaller rise is a thermostat's error
_FEWEST_ROWS, _MOST_POINTS = 10, 1000
_MOST_SPREAD = 0.015  # of the rows, in smoothing: below the width of a trap's narrowest peak
_AVERAGED = 3.5  # spreads: a Gaussian lowers the noise as a mean of so many does
_LEAST_SPREAD = 0.8  # rows: a digitised figure has only a few on each peak
_LEAST_PROMINENCE = 0.02  # of the highest peak
_SIGNIFICANT = 7.0  # times the smoothed noise, whose own ripples reach about 5
_TOP = 0.3  # of a peak's prominence: the part that a cubic describes
_UNFINISHED = 0.05  # of the highest peak, at an end of the record


def is_spectrum(record: Record) -> bool:
    """Whether it is a rate of desorption, or a flux that was recorded while heating."""
    if record.quantity in ("current", "pressure"):
        return False
    heated = len(record.temperature) and np.ptp(record.temperature) > _HEATED
    return bool(heated or record.quantity == "desorption rate" or not len(record.time))


def analyse_spectra(records: Sequence[Record], rates: Sequence[float]) -> SpectrumAnalysis:
    """`rates` in K/s are for records without times: none, or one for each."""
    if rates and len(rates) != len(records):
        raise CaseError(f"heating_rate: give one for each of the {len(records)} spectra, in order.")
    notes: list[str] = []
    warnings: list[str] = []
    spectra = []
    for record, rate in zip_longest(records, rates):
        name = f"{PurePath(record.source).name}: " * (len(records) > 1)
        doubts = [*record.warnings]
        spectra.append(_spectrum(record, rate, doubts))
        notes += [name + note for note in record.notes]
        warnings += [name + doubt for doubt in doubts]

    timed = [spectrum for spectrum in spectra if spectrum.heating_rate]
    table = np.full((max(len(spectrum.peaks) for spectrum in spectra), len(timed)), np.nan)
    for column, spectrum in zip(table.T, timed, strict=True):
        column[: len(spectrum.peaks)] = [peak.temperature for peak in spectrum.peaks]
    found = tracks(np.array([spectrum.heating_rate for spectrum in timed]), table)
    if not found and (found := _track_of_highest(timed)):
        warnings.append(
            "Kissinger's plot has only each spectrum's highest peak, as the rest differ."
        )
    elif len(spectra) > 1 and not found:
        warnings.append(
            "There is no Kissinger's energy. That needs two or more heating rates, and a peak "
            "that lies at a higher temperature at the faster rate."
        )
    elif found and len(found[0].rates) < len(timed):
        warnings.append("Kissinger's plot leaves out the spectra with another number of peaks.")
    return SpectrumAnalysis(
        spectra=tuple(spectra), kissinger=tuple(found), notes=tuple(notes), warnings=tuple(warnings)
    )


def _track_of_highest(spectra: Sequence[Spectrum]) -> list[Track]:
    """A small peak may be only a shoulder at another rate. The number is the first spectrum's."""
    spectra = [spectrum for spectrum in spectra if spectrum.peaks]
    tops = [int(np.argmax([peak.height for peak in spectrum.peaks])) for spectrum in spectra]
    places = [spectrum.peaks[top].temperature for spectrum, top in zip(spectra, tops, strict=True)]
    found = tracks(np.array([spectrum.heating_rate for spectrum in spectra]), np.array([places]))
    return [replace(track, number=tops[0] + 1) for track in found]


def _spectrum(record: Record, rate: float | None, warnings: list[str]) -> Spectrum:
    if not len(record.temperature) or np.ptp(record.temperature) <= _HEATED:
        if doubt := next((w for w in record.warnings if w.startswith(NO_TEMPERATURES)), None):
            raise CaseError(f"{record.source}: {doubt}")
        raise CaseError(
            f"{record.source}: this is a {record.quantity} with no rising temperature. Give that "
            "column with --temperature-column, or use `fit`, whose case has the heating."
        )
    rows = np.arange(record.temperature.argmax() + 1)
    if len(rows) < _FEWEST_ROWS:
        raise CaseError(f"{record.source}: {len(rows)} rows of heating are too few for a spectrum.")
    time = record.time
    if len(time):
        measured = heating_rate_of(record)
        if rate and abs(rate / measured - 1) > 0.05:
            warnings.append(
                f"The record heats at {measured:.3g} K/s. That replaces the given rate."
            )
        rate = measured
    elif rate:
        time = record.temperature / rate
    else:
        warnings.append("The record has no times. For the amounts, give --heating-rate.")
    kept = ~spikes(record.signal) if len(rows) > 200 else np.ones(len(record.signal), bool)
    if not kept.all():
        warnings.append(f"Set aside {len(kept) - kept.sum()} rows as spikes.")
    signal, temperature, heating = record.signal[kept], record.temperature[kept], kept[rows].sum()
    released = cumulative_trapezoid(signal, time[kept], initial=0) if rate else None

    width = math.ceil(heating / _MOST_POINTS)
    curve = Series(temperature, signal, np.ones(len(signal)))[:heating].coarsened(width)
    summits, valleys, smooth = _summits(curve)
    ends = [0, *(valleys * width), len(signal) - 1]
    amounts = [None] * len(ends) if released is None else np.diff(released[ends]).tolist()
    if not summits:
        warnings.append("No peak stands out of the noise within the heating.")
    for end, level in (("begins", smooth[0]), ("ends", np.median(signal[-width * 3 :]))):
        if level > _UNFINISHED * smooth.max() > 0:
            warnings.append(
                f"The spectrum {end} at {level / smooth.max():.0%} of its height. The total lacks "
                "what left beyond that end, or holds a background, as none was subtracted."
            )
    return Spectrum(
        record=record,
        heating_rate=rate,
        total=None if released is None else float(released[-1]),
        peaks=tuple(
            MeasuredPeak(temperature=where, height=height, amount=amount)
            for (where, height), amount in zip(summits, amounts, strict=False)
        ),
    )


def heating_rate_of(record: Record) -> float:
    """The slope away from both ends, where a furnace holds and settles."""
    rising = slice(record.temperature.argmax() + 1)
    time, temperature = record.time[rising], record.temperature[rising]
    share = (temperature - temperature.min()) / np.ptp(temperature)
    inner = (share > 0.05) & (share < 0.95)
    rows = inner if inner.sum() > 1 else slice(None)
    return float(np.polyfit(time[rows], temperature[rows], 1)[0])


def _summits(curve: Series) -> tuple[list[tuple[float, float]], Floats, Floats]:
    """The temperature and the height of each, the points between them, and the smoothed curve."""
    size, height = noise(curve.value), np.ptp(curve.value) or 1.0
    enough = (_SIGNIFICANT * size / (_LEAST_PROMINENCE * height)) ** 2 / _AVERAGED
    spread = max(min(enough, _MOST_SPREAD * len(curve)), _LEAST_SPREAD)
    smooth = gaussian_filter1d(curve.value, spread, mode="nearest")
    rough = gaussian_filter1d((curve.value - smooth) ** 2, 4 * spread) ** 0.5 * (spread > 1)
    # The noise may grow with the signal, as many rows show.
    scatter = np.maximum(rough, size) / (_AVERAGED * spread) ** 0.5
    least = np.maximum(_LEAST_PROMINENCE * smooth.max(), _SIGNIFICANT * scatter)
    tops, _ = find_peaks(smooth, prominence=least)
    _, _, lefts, rights = peak_widths(smooth, tops, _TOP)
    summits = []
    for top, left, right in zip(tops, lefts, rights, strict=True):
        near = curve[min(round(left), top - 1) : max(round(right), top + 1) + 1]
        degree = min(len(np.unique(near.time)) - 1, 3 if len(near) < 50 else 4)
        fitted = np.polynomial.Polynomial.fit(near.time, near.value, degree)
        places, heights = fitted.linspace(2001)
        summits.append((float(places[heights.argmax()]), float(heights.max())))
    valleys = np.array([a + smooth[a:b].argmin() for a, b in pairwise(tops)], int)
    return summits, valleys, smooth
