"""From a curve in its file's units, and quantities as users give them, to SI."""

import math
from numbers import Real

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case import units
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.errors import CaseError
from permeation_fe.records.curves import Curve
from permeation_fe.records.headings import understand
from permeation_fe.records.record import Record, check_order, is_number
from permeation_fe.records.switches import switches_of
from permeation_fe.records.table import Table, Unreadable

# For each kind of column, what its unit may measure, and the units that a message suggests.
_UNITS = {
    "time": ([units.TIME], "s, min, h"),
    "current": ([units.CURRENT, units.CURRENT_DENSITY], "A, mA, uA, uA/cm2"),
}
_RANGE = 1e15  # of a size in SI, either way from 1


def to_record(
    curve: Curve,
    options: ReaderOptions,
    source: str,
    format: str,
    area: float | None,
    nominal: float | None,
) -> Record:
    """The rows that have both numbers, with notes on what was taken and what was not."""
    table = curve.table
    time_unit, current_unit = _units(curve, options)
    has_time, has_current = is_number(curve.time), is_number(curve.signal)
    kept = has_time & has_current
    current, measured = _in_si(curve.signal[kept], current_unit, "current")
    time, _ = _in_si(curve.time[kept], time_unit, "time")
    check_order(time, lambda row: f"{source}, line {curve.lines[kept][row]}")
    if measured == units.CURRENT_DENSITY:
        area = _area_of_density(curve, area, nominal)
        current *= area
    if (halves := has_time != has_current).any():
        having = "only one of a time and a current"
        curve.warnings.append(_left_out(curve, curve.lines[halves], having))
    # Where curves stand side by side, the shorter ones end in empty cells.
    if (neither := ~(has_time | has_current)).any():
        is_inside = neither[: len(kept) - kept[::-1].argmax()].any()
        remarks = curve.warnings if is_inside else curve.notes
        remarks.append(_left_out(curve, curve.lines[neither], "neither a time nor a current"))
    switches = {
        table.label(i): found
        for i, values in curve.values.items()
        if i not in curve.pair and len(found := switches_of(time, values[kept], table.headings[i]))
    }
    time_reading = "a clock, in s from its first row" if curve.is_clock else f"in {time_unit}"
    notes = (
        f"Read {len(time)} rows as {format}, from {table.place}.",
        f"Time: {table.label(curve.pair[0])}, {time_reading}.",
        f"Current: {table.label(curve.pair[1])}, in {current_unit}.",
        *curve.notes,
    )
    return Record(time, current, source, area, notes, tuple(curve.warnings), switches)


def quantity(name: str, value: float | str, kind: units.Kind) -> float:
    """The finite value in SI of the option with this `name`."""
    try:
        number = units.to_si(value, kind) if isinstance(value, str) else value
    except CaseError as error:
        raise CaseError(f"{name}: {error}.") from None
    if isinstance(number, bool) or not isinstance(number, Real) or not abs(number) < math.inf:
        raise CaseError(f'{name}: give {kind.name} in {kind.si}, or text such as "{kind.example}".')
    return float(number)


def size(name: str, value: float | str, kind: units.Kind) -> float:
    """A `quantity` that must be above zero."""
    number = quantity(name, value, kind)
    if not 1 / _RANGE < number < _RANGE:
        raise CaseError(f'{name}: {value} is not possible. Give one above 0, as "{kind.example}".')
    return number


def _units(curve: Curve, options: ReaderOptions) -> tuple[str, str]:
    """The units of the time and of the current: the user's, or else the file's."""
    columns = dict(zip(("time", "current"), curve.pair, strict=True))
    given = {"time": "s" if curve.is_clock else options.time_unit, "current": options.current_unit}
    found = {kind: given[kind] or _stated_unit(curve.table, i, kind) for kind, i in columns.items()}
    if missing := [kind for kind, unit in found.items() if not unit]:
        places = (f"the {kind} in {curve.table.label(columns[kind])}" for kind in missing)
        flags = (f"--{kind}-unit ({_UNITS[kind][1]} ...)" for kind in missing)
        raise Unreadable(
            f"the file gives no known unit for {' or '.join(places)}. Give {' and '.join(flags)}."
        )
    return found["time"], found["current"]


def _stated_unit(table: Table, column: int, kind: str) -> str:
    heading = table.headings[column]
    # Beside a "Current B", the A of "Current A" is a name.
    is_name = heading.endswith(" A") and f"{heading[:-1]}B" in table.headings
    meaning = understand(heading)
    return meaning.unit if meaning.unit and meaning.kind == kind and not is_name else ""


def _in_si(values: Floats, unit: str, kind: str) -> tuple[Floats, units.Kind]:
    """The values of a column of this `kind`, scaled in place, and what their unit measures."""
    measures, examples = _UNITS[kind]
    for measure in measures:
        try:
            factor = units.unit_factor(unit, measure)
        except CaseError:
            continue
        if factor < 1:  # dividing by 1e6 rounds once, and multiplying by 1e-6 twice
            values /= float(f"{1 / factor:.15g}")
        else:
            values *= factor
        return values, measure
    raise CaseError(f"--{kind}-unit: {unit[:40]!r} is not a unit of {kind} ({examples} ...).")


def _area_of_density(curve: Curve, given: float | None, nominal: float | None) -> float:
    stated = curve.table.area
    area = given or stated or nominal
    if area is None:
        raise Unreadable('the current is a density. Give the area, as in --area "1 cm2".')
    origin = "given" if given else "stated in the file" if stated else "nominal"
    curve.notes.append(
        f"The density was multiplied by {area * 1e4:g} cm2, the area that is {origin}."
    )
    if stated and not math.isclose(area, stated, rel_tol=1e-3):
        curve.warnings.append(
            f"The instrument divided the current by {stated * 1e4:g} cm2, which is not the "
            "area given. Its densities were taken to be right."
        )
    return area


def _left_out(curve: Curve, lines: Ints, having: str) -> str:
    listed = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
    rows = f"1 row (line {listed})" if len(lines) == 1 else f"{len(lines)} rows (lines {listed})"
    return f"Left out {rows}, with {having}.{curve.quoted(lines)}"
