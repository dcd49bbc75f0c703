"""From a curve in its file's units to a record in s and A."""

import math

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.records.columns import label
from permeation_fe.records.curves import Curve
from permeation_fe.records.headings import understand
from permeation_fe.records.quantities import current_factor, time_factor
from permeation_fe.records.record import LARGEST, Record, backwards, first_step_back
from permeation_fe.records.switches import switches_of
from permeation_fe.records.table import Table, Unreadable


def to_record(
    curve: Curve,
    options: ReaderOptions,
    source: str,
    remarks: list[str],
    area: float | None,
    nominal_area: float | None,
) -> Record:
    """The rows that have both numbers, with notes on what was taken and what was not."""
    time_unit, current_unit = _units(curve, options)
    factor, is_density = current_factor(current_unit)
    has_time, has_current = np.abs(curve.time) < LARGEST, np.abs(curve.current) < LARGEST
    kept = has_time & has_current
    if not kept.any():
        raise Unreadable(
            f"no row has a number for both the time and the current.{curve.quoted(curve.lines)}"
        )
    time = _scaled(curve.time[kept], time_factor(time_unit))
    current = _scaled(curve.current[kept], factor)
    names = [label(curve.table.headings, i) for i in curve.columns]
    time_reading = "a clock, in s from its first row" if curve.clock else f"in {time_unit}"
    notes = [
        f"Read {len(time)} rows as {curve.table.format}, from {curve.table.place}.",
        f"Time: {names[0]}, {time_reading}.",
        f"Current: {names[1]}, in {current_unit}.",
        *remarks,
    ]
    warnings = list(curve.warnings)
    if is_density:
        area = _area_of_density(curve.table, area, nominal_area, notes, warnings)
        current *= area
    if (halves := has_time != has_current).any():
        warnings.append(_left_out(curve, curve.lines[halves], "only one of a time and a current"))
    # Where curves stand side by side, the shorter ones end in empty cells.
    if (neither := ~(has_time | has_current)).any():
        inside = neither[: len(kept) - kept[::-1].argmax()].any()
        (warnings if inside else notes).append(
            _left_out(curve, curve.lines[neither], "neither a time nor a current")
        )
    if row := first_step_back(time):
        raise backwards(f"{source}, line {curve.lines[kept][row]}", time[row - 1], time[row])
    switches = {
        label(curve.table.headings, i): found
        for i, signal in curve.signals.items()
        if len(found := switches_of(time, signal[kept], curve.table.headings[i]))
    }
    return Record(time, current, source, area, tuple(notes), tuple(warnings), switches)


def _units(curve: Curve, options: ReaderOptions) -> tuple[str, str]:
    given = {"time": "s" if curve.clock else options.time_unit, "current": options.current_unit}
    units, missing = [], []
    for (kind, unit), index in zip(given.items(), curve.columns, strict=True):
        meaning = understand(curve.table.headings[index])
        # Beside a "Current B", the A of "Current A" is a name.
        heading = curve.table.headings[index]
        is_name = heading.endswith(" A") and f"{heading[:-1]}B" in curve.table.headings
        unit = unit or (meaning.unit if meaning.kind == kind and not is_name else None)
        units.append(unit or "")
        if not unit:
            missing.append((kind, label(curve.table.headings, index)))
    if missing:
        examples = {"time": "s, min, h", "current": "A, mA, uA, uA/cm2"}
        raise Unreadable(
            "the file gives no known unit for "
            + " or ".join(f"the {kind} in {column}" for kind, column in missing)
            + ". Give "
            + " and ".join(f"--{kind}-unit ({examples[kind]} ...)" for kind, _ in missing)
            + "."
        )
    return units[0], units[1]


def _scaled(values: Floats, factor: float) -> Floats:
    # Dividing by 1e6 rounds once, and multiplying by 1e-6 twice.
    if factor < 1:
        values /= float(f"{1 / factor:.15g}")
    else:
        values *= factor
    return values


def _area_of_density(
    table: Table, given: float | None, nominal: float | None, notes: list[str], warnings: list[str]
) -> float:
    area = given or table.area or nominal
    if area is None:
        raise Unreadable('the current is a density. Give the area, as in --area "1 cm2".')
    origin = "given" if given else "stated in the file" if table.area else "nominal"
    notes.append(f"The density was multiplied by {area * 1e4:g} cm2, the area that is {origin}.")
    if table.area and not math.isclose(area, table.area, rel_tol=1e-3):
        warnings.append(
            f"The instrument divided the current by {table.area * 1e4:g} cm2, which is not the "
            "area given. Its densities were taken to be right."
        )
    return area


def _left_out(curve: Curve, lines: Ints, having: str) -> str:
    listed = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
    rows = f"1 row (line {listed})" if len(lines) == 1 else f"{len(lines)} rows (lines {listed})"
    return f"Left out {rows}, with {having}.{curve.quoted(lines)}"
