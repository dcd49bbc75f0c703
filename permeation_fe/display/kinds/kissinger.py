"""Kissinger's plot of a sweep over the heating rate: each peak's ln(rate / T^2) against 1 / T."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Layer, Legend, Line, Look, Panel
from permeation_fe.studies.sweep_result import Sweep

_HEATING_RATE = re.compile(r"desorption\.rate|stages\.(\d+)\.temperature\.rate", re.IGNORECASE)
_CAPTION = (
    "Kissinger's plot. The slope of each line gives an apparent energy of desorption. That is a "
    "trap's binding energy plus the lattice's activation energy, if the peak is that trap's alone."
)


class _Track(NamedTuple):
    """One peak at each heating rate, and the straight line through it."""

    number: int
    inverse_temperature: Floats
    ordinate: Floats
    line: Floats

    @property
    def energy(self) -> str:
        return f"{-self.line[0] * GAS_CONSTANT / 1e3:.1f} kJ/mol"


def kissinger_findings(sweep: Sweep) -> list[str]:
    energies = ", ".join(f"{track.energy} for peak {track.number}" for track in _tracks(sweep))
    return [f"Kissinger's plot gives {energies}."] if energies else []


def kissinger_chart(sweep: Sweep) -> Chart:
    title, layers = sweep._plan.samples[0].title, list[Layer]()
    for track in _tracks(sweep):
        x, colour = track.inverse_temperature, charts.COLOURS[(track.number - 1) % 7]
        layers.append(Line(1e3 * x, track.line[0] * x + track.line[1], Look(colour, width=1.0)))
        label = f"peak {track.number}: {track.energy}"
        layers.append(Line(1e3 * x, track.ordinate, charts.points(colour, 4.5), label))
    if not layers:
        caption = "Kissinger's plot needs peaks, and the heating rate as the only KEY."
        return Chart(title=title, caption=caption, worth_saving=False)
    x_axis, y_axis = Axis("1000 K / peak temperature"), Axis("ln(heating rate / T²), in K and s")
    panel = Panel(layers=layers, x=x_axis, y=y_axis, legend=Legend("beside"), height=3.0)
    return Chart(rows=[[panel]], panel_width=4.0, title=title, caption=_CAPTION)


def _tracks(sweep: Sweep) -> Iterator[_Track]:
    """Peaks merge as the rate changes, so only the rows with the most of them serve."""
    (key, *others), figures = sweep._plan.grid.axes, sweep._plan.stage_figures
    peaks = {column: figure for column, figure in figures.items() if figure.name == "temperature"}
    if others or not peaks or not (match := _HEATING_RATE.fullmatch(key.key)):
        return
    stage = int(match[1] or max(figure.stage for figure in peaks.values()))
    table = np.array([sweep[column] for column, figure in peaks.items() if figure.stage == stage])
    counts = np.isfinite(table).sum(axis=0)
    count = int(np.flatnonzero(np.bincount(counts) > 1).max(initial=0))
    rates = sweep[key.key][counts == count].astype(float)
    for number, temperatures in enumerate(table[:count, counts == count], 1):
        rises = np.diff(temperatures[np.argsort(rates)]) > 0
        if rises.all():  # as one and the same peak does
            x, y = 1 / temperatures, np.log(rates / temperatures**2)
            yield _Track(number, x, y, np.polyfit(x, y, 1))
