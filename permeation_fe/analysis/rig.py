"""The pressure in a gas rig's closed volume -> its time lag, and the metal's permeability.

The pressure approaches a straight line, which meets the baseline one time lag after the start.
"""

import math
from dataclasses import dataclass

import numpy as np

from permeation_fe.analysis.result import RigAnalysis
from permeation_fe.analysis.series import noise
from permeation_fe.arrays import Floats
from permeation_fe.case.constants import GAS_CONSTANT
from permeation_fe.errors import CaseError
from permeation_fe.records.record import Record

_ROOM_TEMPERATURE = 293.15  # K
_FEWEST_ROWS = 8  # for a straight line
# In time lags. By Fick's law the flux is 0.04 % of the steady one, and then within 0.3 % of it.
_QUIET, _STEADY = 0.15, 4.0
_SIGNIFICANT = 5.0  # standard errors
_BENT = 0.02  # the change of slope along a line that puts its lag in doubt
_BACK_PRESSURE = 0.01  # the loss of flux to it that is worth a word


@dataclass(frozen=True)
class Rig:
    """What is known of it, in SI. `pressure` is that upstream."""

    thickness: float | None
    area: float | None
    volume: float | None
    pressure: float | None
    gas_temperature: float | None


def analyse_rig(record: Record, rig: Rig, starts: list[float]) -> RigAnalysis:
    """`starts` may have the time at which the gas was let in."""
    notes, warnings = [*record.notes], [*record.warnings]
    if len(starts) > 1:
        raise CaseError("start: a pressure rise has one start. Give one, or cut the record.")
    begins_at_zero = record.time[0] <= 3 * np.ptp(record.time) / len(record.time)
    start = starts[0] if starts else 0.0 if begins_at_zero else float(record.time[0])
    if not starts:
        notes.append(f"The gas was taken to be let in at {start:g} s. If it was not, give --start.")
    time = record.time - start
    if np.count_nonzero(time > 0) < 3 * _FEWEST_ROWS:
        raise CaseError(f"{record.source}: too few rows follow the start. Check --start.")

    slope = lag = 0.0
    for _ in range(8):  # the lag says which rows are the baseline's and the line's, and they say it
        baseline = _baseline(time, record.signal, lag)
        risen = record.signal - np.polyval(baseline, time)
        _check_rise(record, risen, rig)
        passed = _without_back_pressure(risen, rig.pressure, slope * lag) if rig.pressure else risen
        first = min(time.searchsorted(min(_STEADY * lag or np.inf, 0.7 * time[-1])), len(time) - 8)
        slope, intercept = np.polyfit(time[first:], passed[first:], 1)
        lag = -intercept / slope
        if not (slope > 0 and lag > 0):
            raise CaseError(
                f"{record.source}: the pressure shows no time lag: its last straight part does not "
                "meet the baseline after the start. Check --start. If it levels off, give "
                "--pressure, or keep only the early part."
            )

    if baseline[0]:
        notes.append(f"A leak of {baseline[0]:.3g} Pa/s shows at first, and was subtracted.")
    if rig.pressure and (loss := math.sqrt(risen[-1] / rig.pressure)) > _BACK_PRESSURE:
        notes.append(f"The back pressure lowers the flux by up to {loss:.1%}. That is allowed for.")
    warnings += _doubts(time[first:], passed[first:], lag, rig)
    permeability = _permeability(slope, rig, warnings)
    diffusivity = rig.thickness and rig.thickness**2 / (6 * lag)
    return RigAnalysis(
        record=record,
        start=start,
        time_lag=float(lag),
        pressure_rate=float(slope),
        baseline=float(baseline[1]),
        leak=float(baseline[0]),
        diffusivity=diffusivity,
        permeability=permeability,
        solubility=permeability and diffusivity and permeability / diffusivity,
        given={name: value for name, value in vars(rig).items() if value is not None},
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _baseline(time: Floats, pressure: Floats, lag: float) -> Floats:
    """The slope and the level at the start, from the rows before any hydrogen arrives."""
    count = max(int(time.searchsorted(_QUIET * lag, "right")), 1)
    time, pressure = time[:count], pressure[:count]
    if count >= _FEWEST_ROWS and np.ptp(time):
        line, error = _line(time, pressure)
        if abs(line[0]) > _SIGNIFICANT * error and np.ptp(time) > 0.1 * lag:
            return line
    return np.array([0.0, pressure.mean()])


def _line(time: Floats, values: Floats) -> tuple[Floats, float]:
    """The best straight line, and the standard error of its slope."""
    line = np.polyfit(time, values, 1)
    scatter = np.std(values - np.polyval(line, time), ddof=2)
    return line, float(scatter / (np.std(time) * math.sqrt(len(time))))


def _check_rise(record: Record, risen: Floats, rig: Rig) -> None:
    if np.median(risen[-5:]) <= 2 * _SIGNIFICANT * noise(record.signal):
        raise CaseError(
            f"{record.source}: the pressure does not rise by more than its noise. Give the column "
            "of the closed volume with --signal-column."
        )
    if rig.pressure is not None and risen.max() >= rig.pressure:
        raise CaseError(
            f"{record.source}: the pressure rises past --pressure, which is the one upstream. "
            "Check both units."
        )


def _without_back_pressure(risen: Floats, upstream: float, held: float) -> Floats:
    """The rise had the exit stayed empty. By Sieverts' law the flux goes as 1 - root(p / p_up).

    The metal also fills from its exit. In the end it would so keep twice what the lag has `held`.
    """
    root = np.sqrt(np.maximum(risen, 0) / upstream)
    return np.where(risen > 0, -2 * (upstream * root + (upstream + held) * np.log1p(-root)), risen)


def _doubts(time: Floats, passed: Floats, lag: float, rig: Rig) -> list[str]:
    """On the rows that the line was fitted to."""
    if time[0] < 0.75 * _STEADY * lag:
        return [
            f"The record lasts only {time[-1] / lag:.2g} time lags, so the flux was not yet "
            "steady. The lag and the permeability are too low. Record five or more, or use `fit`."
        ]
    half = len(time) // 2
    (early, a), (late, b) = _line(time[:half], passed[:half]), _line(time[half:], passed[half:])
    change = late[0] - early[0]
    if abs(change) < max(_BENT * early[0], _SIGNIFICANT * math.hypot(a, b)):
        return []
    doubt = f"The pressure's slope still changes by {change / early[0]:.0%}, so the lag may be off."
    if rig.pressure is None and change < 0:
        return [f"{doubt} Give --pressure, to allow for the back pressure."]
    return [f"{doubt} Use `fit`, which allows for traps and for the surfaces."]


def _permeability(slope: float, rig: Rig, warnings: list[str]) -> float | None:
    """In moles of atoms, of which a molecule has two."""
    if not (rig.thickness and rig.area and rig.volume and rig.pressure):
        missing = [f"--{k}" for k, v in vars(rig).items() if v is None and k != "gas_temperature"]
        warnings.append(f"For the permeability and the solubility, give {', '.join(missing)}.")
        return None
    if rig.gas_temperature is None:
        warnings.append(
            f"The closed volume was taken to be at {_ROOM_TEMPERATURE:g} K. If it was not, give "
            "--gas-temperature."
        )
    flow = 2 * rig.volume * slope / (GAS_CONSTANT * (rig.gas_temperature or _ROOM_TEMPERATURE))
    return float(flow / rig.area * rig.thickness / math.sqrt(rig.pressure))
